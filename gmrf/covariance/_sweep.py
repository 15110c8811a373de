"""The sweep operator: Gauss–Jordan elimination that stores the inverse where the zeros would be."""

from collections.abc import Iterator
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import blas

from gmrf._base.batches import LOG_2PI, points
from gmrf._base.checks import one_of, positions, vector
from gmrf._base.errors import warn
from gmrf._base.jit import loop
from gmrf._base.types import Floats, Ints, MatrixLike
from gmrf.covariance._dense import EPS, FEW_DIGITS, square, symmetric, upper_root

_BLOCK = 64  # indices that are swept together, by matrix products


@overload
def sweep(
    A: MatrixLike, k: Any = ..., *, form: str = ..., return_pivots: Literal[False] = ...
) -> Floats: ...
@overload
def sweep(
    A: MatrixLike, k: Any = ..., *, form: str = ..., return_pivots: Literal[True]
) -> tuple[Floats, Floats]: ...
def sweep(
    A: MatrixLike, k: Any = None, *, form: str = "self-inverse", return_pivots: bool = False
) -> Floats | tuple[Floats, Floats]:
    """Sweep a square matrix on some of its diagonal entries.

    With K the swept indices, R the rest and D = A[K, K], every form leaves the Schur complement
    A[R, R] - A[R, K] D⁻¹ A[K, R] in block [R, R]. The other blocks differ in sign::

        form            [K, K]   [K, R]          [R, K]
        "self-inverse"   D⁻¹      D⁻¹ A[K, R]    -A[R, K] D⁻¹
        "symmetric"     -D⁻¹      D⁻¹ A[K, R]     A[R, K] D⁻¹
        "inverse"       -D⁻¹     -D⁻¹ A[K, R]    -A[R, K] D⁻¹

    The first undoes itself, and the last undoes the second. Each index costs O(p²).

    Parameters
    ----------
    A : array_like, shape (p, p)
        It need not be symmetric.
    k : int, sequence of int or boolean mask, optional
        The indices, swept in the order given. The default is all of them.
    form : {"self-inverse", "symmetric", "inverse"}
    return_pivots : bool
        Also return the pivots.

    Returns
    -------
    swept : ndarray, shape (p, p)
    pivots : ndarray
        Each diagonal entry as it stood when it was swept. Their product is det(D).

    Raises
    ------
    ValueError
        If a pivot is zero to rounding. Rows are never exchanged.

    Examples
    --------
    >>> swept, pivots = sweep([[3, 1, 0], [1, 4, 2], [0, 2, 6]], [1, 2], return_pivots=True)
    >>> swept
    array([[ 2.7, -0.3,  0.1],
           [ 0.3,  0.3, -0.1],
           [-0.1, -0.1,  0.2]])
    >>> pivots
    array([4., 5.])
    """
    one_of(form, ("self-inverse", "symmetric", "inverse"), "form")
    S = square(A, "A")
    indices = np.arange(len(S)) if k is None else positions(k, len(S), "k")
    pivots = [np.empty(0)]
    for K in _runs_without_repeats(indices):
        pivots.append(_checked_sweep(S, K))
        if form == "symmetric":
            S[:, K] *= -1
        elif form == "inverse":
            S[K] *= -1
    return (S, np.concatenate(pivots)) if return_pivots else S


def sweep_logpdf(x: ArrayLike, cov: MatrixLike, mean: ArrayLike | None = None) -> float | Floats:
    """Return the normal log density, by sweeping the covariance bordered with r = x - mean.

    Sweeping the first p indices of [[cov, r], [r', 0]] leaves -r' cov⁻¹ r in the corner, and
    the pivots multiply to det(cov).

    Parameters
    ----------
    x : array_like, shape (p,) or (m, p)
    cov : array_like, shape (p, p)
        Symmetric and positive definite.
    mean : array_like, optional
        A scalar or a vector of length p. The default is zero.

    Returns
    -------
    float, or ndarray of shape (m,)

    Examples
    --------
    >>> round(sweep_logpdf([1, 0], [[2, 1], [1, 2]]), 6)
    -2.720517
    """
    A = symmetric(cov, "cov")
    upper_root(A, "cov")  # Positive pivots alone do not rule out a singular matrix.
    p = len(A)
    rows, single = points(x, p, "x")
    rows = rows - vector(0 if mean is None else mean, p, "mean")
    densities = np.empty(len(rows))
    width = max(p, _BLOCK)  # A wider border would spend its time on the corner's off-diagonal.
    for start in range(0, len(rows), width):
        r = rows[start : start + width]
        bordered = np.ascontiguousarray(np.block([[A, r.T], [r, np.zeros((len(r), len(r)))]]))
        logdet = np.log(_sweep_in_place(bordered, np.arange(p))).sum()
        densities[start : start + width] = (bordered.diagonal()[p:] - logdet - p * LOG_2PI) / 2
    return float(densities[0]) if single else densities


