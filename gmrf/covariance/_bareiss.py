"""Both triangular factorizations of a matrix at once, one diagonal at a time.

These are the algorithms of Delosme and Ipsen, "From Bareiss' algorithm to the stable computation
of partial correlations" (1988). Two copies of A are reduced against each other: step k combines
row i of the first with row i + k of the second, to clear superdiagonal k of the first and
subdiagonal k of the second.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from gmrf._base.errors import warn
from gmrf._base.jit import loop
from gmrf._base.types import Floats, MatrixLike
from gmrf.covariance._dense import (
    EPS,
    FEW_DIGITS,
    check_root,
    not_positive_definite,
    square,
    symmetric,
)


class BareissFactors(NamedTuple):
    """The factors of A = unit_upper @ L = unit_lower @ U."""

    L: Floats
    U: Floats
    unit_lower: Floats
    unit_upper: Floats


class CholeskyFactors(NamedTuple):
    """The factors of A = L' L = U' U, and the parameters of the rotations that made them."""

    L: Floats
    U: Floats
    rho: Floats


def bareiss(A: MatrixLike) -> BareissFactors:
    """Find the LU and UL factorizations together, by the generalized Bareiss algorithm.

    The reduction takes 2p³/3 multiplications and yields both right factors. The left factors
    follow by substitution.

    Parameters
    ----------
    A : array_like, shape (p, p)
        It need not be symmetric or Toeplitz. Every contiguous principal submatrix
        ``A[i:j, i:j]`` other than A itself must be nonsingular.

    Returns
    -------
    L, U, unit_lower, unit_upper : ndarray
        A named tuple of triangular matrices, with A = unit_lower @ U = unit_upper @ L.

    Examples
    --------
    >>> factors = bareiss([[4, 2], [1, 2]])
    >>> factors.U
    array([[4. , 2. ],
           [0. , 1.5]])
    >>> factors.L
    array([[3., 0.],
           [1., 2.]])
    """
    M = square(A, "A")
    L, U = M.copy(), M.copy()
    sizes = np.abs([M.diagonal(), M.diagonal()])
    for k in range(1, len(M)):
        # The pivots of step k are ratios of the minors of orders k and k - 1.
        pivots = np.abs([L.diagonal(), U.diagonal()])
        sizes = np.maximum(sizes, pivots)
        zero = ~(pivots > 2 * k * EPS * sizes)
        if (starts := np.flatnonzero(np.append(zero[0, :-k], zero[1, -1]))).size:
            block = f"{starts[0]}:{starts[0] + k}"
            raise ValueError(
                f"A[{block}, {block}] is singular, and the Bareiss algorithm exchanges no rows: "
                "reorder the variables, or use scipy.linalg.lu"
            )
        _eliminate(L, U, k)
    if not (np.isfinite(L).all() and np.isfinite(U).all()):
        raise ValueError("the reduction overflows: rescale A, or reorder the variables")
    sizes = np.maximum(sizes, np.abs([L.diagonal(), U.diagonal()]))
    if np.any(FEW_DIGITS * sizes > np.abs(M).max(axis=1)):  # The rows grew past all their entries.
        warn("A has a nearly singular contiguous block, so its factors have few correct digits")
    unit_upper = _left_factor(M[::-1, ::-1], L[::-1, ::-1])[::-1, ::-1].copy()
    return BareissFactors(L, U, _left_factor(M, U), unit_upper)


def hyperbolic_cholesky(A: MatrixLike) -> CholeskyFactors:
    """Find both Cholesky factors by hyperbolic rotations: the symmetric form of `bareiss`.

    Each pair of rows is multiplied by [[1, -ρ], [-ρ, 1]] / sqrt(1 - ρ²). The cost is O(p³).

    Parameters
    ----------
    A : array_like, shape (p, p)
        Symmetric and positive definite.

    Returns
    -------
    L, U, rho : ndarray
        A named tuple. L is lower and U upper triangular, with A = L' L = U' U. If A is a
        covariance, rho[i, j] is the partial correlation of variables i and j given those between.

    Examples
    --------
    >>> hyperbolic_cholesky([[4, 2, 1], [2, 4, 2], [1, 2, 4]]).rho
    array([[1. , 0.5, 0. ],
           [0.5, 1. , 0.5],
           [0. , 0.5, 1. ]])
    """
    M = symmetric(A, "A")
    if M.diagonal().min() <= 0:
        raise not_positive_definite("A", int(M.diagonal().argmin()))
    sd = np.sqrt(M.diagonal())
    L = M / sd[:, None]
    U, rho = L.copy(), np.eye(len(M))
    for k in range(1, len(M)):
        if (failed := _rotate(L, U, rho, k)) >= 0:
            raise not_positive_definite("A", failed)
    check_root(U / sd, "A")
    return CholeskyFactors(L, U, rho)


@loop
def _eliminate(L: Floats, U: Floats, k: int) -> None:
    for i in range(len(L) - k):
        j = i + k
        _combine(L[i], U[j], i, j, L[i, j] / U[j, j], U[j, i] / L[i, i], 1.0)


@loop
def _rotate(L: Floats, U: Floats, rho: Floats, k: int) -> int:
    """Take step k. Return a variable that has no variance left, or -1."""
    for i in range(len(L) - k):
        j = i + k
        r = rho[i, j] = rho[j, i] = L[i, j] / U[j, j]
        if not abs(r) < 1:
            return j
        shrink = np.sqrt((1 - r) * (1 + r))
        first, last = L[i, i], U[j, j]
        _combine(L[i], U[j], i, j, r, r, 1 / shrink)
        L[i, i], U[j, j] = shrink * first, shrink * last  # the same values, without cancellation
    return -1


@loop
def _combine(v: Floats, w: Floats, i: int, j: int, a: float, b: float, scale: float) -> None:
    """Multiply (v, w) by scale [[1, -a], [-b, 1]], which clears v[j] and w[i]."""
    for start, stop in ((0, i + 1), (j, v.size)):  # Both rows are zero between i and j.
        x, y = v[start:stop], w[start:stop]
        for c in range(x.size):
            x[c], y[c] = scale * (x[c] - a * y[c]), scale * (y[c] - b * x[c])
    v[j] = w[i] = 0


def _left_factor(A: Floats, U: Floats) -> Floats:
    """Return the unit lower triangular A U⁻¹. The last pivot, which may be zero, is not needed."""
    left = np.eye(len(A))
    if len(A) > 1:
        solved = solve_triangular(U[:-1, :-1], A[:, :-1].T, trans="T", check_finite=False)
        left[:, :-1] += np.tril(solved.T, -1)
    return left
