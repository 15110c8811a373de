"""Give regression coefficients coordinates in which their columns are orthogonal: x = T y.

A' W A squares the condition number of A, so no tolerance can rescue a northing or a date in
seconds. With X = QR the same model has the columns Q, whatever the units and origins were.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dpotrf
from scipy.sparse import csr_array

from gmrf._base.types import Bools, Floats, Ints
from gmrf.factor import Analysis, cholesky
from gmrf.field.subspaces import ROUNDING, NullSpace
from gmrf.linalg import (
    compressed,
    dense,
    diagonal_matrix,
    in_order,
    mask_of,
    no_rows,
    nonzeros,
    product,
    row_lengths,
    row_norms,
    scaled_rows,
    selection,
    transposed,
    with_data,
)

_HARMLESS = 1e-2  # A column needs no change if this share of it is orthogonal to the others.
_RIDGE = 1e-8  # for regressions on flat directions, which need not be independent


class CoefficientBasis(NamedTuple):
    """The change x = T y. It leaves the prior's null space and the constraints as they are."""

    T: csr_array
    back: csr_array  # T'
    A: csr_array  # A T, without the rounding of that product
    for_prior: csr_array | None  # T without the rows that Q annihilates; None if that leaves I
    proper: Ints  # the changed columns that have a prior
    log_det: float  # of T
    is_collinear: bool  # Then some column of A T is zero.


def coefficient_basis(
    A: csr_array, w: Floats, nodes: Ints, prior: Floats, flat: Callable[[], NullSpace]
) -> CoefficientBasis | None:
    """Return the basis for the nodes, whose priors have these precisions, or None if I will do.

    `flat` gives the directions that the constraints leave flat. They can take up an origin too.
    """
    (m, n), by_column = A.shape, transposed(A)
    count, middle, spread = (values[nodes] for values in _ranges(by_column))
    # Sparse columns stay sparse, unless they lie so far from 0 that they all but repeat a group's.
    is_far = (spread > 0) & (spread < _HARMLESS * abs(middle))
    is_dense = (count > 1) & ((2 * count >= m) | is_far)
    is_dense &= is_dense.sum() <= m
    # Flat columns come first, so that they stay flat, and constant ones first of all.
    order = np.lexsort((spread > 0, prior > 0))
    order = order[is_dense[order]]
    size = np.where((prior == 0) & (count > 0) & ~is_dense, np.hypot(middle, spread), 1.0)
    is_odd = (size < _HARMLESS) | (size > 1 / _HARMLESS)
    if not (order.size or is_odd.any()):
        return None
    columns, q, root = nodes[order], order.size, np.sqrt(w / w.mean())[:, None]
    block = np.vstack(
        [
            root * dense(product(selection(columns, n), by_column)).T,
            np.diag(np.sqrt(prior[order] / w.mean())),
        ]
    )
    lengths, others = np.linalg.norm(block, axis=0), flat().N
    others = nonzeros(others, ~mask_of(columns, n)[others.indices])
    others = others[row_norms(others) > _HARMLESS] if others.data.size else no_rows(n)
    taken = np.zeros((others.shape[0], q))
    if taken.size:
        taken = _regress(scaled_rows(in_order(A @ others.T), root[:, 0]), block[:m])
    if not is_odd.any() and _are_harmless(block, lengths):
        return None
    R, is_lost = _orthogonalize(block, lengths, np.sqrt(m))

    scale = np.ones(n)
    scale[nodes[is_odd]], scale[columns] = 1 / size[is_odd], 0
    diagonal, into = diagonal_matrix(scale), selection(columns, n)
    inverse = solve_triangular(R, np.eye(q)) if q else R
    within = in_order(diagonal + into.T @ compressed(inverse) @ into)
    T = nonzeros(in_order(within - others.T @ compressed(taken @ inverse) @ into))
    AT = with_data(A, A.data * scale[A.indices]) + compressed(block[:m] / root) @ into
    for_prior, proper = None, columns[prior[order] > 0]
    if proper.size:
        has_prior = mask_of(proper, n).astype(float)
        identity = diagonal_matrix(1 - has_prior)
        for_prior = nonzeros(in_order(identity + scaled_rows(within, has_prior)))
    log_det = -float(np.log(size[is_odd]).sum() + np.log(R.diagonal()).sum())
    return CoefficientBasis(
        T, transposed(T), nonzeros(in_order(AT)), for_prior, proper, log_det, bool(is_lost.any())
    )


def _are_harmless(X: Floats, lengths: Floats) -> bool:
    """Say whether columns are far from collinear, and neither huge nor tiny beside indicators."""
    R, failed = dpotrf(X.T @ X)
    sizes = np.append(R.diagonal() / np.sqrt(len(X)), 1.0)
    is_even = sizes.min() > _HARMLESS**2 * sizes.max()
    return not failed and is_even and bool((R.diagonal() > _HARMLESS * lengths).all())


def _ranges(X: csr_array) -> tuple[Ints, Floats, Floats]:
    """Return the number of entries in each row, and the middle and the width of their range."""
    count = row_lengths(X)
    low, high, starts = np.zeros(count.size), np.zeros(count.size), X.indptr[:-1][count > 0]
    low[count > 0] = np.minimum.reduceat(X.data, starts)
    high[count > 0] = np.maximum.reduceat(X.data, starts)
    return count, (low + high) / 2, high - low


def _regress(B: csr_array, X: Floats) -> Floats:
    """Replace X by X - B c and return c. Any c is a change of basis; least squares is the best."""
    gram = B.T @ B
    ridge = _RIDGE * gram.diagonal()
    k = ridge.size
    gram = in_order(gram + diagonal_matrix(np.where(ridge > 0, ridge, 1)))
    factor, taken = cholesky(Analysis(gram), gram.data), np.zeros((k, X.shape[1]))
    for _ in range(3):  # Each pass leaves about the ridge's share.
        step = factor.solve(np.ascontiguousarray(dense(B.T @ X)))
        X -= B @ step
        taken += step
    return taken


def _orthogonalize(X: Floats, lengths: Floats, length: float) -> tuple[Floats, Bools]:
    """Replace X by X inv(R), with orthogonal columns of a given length, or zero if collinear.

    This is Gram-Schmidt, twice over. Unlike Householder's QR, it keeps a constant column constant
    to the last digit, which is what tells that an intercept and a field's level are confounded.
    """
    q = X.shape[1]
    Q, R, is_lost = X.T.copy(), np.eye(q), np.zeros(q, bool)
    for j in range(q):
        for _ in range(2):
            shares = Q[:j] @ Q[j] / length**2
            Q[j] -= shares @ Q[:j]
            R[:j, j] += shares
        left = np.linalg.norm(Q[j])
        is_lost[j] = left <= ROUNDING * lengths[j]
        R[j, j] = (lengths[j] or length if is_lost[j] else left) / length
        Q[j] = 0 if is_lost[j] else Q[j] / R[j, j]
    X[:] = Q.T
    return R, is_lost
