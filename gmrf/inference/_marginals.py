"""Moments, quantiles and tail probabilities of normal mixtures and of draws."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtr, ndtri

from gmrf._base.errors import warn
from gmrf._base.types import Floats
from gmrf.field import GMRF
from gmrf.inference._summaries import Transform

_HERMITE_POINTS = 40
_TAIL = 1e-3
_ROOT_2PI = np.sqrt(2 * np.pi)


class Mixture(NamedTuple):
    """Number i has the law Σ_k weights[k] N(means[k, i], sds[k, i]²)."""

    weights: Floats
    means: Floats
    sds: Floats

    @np.errstate(over="ignore", invalid="ignore")
    def moments(self, transform: Transform | None) -> tuple[Floats, Floats]:
        """Return the means and standard deviations; with a transform, by Gauss-Hermite rules."""
        means, variances = self.means, self.sds**2
        if transform is not None:
            z, mass = np.polynomial.hermite_e.hermegauss(_HERMITE_POINTS)
            means, mass = means.copy(), mass / mass.sum()
            for k, (center, sd) in enumerate(zip(self.means, self.sds, strict=True)):
                values = transform(center + np.outer(z, sd))
                means[k] = mass @ values
                variances[k] = mass @ (values - means[k]) ** 2
        mean, sd = _pooled(self.weights, means, variances)
        if transform is None:
            return mean, sd
        # E exp(x) may be infinite, and its sum then says only where the grid happened to end.
        order = np.argsort(self.weights)
        bulk = order[np.cumsum(self.weights[order]) > _TAIL]
        bulk_mean, bulk_sd = _pooled(self.weights[bulk], means[bulk], variances[bulk])
        if (wild := ~(sd <= 2 * bulk_sd + 1e-9 * np.abs(bulk_mean))).any():
            warn(
                f"the far tail of the hyperparameters rules {wild.sum():,} of the means and "
                f"standard deviations, which may be infinite. They are given without the least "
                f"likely {_TAIL:.1%} of the grid; rely on the quantiles"
            )
        return np.where(wild, bulk_mean, mean), np.where(wild, bulk_sd, sd)

    def quantile(self, probability: float) -> Floats:
        """Solve for the quantile by Newton steps, within the range of the components' own."""
        each = self.means + ndtri(probability) * self.sds
        low, high = each.min(axis=0), each.max(axis=0)
        q, precision = np.clip(self.weights @ each, low, high), 1e-10 * (self.weights @ self.sds)
        todo = np.flatnonzero(high - low > precision)
        for _ in range(100):
            if not todo.size:
                break
            now, sds = q[todo], np.maximum(self.sds[:, todo], 1e-150)
            with np.errstate(all="ignore"):
                z = (now - self.means[:, todo]) / sds
                excess = self.weights @ ndtr(z) - probability
                newton = now - excess / (self.weights @ (np.exp(-z * z / 2) / sds) / _ROOT_2PI)
            low[todo] = a = np.where(excess < 0, now, low[todo])
            high[todo] = b = np.where(excess < 0, high[todo], now)
            q[todo] = np.where((a <= newton) & (newton <= b), newton, (a + b) / 2)
            todo = todo[np.abs(q[todo] - now) > precision[todo]]
        return q

    def exceedance(self, threshold: Floats) -> Floats:
        """Return the probability that each number lies above its threshold."""
        gap = self.means - threshold
        z = np.divide(gap, self.sds, out=np.where(gap > 0, np.inf, -np.inf), where=self.sds > 0)
        return np.minimum(self.weights @ ndtr(z), 1)


def _pooled(weights: Floats, means: Floats, variances: Floats) -> tuple[Floats, Floats]:
    mean = weights @ means / weights.sum()
    return mean, np.sqrt(weights @ (variances + (means - mean) ** 2) / weights.sum())


def mean_and_sd(field: GMRF, B: csr_array | None, mean: Floats) -> tuple[Floats, Floats]:
    """Return those of B x, or of x, for the field moved to the given mean."""
    if B is None:
        return mean, np.sqrt(field.marginal_variances())
    return B @ mean, np.sqrt(field.linear_variances(B))


class Draws(NamedTuple):
    """Number i has the law of the column values[:, i]."""

    values: Floats

    def moments(self, transform: Transform | None) -> tuple[Floats, Floats]:
        """Return the means and the standard deviations."""
        values = self.values if transform is None else transform(self.values)
        return values.mean(axis=0), values.std(axis=0)

    def quantile(self, probability: float) -> Floats:
        """Return one quantile of each."""
        return np.quantile(self.values, probability, axis=0)

    def exceedance(self, threshold: Floats) -> Floats:
        """Return the share of the draws above the threshold."""
        return (self.values > threshold).mean(axis=0)
