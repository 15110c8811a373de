"""The log posterior density of the hyperparameters, on their working scales."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from threading import Event
from typing import Any, NamedTuple, TypeVar

import numpy as np

from gmrf._base.errors import holding_warnings
from gmrf._base.threads import blas_threads, thread_map
from gmrf._base.types import Floats
from gmrf.inference.hyperparameters._parameter import Hyperparameter, support_of
from gmrf.inference.hyperparameters._priors import Prior
from gmrf.inference.laplace import Evaluator

T = TypeVar("T")
R = TypeVar("R")

# What a model or the algebra raises at a parameter that is merely too extreme.
REFUSALS = (ValueError, ArithmeticError)
SMALL_BYTES = 400_000  # A smaller evaluation holds Python's lock for most of its time.
# A larger one needs several times that while it works, so it runs alone, with a threaded factor.
_LARGE_BYTES = 64_000_000
_WIDTH = np.finfo(float).eps ** (1 / 3)  # the best for a central difference


class ConvergenceWarning(UserWarning):
    """An estimate is on a bound, is not determined by the data, or was not reached."""

    __module__ = "gmrf.inference"


class Trial(NamedTuple):
    """The log density at a point u. It is -inf, with the reason, if the point was refused."""

    u: Floats
    value: float = -np.inf
    gradient: Floats | None = None
    start: Floats | None = None  # for the Newton steps of a point nearby
    evaluation: Any = None
    refusal: str = ""
    origin: Floats | None = None  # the start that this evaluation was given


class HyperPosterior:
    """An evaluator, with the ranges and priors of those of its parameters that are not fixed.

    Unless `narrow` is false, a prior that declares a support narrows its parameter's range.
    """

    with_prior = True  # Without, the density is the evidence alone.
    tolerance = 1e-7  # of the log evidence; enough for its second differences

    def __init__(
        self,
        evaluator: Evaluator,
        names: Sequence[str],
        priors: Mapping[str, Prior],
        supports: Sequence[tuple[float, float]],
        fixed: Mapping[str, float] | None = None,
        *,
        narrow: bool = True,
    ) -> None:
        fixed = fixed or {}
        self.evaluator, self.parameters = evaluator, list[Hyperparameter]()
        for name, (low, high) in zip(names, supports, strict=True):
            least, most = support_of(priors.get(name)) if narrow else (low, high)
            if not max(low, least) < min(high, most):
                raise ValueError(f"the prior of {name} has no mass between {low:g} and {high:g}")
            if name not in fixed:
                ends = max(low, least), min(high, most)
                self.parameters.append(Hyperparameter(name, *ends, priors.get(name)))
        self.names = [p.name for p in self.parameters]
        self.linear = np.array([not p.finite_ends for p in self.parameters], dtype=bool)
        self.free = np.flatnonzero([name not in fixed for name in names])
        self._theta = np.array([fixed.get(name, np.nan) for name in names], dtype=float)

    def but(self, **changes: Any) -> "HyperPosterior":
        """Return a copy with another `evaluator`, `with_prior` or `tolerance`."""
        other = copy(self)
        vars(other).update(changes)
        return other

    def theta(self, u: Floats) -> Floats:
        """Return all parameters, the fixed ones too, for a point or for an array of points."""
        theta = np.full((*u.shape[:-1], self._theta.size), self._theta)
        for j, parameter in enumerate(self.parameters):
            theta[..., self.free[j]] = parameter.value(u[j] if u.ndim == 1 else u[..., j])
        return theta

    def params(self, u: Floats) -> dict[str, float]:
        """Return the free parameters by name."""
        return dict(zip(self.names, self.theta(u)[self.free].tolist(), strict=True))

    @np.errstate(all="ignore")
    def log_priors(self, points: Floats) -> Floats:
        """Return each parameter's log prior density, for each row of points."""
        columns = [p.log_prior(u) for p, u in zip(self.parameters, points.T, strict=True)]
        return np.array(columns).reshape(points.T.shape).T

    @np.errstate(all="ignore")
    def evaluate(self, u: Floats, start: Floats | None, gradient: bool = False) -> Trial:
        """Return the log evidence plus the log prior, with the gradient if asked and known."""
        theta, prior, slope = self._theta.copy(), 0.0, None
        for at, parameter, v in zip(self.free, self.parameters, u.tolist(), strict=True):
            theta[at] = value = parameter.value(v)
            if not parameter.low < value < parameter.high:
                raise ValueError(f"{parameter.name} cannot be told from its bound")
            prior += parameter.log_prior(v) if self.with_prior else 0
        if not math.isfinite(prior):
            raise ValueError("the prior has no density")
        gradient = gradient and self.evaluator.has_gradient
        with holding_warnings():
            found = self.evaluator.evaluate(theta, start, gradient, self.tolerance)
        if gradient:
            slope = np.exp([p.log_slope(v) for p, v in zip(self.parameters, u, strict=True)])
            slope *= np.asarray(found.gradient)[self.free]
            if self.with_prior:
                below, above = self.log_priors(np.array([u - _WIDTH, u + _WIDTH]))
                slope += (above - below) / (2 * _WIDTH)
        if not math.isfinite(found.value) or (slope is not None and not np.isfinite(slope).all()):
            raise ValueError("the log evidence is not finite")
        return Trial(u, found.value + prior, slope, found.start, found, "", start)

    def attempt(self, u: Floats, start: Floats | None, gradient: bool = False) -> Trial:
        """Return `evaluate`, or the reason why the point was refused."""
        try:
            return self.evaluate(u, start, gradient)
        except REFUSALS as error:
            return Trial(u, refusal=f"at {describe(self.params(u))}: {error}")


def map_evaluations(
    work: Callable[[T], R], items: Iterable[T], nbytes: int, stop: Event | None = None
) -> list[R]:
    """Do work that evaluates, on threads if evaluations of this size gain from them."""
    if nbytes >= _LARGE_BYTES:
        return list(map(work, items))
    with blas_threads(1):  # Their dense products are thin, and waking BLAS's threads costs more.
        return thread_map(work, items, stop) if nbytes > SMALL_BYTES else list(map(work, items))


def describe(params: Mapping[str, float]) -> str:
    """Return parameters as they would be typed."""
    return ", ".join(f"{name}={value:.6g}" for name, value in params.items())
