"""The density p(y, x | θ) at one θ, and Gaussians that stand in for the posterior of x."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gmrf._base.batches import LOG_2PI
from gmrf._base.lazy import lazy
from gmrf._base.types import Floats
from gmrf.field import Solved
from gmrf.inference.laplace._predictors import PreparedDesign
from gmrf.inference.likelihoods import Family


class Responses:
    """A family at fixed parameters, in which a row's weight multiplies its log likelihood."""

    def __init__(self, family: Family, theta: Floats, weights: Floats | None = None) -> None:
        self.family, self.theta, self.weights = family, theta, weights
        self.constant, *self._constant_slopes = map(self.weighted, family.constant(theta))

    def weighted(self, values: Floats) -> Floats:
        """Return each row's value times its weight."""
        return values if self.weights is None else self.weights * values

    def kernel(self, eta: Floats) -> Floats:
        """Return each row's log likelihood, less its `constant`."""
        return self.weighted(self.family.kernel(eta, self.theta))

    def slopes(self, eta: Floats) -> tuple[Floats, Floats]:
        """Return its derivative g, and its curvature w where that is positive, or else 0."""
        g, w = self.family.slopes(eta, self.theta)
        return self.weighted(g), self.weighted(np.maximum(w, 0))

    def third(self, eta: Floats) -> Floats:
        """Return its third derivative."""
        return self.weighted(self.family.third(eta, self.theta))

    def sensitivities(self, eta: Floats) -> list[tuple[Floats, Floats, Floats]]:
        """Return the derivatives of the log likelihood, g and w by each parameter."""
        each = zip(self.family.sensitivities(eta, self.theta), self._constant_slopes, strict=True)
        return [(self.weighted(k) + c, self.weighted(g), self.weighted(w)) for (k, g, w), c in each]


class Joint(NamedTuple):
    """A Gaussian prior of x, and responses that depend on η = A x + offset."""

    predictors: PreparedDesign
    responses: Responses
    mean: Floats
    eta: Floats  # at the mean
    log_constant: float  # the log prior density at the mean
    times: Callable[[Floats], Floats]  # Q (x - mean), given x - mean
    factorize: Callable[[Floats], Solved]  # Q + A' diag(w) A, given w
    quadratic: Callable[[Floats], float] | None = None  # x'Q x, if `times` would lose its digits


@dataclass(frozen=True)
class Approximation:
    """A Gaussian q: the prior times exp(g'δ - δ' diag(w) δ / 2), for δ = A (x - its own mean)."""

    joint: Joint
    shift: Floats  # of its mean from the prior's
    eta: Floats  # at its mean
    g: Floats
    w: Floats
    solved: Solved

    def moved(self, force: Floats, step: Floats, move: Floats) -> "Approximation":
        """Return q times exp(force'δ), given the changes of the means of x and η that follow."""
        g = self.g + force - self.w * move
        return Approximation(self.joint, self.shift + step, self.eta + move, g, self.w, self.solved)

    def updated(self, growth: Floats, force: Floats) -> "Approximation":
        """Return q times exp(force'δ - δ' diag(growth) δ / 2), as far as w stays positive."""
        w = np.maximum(self.w + growth, 0)
        solved = self.joint.factorize(w)
        return replace(self, w=w, solved=solved).moved(force, *solved.step(force))

    def log_ratio(self) -> float:
        """Return log p(y, x) - log q(x) at the mean of q. At the mode, Laplace's evidence."""
        joint, data, x = self.joint, self.joint.responses, self.shift
        form = joint.quadratic(x) if joint.quadratic else x @ joint.times(x)
        log_prior = joint.log_constant - 0.5 * form
        log_q = 0.5 * (self.solved.logdet - joint.predictors.system.dimension * LOG_2PI)
        return float((self._kernel + data.constant).sum() + log_prior - log_q)

    def remainder(self, delta: Floats) -> Floats:
        """Return what each row adds to that ratio as η moves by δ. The prior cancels."""
        gain = self.joint.responses.kernel(self.eta + delta) - self._kernel
        return gain - delta * (self.g - self.w / 2 * delta)

    def slope(self, eta: Floats) -> Floats:
        """Return the derivative of each row's remainder at η."""
        return self.joint.responses.slopes(eta)[0] - self.g + self.w * (eta - self.eta)

    @lazy
    def _kernel(self) -> Floats:
        return self.joint.responses.kernel(self.eta)
