"""The marginal posterior of one hyperparameter."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from gmrf._base.types import Floats
from gmrf.inference.hyperparameters import Hyperparameter
from gmrf.inference.results._mixture import TAIL


class ParameterDensity(NamedTuple):
    """A density at finely spaced, ascending values on the working scale."""

    u: Floats
    density: Floats

    @staticmethod
    def of_draws(u: Floats, weights: Floats) -> "ParameterDensity":
        """Pass a smooth curve through the quantiles of weighted draws, against normal scores."""
        from scipy.interpolate import PchipInterpolator

        order, weights = np.argsort(u), weights / weights.sum()
        reach = max(-ndtri(min(2 * weights @ weights, 0.5)), 1)  # Two draws' worth lie beyond.
        knots = np.linspace(-reach, reach, 2 * int(1.7 * reach) + 1)
        values = np.interp(ndtr(knots), np.cumsum(weights[order]) - weights[order] / 2, u[order])
        values += knots * 1e-9 * (np.abs(values).max() or 1)  # Repeated draws would tie.
        ends = np.diff(values)[[0, -1]] / (knots[1] - knots[0]) * (4.5 - reach)
        knots, values = (
            np.r_[-4.5, knots, 4.5],
            np.r_[values[0] - ends[0], values, values[-1] + ends[1]],
        )
        z = np.linspace(-4.5, 4.5, 901)
        fine = PchipInterpolator(knots, values)(z)
        return ParameterDensity(fine, np.gradient(ndtr(z), fine))

    @property
    def mass(self) -> Floats:
        """The probability around each value."""
        mass = self.density * np.gradient(self.u)
        return mass / mass.sum()

    def of_values(self, parameter: Hyperparameter) -> tuple[Floats, Floats]:
        """Return ascending values of the parameter itself, and its density at them."""
        return parameter.value(self.u.copy()), self.density / np.exp(parameter.log_slope(self.u))

    def summary(self, parameter: Hyperparameter, quantiles: Sequence[float]) -> Floats:
        """Return the parameter's mean, its standard deviation and its quantiles."""
        cdf = np.append(0, np.cumsum((self.density[1:] + self.density[:-1]) * np.diff(self.u)))
        mean, sd = parameter_moments(parameter, parameter.value(self.u), self.mass)
        return np.r_[mean, sd, parameter.value(np.interp(quantiles, cdf / cdf[-1], self.u))]


def parameter_moments(
    parameter: Hyperparameter, values: Floats, mass: Floats
) -> tuple[float, float]:
    """Return a mean and an sd: infinite if the prior's is, and the data leave it to the tail."""
    mean, order = float(mass @ values), np.argsort(-np.abs(values))
    tail = order[np.cumsum(mass[order]) <= TAIL]
    squares = (values - mean) ** 2
    for power, terms in enumerate((mass * np.abs(values), mass * squares), start=1):
        ruled_by_tail = terms[tail].sum() > terms.sum() / 5
        if ruled_by_tail and not parameter.has_moment(power, np.abs(values).max()):
            return mean if power == 2 else mean * np.inf, np.inf
    return mean, float(np.sqrt(mass @ squares))
