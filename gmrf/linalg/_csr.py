"""Build CSR matrices from arrays that are known to be right.

SciPy's constructor checks them, which costs as much as a small factorization.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from gmrf._base.jit import loop
from gmrf._base.types import Floats, Ints, Nodes

MAX_NODES = 2**31 - 1

_BLANK = vars(csr_array((1, 1)))

_SMALL = 5000  # entries, whose product with a vector takes as long as those checks


class CSRArrays(NamedTuple):
    """A CSR matrix as kernels take it, in fixed types so that each compiles once."""

    indptr: Ints
    indices: Nodes
    data: Floats


def arrays_of(M: csr_array) -> CSRArrays:
    """Return the arrays of M, sharing its memory where the types allow."""
    return CSRArrays(_as(M.indptr, np.int64), _as(M.indices, np.int32), _as(M.data, np.float64))


def _as(array: NDArray[Any], dtype: type) -> NDArray[Any]:
    return array.astype(dtype, order="C", copy=not array.flags.writeable)


def csr(data: Floats, indices: Any, indptr: Any, width: int) -> csr_array:
    """Return the matrix with these arrays, which it may share."""
    M, index = object.__new__(csr_array), np.int32 if data.size <= MAX_NODES else np.int64
    vars(M).update(
        _BLANK,
        data=data,
        indices=np.asarray(indices, index),
        indptr=np.asarray(indptr, index),
        _shape=(len(indptr) - 1, int(width)),
    )
    return M


def with_data(M: csr_array, data: NDArray[Any]) -> csr_array:
    """Return the matrix that has these values on the pattern of M, whose indices it shares."""
    new = object.__new__(type(M))
    vars(new).update(vars(M), data=data)
    return new


def no_rows(n: int) -> csr_array:
    """Return the 0 × n matrix."""
    return csr(np.empty(0), (), (0,), n)


def selection(nodes: Ints, n: int) -> csr_array:
    """Return the rows of the n × n identity at the given nodes."""
    return csr(np.ones(nodes.size), nodes, np.arange(nodes.size + 1), n)


def placed(M: csr_array, first: int, width: int) -> csr_array:
    """Return the matrix of this width that holds M from column `first` on, and shares its data."""
    return csr(M.data, M.indices + first if first else M.indices, M.indptr, width)


def diagonal_matrix(values: Floats) -> csr_array:
    """Return diag(values), with any zeros stored."""
    return csr(values, np.arange(values.size), np.arange(values.size + 1), values.size)


def compressed(A: Floats) -> csr_array:
    """Return a new CSR array of the nonzeros of A, several times as fast as SciPy does."""
    (height, width), kept = A.shape, A != 0
    indptr, columns = np.zeros(height + 1, np.int64), np.empty(A.shape, np.int32)
    columns[:] = np.arange(width)
    kept.sum(axis=1).cumsum(out=indptr[1:])
    if indptr[-1] == A.size:
        M = csr(A.flatten(), columns.ravel(), indptr, width)
    else:
        M = csr(A[kept], columns[kept], indptr, width)
    M.has_canonical_format = True
    return M


def transposed(M: csr_array) -> csr_array:
    """Return M' as CSR with sorted indices."""
    size = M.data.size
    T = CSRArrays(np.zeros(M.shape[1] + 2, np.int64), np.empty(size, np.int32), np.empty(size))
    _transpose(arrays_of(M), T)
    return csr(T.data, T.indices, T.indptr[:-1], M.shape[0])


@loop
def _transpose(M: CSRArrays, T: CSRArrays) -> None:
    for j in M.indices:
        T.indptr[j + 2] += 1
    for j in range(2, T.indptr.size):
        T.indptr[j] += T.indptr[j - 1]
    for i in range(M.indptr.size - 1):
        for p in range(M.indptr[i], M.indptr[i + 1]):
            q = T.indptr[M.indices[p] + 1]
            T.indices[q], T.data[q] = i, M.data[p]
            T.indptr[M.indices[p] + 1] = q + 1


def matvec(M: csr_array, x: Floats) -> Floats:
    """Return M x. For a vector and a small M, SciPy's checks would take most of the time."""
    if x.shape != M.shape[1:] or M.data.size > _SMALL:
        return M @ x
    y = np.empty(M.shape[0])
    _matvec(M.indptr, M.indices, M.data, np.ascontiguousarray(x, np.float64), y)
    return y


@loop
def _matvec(indptr: Nodes, indices: Nodes, data: Floats, x: Floats, y: Floats) -> None:
    for i in range(y.size):
        total = 0.0
        for p in range(indptr[i], indptr[i + 1]):
            total += data[p] * x[indices[p]]
        y[i] = total


def product(A: csr_array, B: csr_array) -> csr_array:
    """Return A B with sorted indices. Entries that come out as zero are stored."""
    factors, (height, width) = (arrays_of(A), arrays_of(B)), (A.shape[0], B.shape[1])
    C = CSRArrays(np.zeros(height + 1, np.int64), np.empty(0, np.int32), np.empty(0))
    size = _multiply(*factors, C, np.full(width, -1))
    C = CSRArrays(C.indptr, np.empty(size, np.int32), np.zeros(size))
    _multiply(*factors, C, np.full(width, -1))
    M = csr(C.data, C.indices, C.indptr, width)
    M.sort_indices()
    return M


@loop
def _multiply(A: CSRArrays, B: CSRArrays, C: CSRArrays, place: Ints) -> int:
    """Count the entries of C = A B row by row, as Gustavson does, and write them if C has room."""
    size = 0
    for i in range(A.indptr.size - 1):
        for p in range(A.indptr[i], A.indptr[i + 1]):
            for q in range(B.indptr[A.indices[p]], B.indptr[A.indices[p] + 1]):
                j = B.indices[q]
                if place[j] < C.indptr[i]:
                    place[j], size = size, size + 1
                if C.data.size:
                    C.indices[place[j]] = j
                    C.data[place[j]] += A.data[p] * B.data[q]
        C.indptr[i + 1] = size
    return size


def stacked(matrices: list[csr_array]) -> csr_array:
    """Return the rows of all the matrices as one."""
    filled = [M for M in matrices if M.shape[0]] or matrices[:1]
    return filled[0] if len(filled) == 1 else _joined(filled, False)


def block_diagonal(blocks: list[csr_array]) -> csr_array:
    """Return the block diagonal matrix."""
    return _joined(blocks, True)


def _joined(blocks: list[csr_array], shift: bool) -> csr_array:
    data, indices, indptr, width, entries = [], [], [np.zeros(1, np.int64)], 0, 0
    for M in (block.tocsr() for block in blocks):
        data.append(M.data)
        indices.append(M.indices + width if shift else M.indices)
        indptr.append(M.indptr[1:] + np.int64(entries))
        width, entries = shift * width + M.shape[1], entries + M.indices.size
    return csr(np.concatenate(data), np.concatenate(indices), np.concatenate(indptr), width)
