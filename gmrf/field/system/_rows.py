"""The rows through which data see a field."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.types import Floats, Ints
from gmrf.linalg import mask_of, no_rows, nonzeros, row_lengths, same_matrix, stacked


class WeightedRows(NamedTuple):
    """The term A' diag(w) A of a precision.

    A few dense rows are `soft`: kriged on at n numbers each, so that they never fill the factor.
    The first `newest` rows are those of the latest data.
    """

    A: csr_array
    w: Floats
    soft: Ints
    newest: int

    @classmethod
    def of(cls, A: csr_array, w: Floats) -> "WeightedRows":
        """Find the soft rows."""
        n = A.shape[1]
        long = (row_lengths(A) > (2 * n + 16) ** 0.5).nonzero()[0]  # with more pairs than nodes
        if long.size and 2 * n * long.size >= np.count_nonzero(np.bincount(A[long].indices)) ** 2:
            long = long[:0]  # The corner of Q that they fill is smaller.
        return cls(A, w, long, w.size)

    @classmethod
    def none(cls, n: int) -> "WeightedRows":
        """Return no rows."""
        return cls(no_rows(n), np.empty(0), np.empty(0, np.int64), 0)

    def followed_by(self, older: "WeightedRows") -> "WeightedRows":
        """Return these rows and then the others."""
        A, soft = stacked([self.A, older.A]), np.append(self.soft, older.soft + self.w.size)
        return WeightedRows(A, np.append(self.w, older.w), soft, self.w.size)

    def has_rows_of(self, other: "WeightedRows | None") -> bool:
        """Return whether only the weights differ."""
        return other is not None and self.newest == other.newest and same_matrix(self.A, other.A)

    @property
    def is_soft(self) -> bool:
        """Whether all rows are."""
        return self.soft.size == self.w.size

    @property
    def sparse_part(self) -> csr_array:
        """A with the soft rows empty."""
        if not self.soft.size:
            return self.A
        is_sparse = ~mask_of(self.soft, self.w.size)
        return nonzeros(self.A, is_sparse.repeat(row_lengths(self.A)))

    @property
    def soft_part(self) -> "WeightedRows | None":
        """The soft rows alone, if there are any."""
        k = self.soft.size
        return WeightedRows(self.A[self.soft], self.w[self.soft], np.arange(k), k) if k else None
