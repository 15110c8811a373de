"""H = Q + A' diag(w) A as a map on columns: a sparse matrix, and rows that would fill it."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.checks import node_name
from gmrf._base.errors import NotPositiveDefiniteError
from gmrf._base.lazy import lazy
from gmrf._base.memory import require_memory
from gmrf._base.types import Floats, Ints, pattern_of
from gmrf.field.matrix_free._solution import Projection
from gmrf.field.matrix_free.iterative._sweeps import RowSpans
from gmrf.field.solvers import PriorPrecision
from gmrf.field.subspaces import Constraints, NullSpace
from gmrf.field.system import WeightedRows
from gmrf.linalg import (
    FEW,
    compressed,
    dense,
    diagonal_matrix,
    mask_of,
    row_lengths,
    scaled_rows,
    with_data,
    with_identity_at,
)

# Each row that the preconditioner ignores costs a step. More than this get a diagonal stand-in.
_IGNORED = 128


class OperatorRows(NamedTuple):
    """The term A' diag(w) A, where A is known by its products alone."""

    A: Any
    w: Floats

    def times(self, X: Floats) -> Floats:
        """Return the term times a vector, or times columns."""
        return self.A.T @ (self.w * (self.A @ X).T).T


class PosteriorPrecision:
    """H, and a positive definite sparse matrix M near it.

    M is Q plus the short rows, with the identity's rows at the fixed nodes and `extra` on its
    diagonal. That is weight at one pin for each direction that M would leave flat, and a stand-in
    for many long rows.
    """

    def __init__(
        self,
        prior: PriorPrecision,
        null: NullSpace,
        plane: Constraints,
        data: WeightedRows,
        operators: tuple[OperatorRows, ...],
        labels: Any,
    ) -> None:
        self.prior, self.plane, self.data, self.labels = prior, plane, data, labels
        self.n, lengths = plane.n, row_lengths(data.A).astype(float)
        is_long = mask_of(data.soft, lengths.size)
        if lengths @ lengths > 100 * self.n + 1e6:  # Their pairs would outgrow any Q.
            is_long |= lengths > FEW
        self.short = OperatorRows(data.A[~is_long], data.w[~is_long])
        self.long, self.operators = OperatorRows(data.A[is_long], data.w[is_long]), operators
        self.unpinned = null.unseen_by(self.short.A)
        flat = reduce(NullSpace.unseen_by, [*plane.tiers, self.long.A], self.unpinned)
        self.flat = reduce(_unseen_by_operator, operators, flat)
        self.project = Projection(plane, self.flat)
        self.is_point = plane.dimension == self.flat.dimension

    @lazy
    def _parts(self) -> tuple[csr_array, Floats, Ints]:
        (A, w), held = self.short, ~self.plane.free
        seen = csr_array(scaled_rows(A, w).T @ A)
        diagonal = self.prior.diagonal() + seen.diagonal()
        pins, extra = self.unpinned.pins(diagonal).nodes, self._stand_in()
        extra[pins] += np.where(diagonal[pins] > 0, diagonal[pins], diagonal.mean() or 1)
        if (wrong := (diagonal + extra <= 0) & ~held).any():
            raise NotPositiveDefiniteError(
                "the precision matrix is not positive definite: its diagonal is not positive at "
                f"{node_name(int(wrong.argmax()), self.labels)}",
                int(wrong.argmax()),
            )
        M = self.prior.matrix() + (seen + diagonal_matrix(extra + held))
        M.sort_indices()
        if held.any():
            M = with_data(M, with_identity_at(pattern_of(M), M.data, held))
            M.eliminate_zeros()
        return M, extra, pins

    def _stand_in(self) -> Floats:
        extra = np.zeros(self.n)
        if self.long.w.size > _IGNORED:
            extra += self.long.w @ self.long.A.power(2)
        for rows in self.operators:
            if np.count_nonzero(rows.w) > _IGNORED:  # The mean of its diagonal, from one probe
                z = np.random.default_rng(0).standard_normal(self.n)
                extra += z @ rows.times(z) / self.n
        return extra

    @property
    def M(self) -> csr_array:
        """The sparse matrix."""
        return self._parts[0]

    @property
    def extra(self) -> Floats:
        """What M has on its diagonal beyond Q and the short rows."""
        return self._parts[1]

    @property
    def pins(self) -> Ints:
        """The nodes whose weight stands in for flat directions."""
        return self._parts[2]

    @lazy
    def rows(self) -> RowSpans:
        """M, as kernels take it."""
        return RowSpans.of(self.M)

    @lazy
    def padded(self) -> Ints:
        """The nodes at which M has extra weight."""
        return np.flatnonzero(self.extra)

    def sparse_times(self, X: Floats) -> Floats:
        """Return the product with Q and the short rows, for columns that are 0 at fixed nodes."""
        Y, at = self.rows.times(X), self.padded
        Y[at] -= self.extra[at, None] * X[at]
        return Y

    def times(self, X: Floats) -> Floats:
        """Return H X, projected on the plane."""
        Y = self.sparse_times(X)
        for rows in (self.long, *self.operators):
            if rows.w.size:
                Y += rows.times(X)
        return self.project(Y)


def _unseen_by_operator(flat: NullSpace, rows: OperatorRows) -> NullSpace:
    """A x = 0 for a flat x = N'c just if the rows N A' diag(w) A take it to zero."""
    if not flat.dimension:
        return flat
    size = 24.0 * flat.dimension * max(rows.A.shape)
    require_memory(size, "an operator on that many flat directions", "pass A as a sparse matrix")
    return flat.unseen_by(compressed(np.array(rows.times(dense(flat.N).T).T, order="C")))