def _sweep_in_place(S: Floats, K: Ints, sizes: Floats | None = None) -> Floats:
    """Apply the self-inverse sweep to a C-ordered S on distinct indices, and return the pivots.

    `sizes` is raised to the largest size that each diagonal entry has had before its turn.
    After a pivot of zero, S and the later pivots are not finite.
    """
    sizes = np.zeros(len(S)) if sizes is None else sizes
    pivots = np.empty(K.size)
    for start in range(0, K.size, _BLOCK):
        B, later = K[start : start + _BLOCK], K[start + _BLOCK :]
        sizes[later] = np.maximum(sizes[later], np.abs(S[later, later]))
        rows, columns = S[B], S.take(B, axis=1)
        LU = columns[B]
        _factor_block(LU, B, sizes)
        pivots[start : start + _BLOCK] = LU.diagonal()
        # With D = L U, a sweep subtracts (columns U⁻¹) (L⁻¹ rows). Multiplying by D⁻¹ instead
        # would lose more digits. BLAS sees each C-ordered array as its transpose.
        rows[:, B] = np.eye(B.size)
        Z = blas.dtrsm(1, LU.T, rows.T, side=1, diag=True, overwrite_b=True)
        Y = blas.dtrsm(1, LU.T, columns.T, lower=True, overwrite_b=True)
        blas.dgemm(-1, Z, Y, 1, S.T, overwrite_c=True)
        S[:, B] = blas.dtrsm(-1, LU.T, Y, diag=True, overwrite_b=True).T
        S[B] = blas.dtrsm(1, LU.T, Z, side=1, lower=True, overwrite_b=True).T
    return pivots


@loop
def _factor_block(D: Floats, B: Ints, sizes: Floats) -> None:
    """Overwrite D with its LU factors, without exchanging rows."""
    for k in range(B.size):
        for i in range(k, B.size):
            sizes[B[i]] = max(sizes[B[i]], abs(D[i, i]))
        pivot_row = D[k, k + 1 :]
        for i in range(k + 1, B.size):
            multiplier = D[i, k] = D[i, k] / D[k, k]
            row = D[i, k + 1 :]
            for j in range(row.size):
                row[j] -= multiplier * pivot_row[j]


def _runs_without_repeats(indices: Ints) -> Iterator[Ints]:
    start = 0
    seen: set[int] = set()
    for at, index in enumerate(indices.tolist()):
        if index in seen:
            yield indices[start:at]
            start, seen = at, set()
        seen.add(index)
    if seen:
        yield indices[start:]


@np.errstate(all="ignore")
def _checked_sweep(S: Floats, K: Ints) -> Floats:
    """Sweep in place, and refuse or warn if the pivots spoil the result."""
    sizes, row_sizes = np.abs(S.diagonal()), np.abs(S[K]).max(axis=1)
    pivots = _sweep_in_place(S, K, sizes)
    # The share of a diagonal entry that is left given the indices before it, and given all others.
    # Rounding can keep the first well above zero in a singular block, but not the second.
    in_turn, given_all = np.abs(pivots) / sizes[K], 1 / np.abs(S[K, K] * sizes[K])
    lost = np.append(K[~(in_turn > 2 * K.size * EPS)], K[given_all < 4 * EPS][::-1])
    if lost.size:
        raise ValueError(
            f"cannot sweep on index {lost[0]}: its pivot is zero to rounding. If it depends on "
            "the other indices, leave it out; otherwise sweep in another order"
        )
    if not np.isfinite(S).all():
        raise ValueError("the sweep overflows: rescale A, or sweep in another order")
    if np.min([in_turn, given_all, row_sizes / sizes[K]]) < FEW_DIGITS:
        warn(
            "the sweep met a very small pivot, so it may have few correct digits: A is nearly "
            "singular on these indices, or needs another order"
        )
    return pivots
