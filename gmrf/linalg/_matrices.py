"""Turn callers' matrices into clean private CSR copies, or say what is wrong with them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, issparse

from gmrf._base.checks import floats
from gmrf._base.jit import loop
from gmrf._base.types import Floats, Ints, MatrixLike, Pattern, pattern_of
from gmrf.linalg._csr import MAX_NODES, compressed


def rounding_of(A: Any) -> float:
    """Return the share of its terms by which a matrix of this type may miss an equation."""
    return 1e-6 if getattr(A, "dtype", None) == np.float32 else 1e-11


def sparse_matrix(A: MatrixLike, name: str) -> csr_array:
    """Return a new finite float64 CSR array, sorted and free of duplicates. Stored zeros stay."""
    given: Any = A if issparse(A) else floats(A, name, copy=False)
    if given.ndim != 2:
        raise ValueError(f"{name} must be a matrix, but has shape {given.shape}")
    if given.dtype.kind not in "biuf":
        raise ValueError(f"{name} must hold real numbers, not {given.dtype}")
    if max(given.shape) > MAX_NODES:
        raise ValueError(f"{name} has shape {given.shape}; the limit is {MAX_NODES:,} on a side")
    if not issparse(given):
        return compressed(given)
    given = given.copy()
    if given.format in ("csr", "csc", "bsr"):
        try:  # SciPy's constructors do not look at the indices, and kernels trust them.
            given.check_format(full_check=True)
        except ValueError as error:
            raise ValueError(f"{name} is not a valid sparse matrix: {error}") from None
    # Values are widened first, because duplicates summed as small integers could overflow.
    M = csr_array(given.astype(np.float64, copy=False))
    M.sum_duplicates()
    finite = np.isfinite(M.data)
    if not finite.all():
        at = finite.argmin()
        raise ValueError(f"{name} must be finite, but entry {_entry(M, at)} is {M.data[at]}")
    return M


def symmetric_matrix(A: MatrixLike, name: str, labels: NDArray[Any] | None = None) -> csr_array:
    """Return a `sparse_matrix` whose values and pattern are exactly symmetric.

    Entries that differ from their mirror image by rounding are replaced by the mean of the two.
    """
    # A symmetric matrix is its own transpose, which spares CSC input a conversion.
    flipped = issparse(A) and A.format == "csc"  # type: ignore[union-attr]
    try:
        M = sparse_matrix(A.T if flipped else A, name)  # type: ignore[union-attr]
    except ValueError:
        sparse_matrix(A, name)  # raises the same error in the caller's coordinates
        raise
    n = M.shape[0]
    if M.shape != (n, n) or n == 0:
        shape = M.shape[::-1] if flipped else M.shape
        raise ValueError(f"{name} must be square and not empty, but has shape {shape}")
    pattern = pattern_of(M)
    if _is_symmetric(pattern, M.data, pattern.indptr.copy()):
        return M
    return _symmetrized(csr_array(M.T) if flipped else M, rounding_of(A), name, labels)


@loop
def _is_symmetric(pattern: Pattern, values: Floats, cursor: Ints) -> bool:
    """Read the rows in order; each entry (i, j) must then be the next unread one of row j."""
    indptr, indices = pattern
    for i in range(indptr.size - 1):
        for p in range(cursor[i], indptr[i + 1]):
            j = indices[p]
            q = cursor[j]
            if q == indptr[j + 1] or indices[q] != i or values[q] != values[p]:
                return False
            cursor[j] = q + 1
    return True


def _symmetrized(
    M: csr_array, tolerance: float, name: str, labels: NDArray[Any] | None
) -> csr_array:
    entries = M.tocoo()
    i, j = np.append(entries.row, entries.col), np.append(entries.col, entries.row)
    zeros = np.zeros(M.nnz)
    # Building from coordinates keeps stored zeros, so both of these have the pattern of M + M'.
    given = csr_array((np.append(entries.data, zeros), (i, j)), shape=M.shape)
    mirror = csr_array((np.append(zeros, entries.data), (i, j)), shape=M.shape).data
    root = np.sqrt(np.abs(M.diagonal()))
    scale = np.repeat(root, np.diff(given.indptr)) * root[given.indices]
    scale = np.maximum(scale, np.minimum(np.abs(given.data), np.abs(mirror)))
    wrong = np.abs(given.data - mirror) > tolerance * scale
    if wrong.any():
        at = wrong.argmax()
        a, b = (k if labels is None else labels[k] for k in _entry(given, at))
        raise ValueError(
            f"{name} must be symmetric, but entry ({a}, {b}) is {given.data[at]:.15g} "
            f"and entry ({b}, {a}) is {mirror[at]:.15g}"
        )
    given.data = 0.5 * given.data + 0.5 * mirror
    return given


def _entry(M: csr_array, at: Any) -> tuple[int, int]:
    return int(np.searchsorted(M.indptr, at, side="right")) - 1, int(M.indices[at])
