"""Partial correlations from the QR factorization of a data matrix."""

from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from gmrf._base.errors import warn
from gmrf._base.types import Floats, Ints
from gmrf.covariance._dense import EPS, FEW_DIGITS
from gmrf.covariance._interchange import interchange
from gmrf.covariance._table import DataMatrix

_ROUNDING = 16 * EPS  # A combination of columns that cancels to this share of them is zero.


def partial_correlations(data: Any, given: Any = "others") -> Any:
    """Return the sample partial correlation of every pair of columns.

    That is the correlation of what is left of the two columns after regression on a constant and
    a conditioning set. It is computed from the QR factorization of the data, in O(n p²). Forming
    X'X would lose twice as many digits to collinearity.

    Parameters
    ----------
    data : array_like or pandas.DataFrame, shape (n, p)
        One row for each observation.
    given : "others", "between" or list of columns
        The conditioning set of the pair (i, j): all other columns, those between i and j, or the
        listed ones apart from i and j themselves. So an empty list gives plain correlations.
        List a DataFrame's columns by label, and an array's by position.

    Returns
    -------
    ndarray or pandas.DataFrame, shape (p, p)
        Symmetric, with a unit diagonal. It is labelled if `data` is.

    Raises
    ------
    ValueError
        It names a column that is constant, holds NaN, or is a copy or combination of others.

    Examples
    --------
    >>> X = [[1, 2, 1], [2, 1, 3], [3, 4, 2], [4, 3, 5], [5, 6, 4], [6, 7, 7]]
    >>> partial_correlations(X).round(4)
    array([[ 1.    ,  0.9043,  0.8957],
           [ 0.9043,  1.    , -0.6836],
           [ 0.8957, -0.6836,  1.    ]])
    """
    table = DataMatrix(data)
    n, p = table.values.shape
    if isinstance(given, str) and given not in ("others", "between"):
        raise ValueError(f"given must be 'others', 'between' or a list of columns, not {given!r}")
    leading = np.arange(p) if isinstance(given, str) else table.positions(given)
    k = leading.size
    if n <= (involved := min(k + 2, p)):
        raise ValueError(
            f"data has {n} rows, but partial correlations among {involved} columns need at least "
            f"{involved + 1}: condition on fewer columns, or transpose it if its rows are variables"
        )
    order = np.append(leading, np.setdiff1d(np.arange(p), leading))
    triangle = _ColumnFactor(table, order)
    inverse, coefficients = triangle.regress(k)
    if isinstance(given, str) and given == "between":
        return table.labelled(interchange(triangle.U).rho)

    # The rows of U⁻¹ are a root of the precision of the leading columns, and the trailing
    # block of U holds the residuals of the rest.
    lengths, residuals = np.linalg.norm(inverse, axis=1), triangle.U[k:, k:]
    rho = np.zeros((p, p))
    rho[:k, :k] = -_cosines(inverse.T)
    rho[k:, k:] = _cosines(residuals)
    triangle.refuse_parallel_residuals(k, rho[k:, k:], coefficients)
    explained = coefficients / lengths[:, None]  # what column i adds to the fit of column j
    rho[:k, k:] = explained / np.hypot(explained, np.linalg.norm(residuals, axis=0))
    rho = np.triu(rho, 1).clip(-1, 1)
    back = np.argsort(order)
    return table.labelled((rho + rho.T + np.eye(p))[np.ix_(back, back)])


def _cosines(V: Floats) -> Floats:
    """Return, above the diagonal, the cosines of the angles between the columns of V."""
    if not V.size:
        return np.zeros((V.shape[1], V.shape[1]))
    return np.triu(blas.dsyrk(1, V / np.linalg.norm(V, axis=0), trans=True), 1)


