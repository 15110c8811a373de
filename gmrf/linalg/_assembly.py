"""K = T' Q T + A' diag(w) A, on a pattern that is laid out once."""

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.jit import kernel, loop
from gmrf._base.memory import require_memory
from gmrf._base.types import Bools, Floats, Ints, Pattern, pattern_of
from gmrf.linalg._csr import (
    CSRArrays,
    arrays_of,
    compressed,
    no_rows,
    product,
    selection,
    stacked,
    transposed,
    with_data,
)
from gmrf.linalg._sparse import dense, entry_rows, mask_of, nonzeros, row_lengths

_FILLED = 0.25  # the share of its entries from which a column is held dense
_SCATTERED = 1 << 16  # entries, from which rows are sorted so that a column's lie near each other
_MUCH = 1e6  # multiplications, from which that pays


class DenseColumns:
    """Columns X of A that are mostly filled, as covariates are, so that BLAS computes X' W X."""

    def __init__(self, A: csr_array, is_dense: Bools) -> None:
        self.is_dense, self.slot = is_dense, is_dense.cumsum() - 1
        self.X, self.rest = dense(A[:, is_dense]), nonzeros(A, ~is_dense[A.indices])
        touched = mask_of(A.indices, A.shape[1])
        # They link each of their own nodes to any that A touches.
        self.reach = compressed(np.array([is_dense, touched], float))

    def places(self, K: csr_array) -> tuple[Ints, Ints]:
        """Return the entries of K in a dense row or column, and where those lie in `products`."""
        i, j = entry_rows(K), K.indices
        at = (self.is_dense[i] | self.is_dense[j]).nonzero()[0]
        i, j = np.where(self.is_dense[j[at]], [i[at], j[at]], [j[at], i[at]])
        return at, i * self.X.shape[1] + self.slot[j]

    def products(self, w: Floats) -> Floats:
        """Return A' W X, flattened."""
        root = np.sqrt(w)[:, None]
        with np.errstate(over="ignore", invalid="ignore"):
            X = root * self.X
            square = X.T @ X  # NumPy computes one triangle of this, and mirrors it.
            products = self.rest.T @ np.multiply(X, root, out=X)
        products[self.is_dense] = square
        return products.ravel()


class SparseSum:
    """The pattern of K, which holds its whole diagonal, and the sum on it. T may be None, for I."""

    def __init__(self, Q: csr_array, T: csr_array | None, A: csr_array) -> None:
        self.Q, self.T, self._prior, self._dense = Q, T, pattern_of(Q), None
        (m, n), entries = A.shape, A.data.size
        if entries**2 > _MUCH * m > 0:
            is_dense = np.bincount(A.indices, minlength=n) > _FILLED * m
            self._dense = DenseColumns(A, is_dense) if is_dense.any() else None
        A, reach = (A, no_rows(n)) if self._dense is None else (self._dense.rest, self._dense.reach)
        self._order: slice | Ints = slice(None)
        if A.data.size > _SCATTERED:
            self._order = np.argsort(A.indices[np.minimum(A.indptr[:-1], A.data.size - 1)])
            A = A[self._order]
        self._data = _both_ways(A) if A.data.size else None
        self._basis = None if T is None else _both_ways(T)
        self._weights = Pattern(np.arange(m + 1), np.arange(m, dtype=np.int32))
        prior = Q if T is None else product(product(transposed(T), Q), T)
        self.pattern, self._places = _union(prior, A, reach)
        self._target = self._prior if self.pattern is Q else pattern_of(self.pattern)
        if self._dense is not None:
            self._dense_places = self._dense.places(self.pattern)

    def __call__(self, values: Floats, w: Floats) -> Floats:
        """Return the values of K, which may be `values` themselves."""
        if self._basis is not None:
            total = np.zeros(self._target.indices.size)
            _add_product(self._target, total, *self._basis, self._prior, values)
        elif self._places is not None:
            total = np.zeros(self._target.indices.size)
            total[self._places] = values
        elif self._data is None and self._dense is None:
            return values
        else:
            total = values.copy()
        if self._data is not None:
            _add_product(self._target, total, *self._data, self._weights, w[self._order])
        if self._dense is not None:
            at, source = self._dense_places
            total[at] += self._dense.products(w)[source]
        if np.count_nonzero(np.isfinite(total)) < total.size:
            raise ValueError("the precision overflows: rescale A or the noise")
        return total

    def on_prior_pattern(self, S: CSRArrays) -> Floats:
        """Return T S T' on the pattern of Q, for S on that of K."""
        if self._basis is None:
            return S.data if self._places is None else S.data[self._places]
        values = np.zeros(self._prior.indices.size)
        _add_product(self._prior, values, *self._basis[::-1], Pattern(*S[:2]), S.data)
        return values


def with_identity_at(K: Pattern, values: Floats, held: Bools) -> Floats:
    """Return the values of K with the identity's rows and columns at the held nodes."""
    values = values.copy()
    _clear(K, held, values)
    return values


def _both_ways(M: csr_array) -> tuple[CSRArrays, CSRArrays]:
    return arrays_of(transposed(M)), arrays_of(M)


def _union(Q: csr_array, A: csr_array, reach: csr_array) -> tuple[csr_array, Ints | None]:
    """Return the pattern of Q + A'A + I, and where Q lies in it; None if that is all of it.

    If `reach` has two rows, each node of the one is also linked to each of the other.
    """
    n, lengths = Q.shape[0], row_lengths(A)
    has_diagonal = np.count_nonzero(Q.indices == entry_rows(Q)) == n
    if has_diagonal and not (reach.data.size or np.count_nonzero(lengths > 1)):
        return Q, None
    entries = np.minimum(np.bincount(A.indices, lengths.repeat(lengths)), n).sum()
    entries += 2 * row_lengths(reach).prod(dtype=float)
    require_memory(40.0 * entries, "the posterior precision", "use a sparser A")
    identity, mirrored = selection(np.arange(n), n), reach[::-1] if reach.data.size else reach
    left = transposed(stacked([identity, identity, A, reach]))
    right = stacked([Q, identity, A, mirrored])
    is_prior = np.arange(right.data.size) < Q.data.size
    union = product(with_data(left, np.ones(left.data.size)), with_data(right, 1.0 * is_prior))
    return (Q, None) if union.nnz == Q.nnz else (union, union.data.nonzero()[0])


@kernel
def _add_product(
    K: Pattern, total: Floats, columns: CSRArrays, rows: CSRArrays, M: Pattern, middle: Floats
) -> None:
    """Add X' M X to the values of K, as far as K has room, given X by columns and by rows."""
    sums = np.zeros(K.indptr.size - 1)
    for i in range(sums.size):
        for p in range(K.indptr[i], K.indptr[i + 1]):
            sums[K.indices[p]] = total[p]
        for p in range(columns.indptr[i], columns.indptr[i + 1]):
            r = columns.indices[p]
            for e in range(M.indptr[r], M.indptr[r + 1]):
                s = M.indices[e]
                for q in range(rows.indptr[s], rows.indptr[s + 1]):
                    sums[rows.indices[q]] += middle[e] * (columns.data[p] * rows.data[q])
        for p in range(K.indptr[i], K.indptr[i + 1]):
            total[p] = sums[K.indices[p]]


@loop
def _clear(K: Pattern, held: Bools, values: Floats) -> None:
    for i in range(held.size):
        for p in range(K.indptr[i], K.indptr[i + 1]):
            if held[i] or held[K.indices[p]]:
                values[p] = 1.0 if i == K.indices[p] else 0.0
