"""What every family of responses offers, and what those with a log link share."""

from abc import ABC, abstractmethod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from gmrf._base.checks import vector
from gmrf._base.types import Bools, Floats
from gmrf._base.wording import first_few, plural

# By one parameter of the family, at fixed η: the derivatives of the kernel, of g and of w.
Sensitivity: TypeAlias = tuple[Floats, Floats, Floats]


class Family(ABC):
    """The law of each response y[i], given its predictor η[i] and the family's parameters θ.

    The log density is `kernel(η, θ) + constant(θ)`, so that a search over η pays for the constant
    once. Methods take η of shape (..., m), and answer row by row.

    Parameters
    ----------
    y : ndarray, shape (m,)
        NaN where it is unknown, as in rows to predict. Densities are then undefined.
    size : float or array_like, shape (m,), optional
        What `size_name` says: the exposure or the trials.
    labels : sequence, optional
        What messages call each row.
    """

    name: str
    parameters: tuple[str, ...] = ()
    supports: tuple[tuple[float, float], ...] = ()
    size_name: str | None = None
    is_discrete = False
    is_quadratic = False  # Then the Gaussian approximation is exact.

    def __init__(self, y: Floats, size: ArrayLike | None = None, labels: Any = None) -> None:
        self.y, self.labels, self.known = y, labels, ~np.isnan(y)
        name = self.size_name or "size"
        self.size = np.ones(y.size) if size is None else vector(size, y.size, name, allow_nan=True)
        if size is not None:
            self.require(~np.isnan(self.size), self.size, f"{name} must be known wherever y is")
            self.require(self.size >= 0, self.size, f"{name} must not be negative")
        self.prepare()

    def require(self, good: Bools, values: Floats, rule: str) -> None:
        """Raise ValueError if a row with a known response breaks a rule."""
        if (bad := (self.known & ~good).nonzero()[0]).size:
            raise ValueError(f"{rule}, but is {values[bad[0]]:g} {self.where(bad)}")

    def where(self, rows: Any) -> str:
        """Return what a message calls some rows, the first few by name."""
        if (labels := self.labels) is None:
            return f"at index {first_few(rows)}"
        return f"in {plural('row', len(rows))} {first_few(rows, lambda i: str(labels[i]))}"

    def prepare(self) -> None:  # noqa: B027
        """Check the responses, and compute what depends on them alone."""

    def start(self) -> Floats:
        """Return a θ that suits the responses roughly."""
        return np.ones(len(self.parameters))

    @np.errstate(over="ignore", invalid="ignore")
    def logpdf(self, eta: Floats, theta: Floats) -> Floats:
        """Return log p(y | η, θ)."""
        return self.kernel(eta, theta) + self.constant(theta)[0]

    @abstractmethod
    def guess(self) -> Floats:
        """Return an η that fits each response roughly."""

    @abstractmethod
    def kernel(self, eta: Floats, theta: Floats) -> Floats:
        """Return the part of the log density that depends on η."""

    @abstractmethod
    def constant(self, theta: Floats) -> tuple[Floats, ...]:
        """Return the rest of the log density, and then its derivative by each parameter."""

    @abstractmethod
    def slopes(self, eta: Floats, theta: Floats) -> tuple[Floats, Floats]:
        """Return g and w: the first derivative of the log density by η, and minus the second."""

    @abstractmethod
    def third(self, eta: Floats, theta: Floats) -> Floats:
        """Return the third derivative of the log density by η, which is -dw/dη."""

    def sensitivities(self, eta: Floats, theta: Floats) -> list[Sensitivity]:
        """Return the derivatives of the kernel, g and w by each parameter."""
        return []

    @abstractmethod
    def inverse_link(self, eta: Floats) -> Floats:
        """Return the mean for each unit of exposure, or for each trial."""

    def mean(self, eta: Floats) -> Floats:
        """Return the mean of a new response."""
        return self.size * self.inverse_link(eta)

    @abstractmethod
    def variance(self, eta: Floats, theta: Floats) -> Floats:
        """Return the variance of a new response."""

    @abstractmethod
    def cdf(self, value: Floats, eta: Floats, theta: Floats) -> Floats:
        """Return the probability that a new response is at most `value`."""

    @abstractmethod
    def draw(self, eta: Floats, theta: Floats, rng: np.random.Generator) -> Floats:
        """Return a new response for each η."""


class LogLinkFamily(Family):
    """Responses that are not negative, with mean μ = exposure × exp(η)."""

    size_name = "exposure"

    def prepare(self) -> None:
        """Refuse what no mean can give."""
        y, exposed = self.y, self.size > 0
        rule = "hold counts, with NaN for a missing one" if self.is_discrete else "not be negative"
        self.require(y >= 0, y, f"y must {rule}")
        self.require(exposed | (y == 0), self.size, "exposure must be positive where y is")
        self.log_size = np.log(self.size, out=np.full(y.size, -np.inf), where=exposed)
        self.log_y = np.log(y, out=np.zeros(y.size), where=y > 0)

    def guess(self) -> Floats:
        """Return log((y + 1/2) / exposure)."""
        return np.where(self.size > 0, np.log(self.y + 0.5) - self.log_size, 0)

    def inverse_link(self, eta: Floats) -> Floats:
        """Return exp(η)."""
        return np.exp(eta)
