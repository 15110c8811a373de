"""Add the precision of observations to that of a field."""

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.jit import kernel
from gmrf._base.memory import require_memory
from gmrf._base.types import Bools, Floats, Ints, Pattern, pattern_of
from gmrf.field._reuse import reused
from gmrf.field._sparse import entry_rows, in_order, nonzeros, selection, with_data


class Design:
    """A matrix A, laid out for adding A' diag(w) A to any matrix on the pattern of Q.

    Its sparse rows go into that sum, whose pattern does not depend on w. Its dense rows do not.
    """

    def __init__(self, Q: csr_array, A: csr_array) -> None:
        self.A, self.transposed = A, A.T.tocsr()
        is_dense = _dense_rows(A)
        self.dense_rows = np.flatnonzero(is_dense)
        self.rows, self.columns = A, self.transposed
        if self.dense_rows.size:
            self.rows = nonzeros(A, ~is_dense[entry_rows(A)])
            self.columns = self.rows.T.tocsr()
        self.union = _union(Q, self.rows, self.columns)

    @staticmethod
    @reused
    def of(indptr: Ints, indices: Ints, A: csr_array | None) -> "Design":
        """Return the layout for a pattern. None stands for the identity."""
        n = indptr.size - 1
        places = csr_array((np.arange(1.0, indices.size + 1), indices, indptr), (n, n))
        return Design(places, selection(np.arange(n), n) if A is None else A.copy())

    def add(self, Q: csr_array, w: Floats) -> csr_array:
        """Return Q + A' diag(w) A, over the sparse rows."""
        if self.union is None:
            total = with_data(Q, Q.data.copy())
        else:
            total = with_data(self.union, np.append(0.0, Q.data)[self.union.data])
        by_column = pattern_of(self.columns), self.columns.data
        _add_products(
            pattern_of(total), total.data, *by_column, pattern_of(self.rows), self.rows.data, w
        )
        if not np.isfinite(total.data).all():
            raise ValueError("the precision overflows: rescale A or the noise")
        return total


def _dense_rows(A: csr_array) -> Bools:
    """Mark the rows that would add more to Q than the n numbers that kriging on each takes."""
    n, lengths = A.shape[1], np.diff(A.indptr).astype(np.float64)
    is_dense = lengths**2 > 2 * n + 16
    if is_dense.any():
        # Many rows on the same few columns, as in a regression, fill only that corner of Q.
        corner = np.count_nonzero(np.bincount(A[is_dense].indices)) ** 2
        is_dense &= 2 * n * is_dense.sum() < corner
    return is_dense


def _union(places: csr_array, rows: csr_array, columns: csr_array) -> csr_array | None:
    """Join the pattern of A'A to one whose entries hold 1, 2, ...; None if that adds nothing."""
    lengths = np.diff(rows.indptr).astype(np.float64)
    if lengths.max(initial=0) <= 1 and places.diagonal()[rows.indices].all():
        return None
    left, right = (with_data(M, np.ones(M.nnz)) for M in (columns, rows))
    entries = np.minimum(left @ lengths, places.shape[0]).sum()
    require_memory(40.0 * entries, "the posterior precision", "use a sparser A")
    product = in_order(left @ right)
    union = places + with_data(product, np.full(product.nnz, 0.5))
    return None if union.nnz == places.nnz else with_data(union, union.data.astype(np.int64))


@kernel
def _add_products(
    Q: Pattern,
    values: Floats,
    columns: Pattern,
    by_column: Floats,
    rows: Pattern,
    by_row: Floats,
    w: Floats,
) -> None:
    """Add A' diag(w) A to the values of Q, given A both by columns and by rows."""
    place = np.empty(Q.indptr.size - 1, np.int64)
    for i in range(place.size):
        for p in range(Q.indptr[i], Q.indptr[i + 1]):
            place[Q.indices[p]] = p
        for p in range(columns.indptr[i], columns.indptr[i + 1]):
            r = columns.indices[p]
            for q in range(rows.indptr[r], rows.indptr[r + 1]):
                values[place[rows.indices[q]]] += w[r] * (by_column[p] * by_row[q])
