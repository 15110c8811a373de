"""Multiply a field by a Gaussian term in A x, as observing and each Newton step do."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.jit import kernel
from gmrf._base.memory import require_memory
from gmrf._base.types import Bools, Floats, Pattern, pattern_of
from gmrf.field._core import Core
from gmrf.field._flat import Flat
from gmrf.field._law import Frame, Law
from gmrf.field._sparse import entry_rows, nonzeros, scaled_rows, selection, stacked, with_data
from gmrf.field._squares import Squares


class Tilted(NamedTuple):
    """The product of a prior and a term. Its integral is exp(log_ratio + prior.log_constant)."""

    law: Law
    mean: Floats
    log_ratio: float


class Tilt:
    """Multiplies one prior by exp(g'(A x - at) - (A x - at)' diag(w) (A x - at) / 2), for w ≥ 0.

    Sparse rows of A add to Q, on a pattern that does not depend on w. Dense ones become soft rows.
    """

    def __init__(self, prior: Law, mean: Floats, A: csr_array | None) -> None:
        n = mean.size
        self.prior, self.mean = prior, mean
        self.A = selection(np.arange(n), n) if A is None else A
        self.transposed, self.predicted = self.A.T.tocsr(), self.A @ mean
        self.is_dense = _dense_rows(self.A)
        self.dense_rows = np.flatnonzero(self.is_dense)
        rows, columns = self.A, self.transposed
        if self.dense_rows.size:
            rows = nonzeros(rows, ~self.is_dense[entry_rows(rows)])
            columns = rows.T.tocsr()
        self.rows, self.Q = rows, _with_room(prior.core.Q, rows, columns)
        self.pattern = pattern_of(self.Q)
        self.by_column = pattern_of(columns), columns.data
        self.by_row = pattern_of(rows), np.require(rows.data, None, ["C", "W"])
        self.like = prior.core.like
        self.last: tuple[Bools, Flat, Frame] | None = None

    def _geometry(self, active: Bools) -> tuple[Flat, Frame]:
        """Return what stays flat in Q. It depends only on which weights are positive."""
        flat, frame, last = self.prior.core.flat, self.prior.frame, self.last
        if not flat.dimension:
            return flat, frame
        if last is None or not np.array_equal(active, last[0]):
            left = flat.unseen_by(self.rows if active.all() else self.rows[active])
            self.last = last = active, left, frame if left is flat else Frame(frame.plane, left)
        return last[1:]

    def _core(self, w: Floats, flat: Flat) -> Core:
        if not self.rows.nnz:
            return self.prior.core
        values, core = self.Q.data.copy(), self.prior.core
        w = w.copy()
        _add_products(self.pattern, values, *self.by_column, *self.by_row, w)
        if not np.isfinite(values).all():
            raise ValueError("the precision overflows: rescale A or the noise")
        squares = (*core.squares, Squares(self.rows, w)) if core.squares else ()
        return core.changed(Q=with_data(self.Q, values), flat=flat, squares=squares, like=self.like)

    def _law(self, w: Floats) -> Law:
        flat, frame = self._geometry(w > 0)
        soft, new = self.prior.soft, self.dense_rows[w[self.dense_rows] > 0]
        if new.size:
            added = scaled_rows(self.A[new], np.sqrt(w[new]))
            soft = added if soft is None else stacked([soft, added])
        return Law(self._core(w, flat), frame, soft)

    def __call__(self, w: Floats, g: Floats, at: Floats) -> Tilted:
        """Return the product, for one term."""
        law, gap = self._law(w), at - self.predicted
        if law.flat.dimension:
            self._check_bounded(law.flat, g * (w == 0))
        shift = self._step(law, w, g, gap, None)
        if law.soft is not None or law.factorized.inverse.rotated:
            shift += self._step(law, w, g, gap, shift)
        self.like = law.factorized.like
        miss = self.A @ shift - gap
        term = g @ miss - 0.5 * (w @ (miss * miss))
        prior = -0.5 * self.prior.quadratic(shift[:, None])[0]
        return Tilted(law, self.mean + shift, float(term + prior - law.log_constant))

    def _step(self, law: Law, w: Floats, g: Floats, gap: Floats, shift: Floats | None) -> Floats:
        """Return the Newton step from mean + shift, which is exact up to rounding."""
        if shift is not None:
            gap = gap - self.A @ shift
        force, pull = w * gap, None
        if law.soft is not None:
            new = self.dense_rows[w[self.dense_rows] > 0]
            force[new], pull = 0, np.zeros((law.soft.shape[0], 1))
            pull[len(pull) - new.size :, 0] = np.sqrt(w[new]) * gap[new]
            if shift is not None and self.prior.soft is not None:
                pull[: len(pull) - new.size, 0] = -(self.prior.soft @ shift)
        gradient = (self.transposed @ (g + force))[:, None]
        if shift is not None:
            gradient -= self.prior.core.times(shift[:, None])
        return law.covariance.times(gradient, pull)[:, 0]

    def _check_bounded(self, flat: Flat, g: Floats) -> None:
        if not g.any():
            return
        slope, size = flat.N @ (self.transposed @ g), abs(flat.N) @ (abs(self.transposed) @ abs(g))
        if (np.abs(slope) > 1e-9 * size).any():
            raise ValueError("there is no mode: the density grows for ever along a flat direction")


def _dense_rows(A: csr_array) -> Bools:
    """Mark the rows that would add more to Q than the n numbers that kriging on each takes."""
    n, lengths = A.shape[1], np.diff(A.indptr).astype(np.float64)
    is_dense = lengths**2 > 2 * n + 16
    if is_dense.any():
        # Many rows on the same few columns, as in a regression, fill only that corner of Q.
        corner = np.count_nonzero(np.bincount(A[is_dense].indices)) ** 2
        is_dense &= 2 * n * is_dense.sum() < corner
    return is_dense


def _with_room(Q: csr_array, rows: csr_array, columns: csr_array) -> csr_array:
    """Return Q on the union of its pattern with that of A'A."""
    lengths = np.diff(rows.indptr).astype(np.float64)
    if lengths.max(initial=0) <= 1 and Q.diagonal()[rows.indices].all():
        return Q
    reach = with_data(columns, np.ones(columns.nnz)) @ lengths
    require_memory(
        40.0 * np.minimum(reach, Q.shape[0]).sum(), "the posterior precision", "use a sparser A"
    )
    product = with_data(columns, np.ones(columns.nnz)) @ with_data(rows, np.ones(rows.nnz))
    product.sort_indices()
    # Each entry of Q is marked by its place, since a sum of the values would drop stored zeros.
    union = with_data(Q, np.arange(1.0, Q.nnz + 1)) + with_data(product, np.full(product.nnz, 0.5))
    if union.nnz == Q.nnz:
        return Q
    return with_data(union, np.append(0.0, Q.data)[union.data.astype(np.int64)])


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
