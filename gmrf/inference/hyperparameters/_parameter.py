"""A parameter's range and prior, and the map between that range and the whole real line."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, log_expit

from gmrf._base.lazy import lazy
from gmrf._base.types import Floats
from gmrf.inference.hyperparameters._priors import Prior


@dataclass(frozen=True)
class Hyperparameter:
    """The working value u is a logit between two bounds, a logarithm beside one, else linear.

    With no prior, it is uniform between two bounds, and otherwise flat in u.
    """

    name: str
    low: float
    high: float
    prior: Prior | None = None

    def __post_init__(self) -> None:
        if self.prior is not None and not callable(getattr(self.prior, "logpdf", None)):
            raise ValueError(
                f"the prior of {self.name} needs a logpdf method, as Gamma and PCPrecision have"
            )

    @lazy
    def finite_ends(self) -> int:
        """How many of the bounds are finite."""
        return math.isfinite(self.low) + math.isfinite(self.high)

    @property
    def is_flat(self) -> bool:
        """Whether the prior is improper."""
        return self.prior is None and self.finite_ends < 2

    def value(self, u: Any) -> Any:
        """Return the parameter, which increases with u."""
        if self.finite_ends == 2:
            share = (self.high - self.low) * expit(-abs(u))
            if isinstance(u, float):
                return self.high - share if u > 0 else self.low + share
            return np.where(u > 0, self.high - share, self.low + share)
        if math.isfinite(self.low):
            return self.low + _finite_exp(u)
        return self.high - _finite_exp(-u) if self.finite_ends else u

    def working(self, value: float) -> float:
        """Return the u of a value, or 0 if that is not strictly between the bounds."""
        if not self.low < value < self.high:
            return 0.0
        above = math.log(value - self.low) if math.isfinite(self.low) else 0
        below = math.log(self.high - value) if math.isfinite(self.high) else 0
        return above - below if self.finite_ends else value

    def log_slope(self, u: Any) -> Any:
        """Return log(d value / du)."""
        if self.finite_ends == 2:
            return math.log(self.high - self.low) + log_expit(u) + log_expit(-u)
        return u * (math.isfinite(self.low) - math.isfinite(self.high))

    def log_prior(self, u: Any) -> Any:
        """Return the prior's log density at a working value, or at each of several."""
        if self.prior is not None:
            return self._logpdf(self.value(u)) + self.log_slope(u)
        return 0 * u if self.is_flat else self.log_slope(u) - math.log(self.high - self.low)

    @np.errstate(all="ignore")
    def density(self, values: Floats) -> Floats:
        """Return the density of a proper prior at values of the parameter itself."""
        if self.prior is None:
            return np.full(len(values), 1 / (self.high - self.low))
        return np.exp(self._logpdf(values))

    @np.errstate(all="ignore")
    def has_moment(self, order: int, size: float) -> bool:
        """Say whether v^(order + 1) times the prior's density falls, far beyond a usual size."""
        if self.finite_ends == 2 or self.prior is None:
            return self.finite_ends == 2
        far = size * np.array([1e8, 1e16]) * (1 if self.high == math.inf else -1)
        near, beyond = self._logpdf(far) + (order + 1) * np.log(np.abs(far))
        return bool(beyond == -np.inf or beyond < near - 1)

    def _logpdf(self, values: Any) -> Any:
        assert self.prior is not None
        if isinstance(values, float):
            return float(self.prior.logpdf(values)) if self.low < values < self.high else -math.inf
        if hasattr(self.prior, "dist"):  # One of SciPy's, whose every call is slow.
            return np.asarray(self.prior.logpdf(values))
        return np.array([self._logpdf(value) for value in values])


def _finite_exp(u: Any) -> Any:
    return np.exp(min(u, 700) if isinstance(u, float) else np.minimum(u, 700))


def support_of(prior: Any) -> tuple[float, float]:
    """Return the range that a prior declares, as SciPy's do, or else the whole line."""
    support = getattr(prior, "support", None)
    low, high = support() if callable(support) else (-math.inf, math.inf)
    return float(low), float(high)
