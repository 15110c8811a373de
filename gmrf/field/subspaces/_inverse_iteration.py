"""The null space of a sparse matrix, which says what stays flat once some rows are known."""

import numpy as np
from scipy.sparse import csr_array, eye_array

from gmrf._base.types import Floats
from gmrf.factor import factorize
from gmrf.linalg import complement, compressed, in_order, linked, row_basis, selection, stacked

_LARGE = 1 << 20  # entries, above which a block is not made dense
_SHIFT = 1e-11  # of the largest diagonal entry of M'M
_GAP = 1e3  # A squared singular value this many times the shift shrinks as much in each step.
_STEPS = 6


def null_rows(M: csr_array, tolerance: float) -> csr_array:
    """Return orthonormal rows that span the singular vectors of M with values up to `tolerance`."""
    height, width = M.shape
    if height * width <= _LARGE:
        return complement(row_basis(M, tolerance))
    count, of_row, of_column = linked(M.indptr, M.indices, width)
    rows, columns = (np.bincount(block, minlength=count) for block in (of_row, of_column))
    found, is_left = [], np.ones(width, bool)
    # A block with far fewer rows than columns has a large null space, which iteration cannot find.
    for block in np.flatnonzero((rows * columns > _LARGE) & (2 * rows > columns)):
        at = np.flatnonzero(of_column == block)
        if (W := _iterate(M[of_row == block][:, at], tolerance)) is not None:
            found.append(compressed(W) @ selection(at, width))
            is_left[at] = False
    if is_left.any():
        at = np.flatnonzero(is_left)
        found.append(complement(row_basis(M[:, at], tolerance)) @ selection(at, width))
    return in_order(stacked(found))


def _iterate(M: csr_array, tolerance: float) -> Floats | None:
    """Find a small null space by inverse iteration, or return None if it is not small.

    The step W - inv(M'M + shift) M'(M W) keeps what M annihilates and shrinks the rest. Its
    residual comes from M itself, so neither the shift nor the rounding of M'M enters the answer.
    """
    width, size = M.shape[1], 8
    if width <= 4 * size:
        return None
    S = M.T @ M
    shift = _SHIFT * S.diagonal().max()
    factor = factorize(in_order(0.5 * (S + S.T) + shift * eye_array(width)))
    rng = np.random.default_rng(0)
    while 4 * size < width:
        W = rng.standard_normal((width, size))
        for _ in range(_STEPS):
            W = np.linalg.qr(W - factor.solve(M.T @ (M @ W))).Q
        _, s, V = np.linalg.svd(M @ W, full_matrices=False)
        if s[0] ** 2 > _GAP * shift:  # W reaches beyond all that is nearly null.
            return V[s <= tolerance] @ W.T
        size *= 4
    return None
