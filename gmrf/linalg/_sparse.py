"""Small operations on matrices that are held dense where that is faster, and else sparse."""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from scipy.linalg.blas import dgemm
from scipy.sparse import csr_array, kron

from gmrf._base.types import Bools, Floats, Ints
from gmrf.linalg._csr import with_data

Matrix: TypeAlias = Any  # a csr_array or a 2-D ndarray

_SMALL = 1 << 14  # entries, below which a sparse product is mostly overhead
_BATCH = 1 << 22  # entries in an array of right-hand sides
FEW = 32  # rows or directions, up to which a dense n × k array is cheap and no shortcut pays


def batches(count: int, width: int, least: int = 1) -> Iterator[slice]:
    """Cut `count` vectors of `width` numbers into pieces of a bounded size, or of `least`."""
    step = max(_BATCH // max(width, 1), least)
    return (slice(first, min(first + step, count)) for first in range(0, count, step))


def compact(M: Matrix) -> Matrix:
    """Return M as a dense array if it is small or mostly filled, and otherwise as CSR."""
    if isinstance(M, np.ndarray):
        return M
    return dense(M) if M.shape[0] * M.shape[1] <= max(4 * M.data.size, _SMALL) else in_order(M)


def in_order(M: Matrix) -> csr_array:
    """Return M as CSR with sorted indices, as every matrix that is kept must be.

    SciPy sorts in place when it sees fit, which would scramble a matrix that shares the indices.
    """
    M = M.tocsr()
    return M if M.has_sorted_indices else M.sorted_indices()


def dense(M: Matrix) -> Floats:
    """Return M as an array, which may share its memory and so must not be changed."""
    if isinstance(M, np.ndarray):
        return M
    return M.data.reshape(M.shape) if is_full(M) else M.toarray()


def is_full(M: csr_array) -> bool:
    """Return whether M stores every entry, so that its values are an array in C order."""
    height, width = M.shape
    return M.data.size == height * width > 0 and M.format == "csr" and M.has_sorted_indices


def row_lengths(M: csr_array) -> Ints:
    """Return the number of entries in each row."""
    return M.indptr[1:] - M.indptr[:-1]


def entry_rows(M: csr_array) -> Ints:
    """Return the row of each stored entry."""
    return np.arange(M.shape[0]).repeat(row_lengths(M))


def same_pattern(A: csr_array, B: csr_array) -> bool:
    """Return whether two matrices store the same entries in the same order."""
    return A.shape == B.shape and (
        A.indices is B.indices or (_same(A.indptr, B.indptr) and _same(A.indices, B.indices))
    )


def _same(a: Any, b: Any) -> bool:
    """Compare vectors. Short ones go by their bytes, in a tenth of NumPy's time."""
    if a.dtype == b.dtype and a.size < 4096 and a.tobytes() == b.tobytes():
        return True
    return np.array_equal(a, b)


def same_matrix(A: csr_array, B: csr_array) -> bool:
    """Return whether they have the same values too."""
    return A is B or (same_pattern(A, B) and _same(A.data, B.data))


def nonzeros(M: csr_array, keep: Any = True) -> csr_array:
    """Return M without its stored zeros, or the entries where `keep` is False.

    Like `with_data`, it may share arrays with M.
    """
    kept = with_data(M, M.data if keep is True and M.data.all() else M.data * keep)
    if not kept.data.all():
        kept.indices, kept.indptr = M.indices.copy(), M.indptr.copy()
        kept.eliminate_zeros()
    return kept


def scaled_rows(M: csr_array, factors: Floats) -> csr_array:
    """Return diag(factors) M."""
    values = np.repeat(np.asarray(factors, np.float64), row_lengths(M))
    values *= M.data
    return with_data(M, values)


def row_norms(M: csr_array) -> Floats:
    """Return the length of each row, without overflow or underflow in the squares."""
    if is_full(M):
        squares = row_dots(dense(M), dense(M))
        if squares.min() > 1e-200 and squares.max() < 1e200:
            return np.sqrt(squares)
    norms, filled = np.zeros(M.shape[0]), row_lengths(M) > 0
    size, starts = np.abs(M.data), M.indptr[:-1][filled]
    norms[filled] = np.maximum.reduceat(size, starts)
    size /= np.repeat(np.where(norms > 0, norms, 1), row_lengths(M))
    norms[filled] *= np.sqrt(np.add.reduceat(size * size, starts))
    return norms


def unit_rows(M: csr_array) -> tuple[csr_array, Floats]:
    """Return M with rows of length 1 or 0, and the factor that each was multiplied by."""
    norms = row_norms(M)
    factors = 1 / np.where(norms > 0, norms, np.inf)
    return scaled_rows(M, factors), factors


def row_dots(A: Matrix, B: Matrix) -> Floats:
    """Return the diagonal of A B'."""
    if isinstance(A, np.ndarray) and isinstance(B, np.ndarray):
        return np.einsum("ij,ij->i", A, B)
    return (B.multiply(A) if isinstance(A, np.ndarray) else A.multiply(B)).sum(axis=1)


def subtract_product(X: Floats, A: Matrix, Y: Floats) -> None:
    """Subtract A Y from a C-contiguous X, with no temporary of its size if A is dense."""
    if isinstance(A, np.ndarray) and X.size > _SMALL:
        flipped = A.flags.f_contiguous
        dgemm(-1.0, Y.T, A if flipped else A.T, 1.0, X.T, trans_b=flipped, overwrite_c=True)
    else:
        X -= A @ Y


def mask_of(positions: Any, n: int) -> Bools:
    """Return n marks that are True at the positions."""
    mask = np.zeros(n, bool)
    mask[positions] = True
    return mask


def kronecker_product(A: Matrix, B: Matrix) -> csr_array:
    """Return A ⊗ B. What overflows is infinite, for the caller to refuse."""
    with np.errstate(over="ignore"):
        # Asked for another format, SciPy would store the zeros of a B that is half full.
        return csr_array(kron(A, B, format="coo"), dtype=np.float64)