class _ColumnFactor:
    """The R factor of a table's centered columns, in a chosen order.

    Each column is divided by its length before centering. Its entries were rounded relative to
    that, so a combination with weights w is zero to rounding if its length is near ε Σ|w|.
    """

    def __init__(self, table: DataMatrix, order: Ints) -> None:
        self.table, self.order = table, order
        n, p = table.values.shape
        X = np.empty((n, p + 1), order="F")
        X[:, 0] = 1  # It takes up the rounding error of the means.
        step = max(2**15 // p, 16)  # rows that are transposed within the cache
        for start in range(0, n, step):
            X[start : start + step, 1:] = table.values[start : start + step, order]
        columns = X[:, 1:]
        low, high = columns.min(axis=0), columns.max(axis=0)
        if not np.isfinite([low, high]).all():
            table.refuse_non_finite()
        if (constant := order[low == high]).size:
            raise ValueError(f"{table.name(constant.min())} is constant: drop it")
        exponents = np.frexp(np.maximum(high, -low))[1]
        if np.abs(exponents).max() > 300:  # Squares could overflow. Powers of two scale exactly.
            np.ldexp(columns, -exponents, out=columns)
        means = columns.mean(axis=0)
        columns -= means
        U = np.triu(lapack.dgeqrt(min(32, *X.shape), X, overwrite_a=True)[0][1 : p + 1, 1:])
        self.U = U / np.hypot(np.linalg.norm(U, axis=0), np.sqrt(n) * means)
        self.spreads = np.linalg.norm(self.U, axis=0)

    @np.errstate(all="ignore")
    def regress(self, k: int) -> tuple[Floats, Floats]:
        """Return the inverse of U's leading k × k block, and the other columns' coefficients.

        Refuses a column that depends on the leading ones before it.
        """
        leading = self.U[:k, :k].copy()
        np.fill_diagonal(leading, np.where(leading.diagonal(), leading.diagonal(), EPS**2))
        inverse = lapack.dtrtri(leading)[0] if k else leading
        coefficients = inverse @ self.U[:k, k:]
        lengths = np.linalg.norm(self.U[k:, k:], axis=0)
        residuals = np.append(np.abs(leading.diagonal()), lengths)
        weights = np.abs(np.hstack([np.triu(inverse * leading.diagonal(), 1), coefficients]))
        if (zero := np.flatnonzero(~(residuals > _ROUNDING * (1 + weights.sum(axis=0))))).size:
            raise self.dependence(zero[0], weights[:, zero[0]])
        kept = residuals / (self.spreads + self.spreads[:k] @ weights)
        if kept.min() < FEW_DIGITS:
            warn(
                f"{self.table.name(self.order[kept.argmin()])} is within {kept.min():.0e} of a "
                "combination of others, so the correlations may have few correct digits"
            )
        return inverse, coefficients

    def refuse_parallel_residuals(self, k: int, cosines: Floats, coefficients: Floats) -> None:
        """Refuse two trailing columns that are multiples of each other, given the first k."""
        lengths = np.linalg.norm(self.U[k:, k:], axis=0)
        angles = _ROUNDING * (1 + np.abs(coefficients).sum(axis=0)) / lengths  # due to rounding
        close = 1 - np.abs(cosines) < 1e-13 + np.add.outer(angles, angles) ** 2
        for i, j in np.argwhere(np.triu(close, 1)):
            first, second = self.U[k:, k + i], self.U[k:, k + j]
            slope = first @ second / (first @ first)
            weights = np.zeros(k + j)
            weights[:k], weights[k + i] = coefficients[:, j] - slope * coefficients[:, i], slope
            if np.linalg.norm(second - slope * first) <= _ROUNDING * (1 + np.abs(weights).sum()):
                raise self.dependence(k + j, np.abs(weights))

    def dependence(self, j: int, weights: Floats) -> ValueError:
        """Return the error for a column that is a combination of those before it."""
        name = self.table.name(self.order[j])
        shares = weights * self.spreads[: weights.size]
        partners = np.sort(self.order[np.flatnonzero(shares > 1e-6 * self.spreads[j])])
        if self.spreads[j] <= 2 * _ROUNDING or not partners.size:
            return ValueError(f"{name} is constant, apart from rounding: drop it")
        names = ", ".join(map(self.table.name, partners[:5])) + ", ..." * (partners.size > 5)
        kind = "a copy or linear function" if partners.size == 1 else "a linear combination"
        return ValueError(f"{name} is {kind} of {names}: drop one of them")
