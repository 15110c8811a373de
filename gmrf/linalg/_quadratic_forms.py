"""diag(B S B') for a sparse B, in memory that does not grow with the pairs in its rows."""

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.jit import kernel, loop
from gmrf._base.lazy import lazy
from gmrf._base.types import Bools, Floats, Ints
from gmrf.linalg._csr import CSRArrays, arrays_of, product, transposed, with_data
from gmrf.linalg._sparse import Matrix, batches, nonzeros, row_dots, row_lengths


class Rows:
    """A matrix B whose rows' variances are wanted again and again. x = basis z, if one is given."""

    def __init__(self, B: csr_array, basis: csr_array | None = None) -> None:
        self.B, self.basis, self.entries = B, basis, arrays_of(B)

    @lazy
    def pairs(self) -> "Pairs":
        """The same rows on z."""
        return Pairs(self.B if self.basis is None else nonzeros(product(self.B, self.basis)))

    def dots(self, left: Matrix, right: Matrix) -> Floats:
        """Return the diagonal of B left right' B'."""
        m, dots = self.B.shape[0], np.empty(self.B.shape[0])
        if isinstance(left, np.ndarray) and isinstance(right, np.ndarray):
            work = np.empty((2, left.shape[1]))
            _dots(self.entries, np.ascontiguousarray(left), np.ascontiguousarray(right), work, dots)
            return dots
        for part in batches(m, 256):  # Each row may come to hold hundreds of entries.
            B = self.B[part]
            dots[part] = row_dots(B @ left, B @ right)
        return dots


class Pairs:
    """Sums b_i S_ij b_j over the pairs in each row of B, one column of S at a time.

    A pair belongs to that one of its nodes which more rows touch. So where pairs lie outside the
    pattern of S, as for the contrasts x_i - x_0, few columns have to be solved for.
    """

    def __init__(self, B: csr_array) -> None:
        self.B, self.squares = B, with_data(B, B.data**2)
        self.by_row, self.by_column = arrays_of(B), arrays_of(transposed(B))
        self._order = np.argsort(np.diff(self.by_column.indptr), kind="stable")
        self._rank = np.argsort(self._order)
        self.lengths = row_lengths(B)
        self.longest = int(self.lengths.max(initial=0))

    def add(self, S: CSRArrays, total: Floats, nodes: Ints | None = None) -> Ints:
        """Add each node's pairs from its row of S, and return the nodes whose rows lack some.

        If `nodes` are given, S has a full row for each of those.
        """
        at = self._order if nodes is None else np.arange(nodes.size)
        nodes = self._order if nodes is None else nodes
        return nodes[_add_pairs(S, at, nodes, self._rank, self.by_column, self.by_row, total)]

    def rows_at(self, nodes: Ints) -> Ints:
        """Return the rows that touch any of the nodes."""
        return np.flatnonzero(self.squares @ np.bincount(nodes, minlength=self.B.shape[1]))


@kernel
def _add_pairs(
    S: CSRArrays, at: Ints, nodes: Ints, rank: Ints, columns: CSRArrays, B: CSRArrays, total: Floats
) -> Bools:
    # Taken in order of rank, a node finds 0 at those to come, and NaN where S has no entry.
    column, sums, lacking = np.zeros(rank.size), np.empty(total.size), np.empty(at.size, np.bool_)
    for k, i in enumerate(nodes):
        entries, first = range(S.indptr[at[k]], S.indptr[at[k] + 1]), columns.indptr[i]
        for p in entries:
            column[S.indices[p]] = S.data[p] if rank[S.indices[p]] < rank[i] else 0.0
        check = 0.0
        for p in range(columns.indptr[i + 1] - first):
            r, row_sum = columns.indices[first + p], 0.0
            for q in range(np.uint64(B.indptr[r]), np.uint64(B.indptr[r + 1])):
                row_sum += B.data[q] * column[np.uint64(B.indices[q])]
            sums[p], check = row_sum, check + row_sum
        lacking[k] = np.isnan(check)
        for p in range(0 if lacking[k] else columns.indptr[i + 1] - first):
            total[columns.indices[first + p]] += 2 * columns.data[first + p] * sums[p]
        for p in entries:
            column[S.indices[p]] = np.nan if rank[S.indices[p]] <= rank[i] else 0.0
    return lacking


@loop
def _dots(B: CSRArrays, left: Floats, right: Floats, work: Floats, dots: Floats) -> None:
    width = left.shape[1]
    for r in range(dots.size):
        for c in range(width):
            work[0, c] = work[1, c] = 0.0
        for p in range(B.indptr[r], B.indptr[r + 1]):
            for c in range(width):
                work[0, c] += B.data[p] * left[B.indices[p], c]
                work[1, c] += B.data[p] * right[B.indices[p], c]
        total = 0.0
        for c in range(width):
            total += work[0, c] * work[1, c]
        dots[r] = total
