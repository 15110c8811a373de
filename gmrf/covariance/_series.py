"""An ARMA series of which some values are known."""

import numpy as np
from numpy.typing import ArrayLike

from gmrf._base.batches import LOG_2PI, draw_count, points
from gmrf._base.checks import read_only
from gmrf._base.random import generator, standard_normal
from gmrf._base.types import Floats, Seed
from gmrf.covariance._ansley import Ansley, log_determinant, whiten
from gmrf.covariance._gaps import Gaps, factor_gaps, solve, sums_of_squares, variances


def log_likelihood(ansley: Ansley, z: Floats, sigma: float) -> float:
    """Return the log density of the known values, given z = (y - μ) / σ. It overwrites z."""
    known = z.size - np.count_nonzero(np.isnan(z))
    logdet = log_determinant(ansley, z.size)
    if known == z.size:
        whiten(ansley, z, np.zeros(ansley.ar.shape[1]))
        squares = np.square(z, out=z).sum()
    elif known:
        gaps, squares = factor_gaps(ansley, z)
        logdet -= _gap_logdet(ansley, gaps)  # det A22 = det A / det A1.2
    else:
        return 0.0
    return float(-(squares + logdet + known * (LOG_2PI + 2 * np.log(sigma))) / 2)


def _gap_logdet(ansley: Ansley, gaps: Gaps) -> float:
    """Return the log determinant of the conditional covariance, which is -2 log |det R|."""
    innovation_sd = ansley.band[np.minimum(gaps.times, len(ansley.band) - 1), 0]
    return float(2 * np.log(innovation_sd / np.abs(gaps.rows[:, 0])).sum())


class ConditionalSeries:
    """The law of an ARMA series given some of its values, as `ARMA.condition` returns it.

    It has the length n of the series. Known steps keep their values, with variance 0.
    """

    def __init__(self, ansley: Ansley, y: Floats, level: float, sigma: float) -> None:
        self._ansley, self._y, self._level, self._sigma = ansley, y, level, sigma
        self._z = (y - level) / sigma
        self._gaps, _ = factor_gaps(ansley, self._z)
        self._mean = self._completed(np.zeros((1, self._gaps.times.size)))[0]

    def _completed(self, V: Floats) -> Floats:
        """Return a whole series for each row of deviates, one to a gap."""
        solve(self._ansley, self._gaps, self._z, V, np.empty(self._ansley.ar.shape[1]))
        V *= self._sigma
        V += self._level
        if V.shape[1] == self._y.size:
            return V
        series = np.tile(self._y, (len(V), 1))
        series[:, self._gaps.times] = V
        return series

    @property
    def mean(self) -> Floats:
        """The series with each gap filled by its conditional mean."""
        return read_only(self._mean)

    def marginal_variances(self) -> Floats:
        """Return the conditional variance of each step."""
        out, m = np.zeros(self._y.size), self._ansley.ar.shape[1]
        if self._gaps.times.size:
            variances(self._ansley, self._gaps, np.zeros((m + 1, m + 1)), out)
        return out * self._sigma**2

    def sample(self, size: int | None = None, *, rng: Seed = None) -> Floats:
        """Draw the series with all its gaps filled jointly.

        Parameters
        ----------
        size : int, optional
        rng : int or numpy.random.Generator, optional

        Returns
        -------
        ndarray, shape (n,) or (size, n)
        """
        count = draw_count(size, self._y.size)
        draws = self._completed(standard_normal(generator(rng), count, self._gaps.times.size))
        return draws[0] if size is None else draws

    def logpdf(self, v: ArrayLike) -> float | Floats:
        """Return the conditional log density of the values at the gaps.

        Parameters
        ----------
        v : array_like, shape (n,) or (m, n)
            Whole series. One that departs from a known value has log density -inf.

        Returns
        -------
        float, or ndarray of shape (m,)
        """
        rows, single = points(v, self._y.size, "v")
        departs = np.abs(rows - self._y) > 1e-9 * (np.abs(self._y) + self._sigma)
        Z = np.ascontiguousarray(np.where(np.isnan(self._y), rows, self._y) - self._level)
        Z /= self._sigma
        squares = np.where(departs.any(axis=1), np.inf, 0.0)
        sums_of_squares(self._ansley, self._gaps, Z, np.empty(self._ansley.ar.shape[1]), squares)
        constant = self._gaps.times.size * (LOG_2PI + 2 * np.log(self._sigma))
        densities = -(squares + _gap_logdet(self._ansley, self._gaps) + constant) / 2
        return float(densities[0]) if single else densities

    def __repr__(self) -> str:
        return f"<ConditionalSeries: {self._y.size:,} steps, {self._gaps.times.size:,} missing>"
