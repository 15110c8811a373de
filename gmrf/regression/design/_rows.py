"""Sparse matrices that are built a row of the table at a time."""

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.types import Floats, Ints


def indicators(positions: Ints, width: int) -> csr_array:
    """Return the matrix with a 1 at each row's position, and an empty row where that is -1."""
    present = positions >= 0
    starts = np.append(0, np.cumsum(present))
    return csr_array((np.ones(starts[-1]), positions[present], starts), (positions.size, width))


def one_column(values: Floats) -> csr_array:
    """Return a vector as a sparse column."""
    present = values != 0
    starts = np.append(0, np.cumsum(present))
    return csr_array((values[present], np.zeros(starts[-1], np.int64), starts), (values.size, 1))


def row_products(A: csr_array, B: csr_array) -> csr_array:
    """Return the matrix whose row i is the Kronecker product of row i of A and row i of B."""
    of_a, of_b = np.diff(A.indptr).astype(np.int64), np.diff(B.indptr)
    starts = np.append(0, np.cumsum(of_a * of_b))
    row = np.repeat(np.arange(A.shape[0]), of_a * of_b)
    a, b = np.divmod(np.arange(starts[-1]) - starts[row], of_b[row])
    a, b = a + A.indptr[row], b + B.indptr[row]
    columns = A.indices[a].astype(np.int64) * B.shape[1] + B.indices[b]
    return csr_array(
        (A.data[a] * B.data[b], columns, starts), (A.shape[0], A.shape[1] * B.shape[1])
    )


def side_by_side(blocks: list[csr_array], rows: int) -> csr_array:
    """Return the blocks in a row. SciPy's `hstack` takes ten times as long on small ones."""
    counts = [np.diff(block.indptr) for block in blocks]
    starts = np.append(0, np.cumsum(sum(counts, np.zeros(rows, np.int64))))
    data, columns = np.empty(starts[-1]), np.empty(starts[-1], np.int64)
    free, width = starts[:-1].copy(), 0
    for block, count in zip(blocks, counts, strict=True):
        places = np.arange(block.nnz) + np.repeat(free - block.indptr[:-1], count)
        data[places], columns[places] = block.data, block.indices.astype(np.int64) + width
        free, width = free + count, width + block.shape[1]
    return csr_array((data, columns, starts), (rows, width))
