"""The stationary Gaussian ARMA process."""

import numpy as np
from numpy.typing import ArrayLike

from gmrf._base.autoregression import lag_coefficients, step_down
from gmrf._base.checks import floats, integer, positive, read_only, scalar
from gmrf._base.memory import require_memory
from gmrf._base.types import Floats, Seed
from gmrf.covariance._ansley import transformation
from gmrf.covariance._series import ConditionalSeries, log_likelihood


class ARMA:
    """The stationary Gaussian autoregressive moving-average process.

    With noise e ~ N(0, sigma²), the centered series z = y - mean follows

        z[t] = Σ_j ar[j] z[t - 1 - j] + e[t] + Σ_j ma[j] e[t - 1 - j].

    The signs are those of R and statsmodels. Ansley's transformation makes the covariance banded,
    so every method is exact and costs O(n m²), with m the larger order, wherever the gaps are.

    Parameters
    ----------
    ar, ma : array_like, optional
        The coefficients of lags 1, 2, ... Either may be empty. `ar` must be stationary, but `ma`
        need not be invertible.
    sigma : float
        The standard deviation of the noise.
    mean : float
        The mean of the series.

    Examples
    --------
    >>> from numpy import nan
    >>> a = ARMA([0.5], [])
    >>> round(a.logpdf([1.0, nan, 1.0]), 6)
    -2.69329
    >>> a.condition([1.0, nan, 1.0, nan]).mean.round(12)
    array([1. , 0.8, 1. , 0.5])
    """

    def __init__(
        self,
        ar: ArrayLike | None = None,
        ma: ArrayLike | None = None,
        *,
        sigma: float = 1.0,
        mean: float = 0.0,
    ) -> None:
        self._ar = lag_coefficients(() if ar is None else ar, "ar")
        self._ma = lag_coefficients(() if ma is None else ma, "ma")
        self._sigma, self._mean = positive(sigma, "sigma"), scalar(mean, "mean")
        self._predictors = step_down(self._ar, "ar")

    @property
    def ar(self) -> Floats:
        """The autoregressive coefficients."""
        return read_only(self._ar)

    @property
    def ma(self) -> Floats:
        """The moving-average coefficients."""
        return read_only(self._ma)

    @property
    def sigma(self) -> float:
        """The standard deviation of the noise."""
        return self._sigma

    @property
    def mean(self) -> float:
        """The mean of the series."""
        return self._mean

    def logpdf(self, y: ArrayLike) -> float | Floats:
        """Return the exact log likelihood: the log density of the values that are there.

        Parameters
        ----------
        y : array_like, shape (n,) or (m, n)
            One series, or one in each row. NaN is missing.

        Returns
        -------
        float, or ndarray of shape (m,)
        """
        values = _series(y, batch=True)
        n = values.shape[-1]
        ansley = transformation(self._predictors, self._ma, n)
        Z = np.ascontiguousarray(values.reshape(-1, n) - self._mean)
        Z /= self._sigma
        densities = np.array([log_likelihood(ansley, z, self._sigma) for z in Z])
        return float(densities[0]) if values.ndim == 1 else densities

    def condition(self, y: ArrayLike) -> ConditionalSeries:
        """Return the law of the series, given the values that are there.

        Parameters
        ----------
        y : array_like, shape (n,)
            NaN is missing. To forecast, append NaN.

        Returns
        -------
        ConditionalSeries
            Of length n, with `mean`, `marginal_variances()`, `sample()` and `logpdf()`.
        """
        values = _series(y, batch=False).copy()
        ansley = transformation(self._predictors, self._ma, values.size)
        return ConditionalSeries(ansley, values, self._mean, self._sigma)

    def sample(self, n: int, size: int | None = None, *, rng: Seed = None) -> Floats:
        """Draw n steps from the stationary law, exactly and with no burn-in.

        Parameters
        ----------
        n : int
            The length of a series.
        size : int, optional
            The number of series.
        rng : int or numpy.random.Generator, optional

        Returns
        -------
        ndarray, shape (n,) or (size, n)
        """
        n = integer(n, "n", least=1)
        require_memory(64 * n, f"a series of {n:,} steps", "shorten it")
        return self.condition(np.full(n, np.nan)).sample(size, rng=rng)

    def __repr__(self) -> str:
        orders = f"{self._ar.size}, {self._ma.size}"
        return f"<ARMA({orders}): sigma {self._sigma:g}, mean {self._mean:g}>"


def _series(y: ArrayLike, *, batch: bool) -> Floats:
    values = floats(y, "y", allow_nan=True, copy=False)
    if not 1 <= values.ndim <= 1 + batch or not values.shape[-1]:
        shapes = "(n,) or (m, n)" if batch else "(n,)"
        raise ValueError(f"y must have shape {shapes} with n at least 1, not {values.shape}")
    return values
