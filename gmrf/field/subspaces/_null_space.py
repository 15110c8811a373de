"""The directions along which an intrinsic field is flat, and what takes them away."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, issparse

from gmrf._base.checks import floats, node_name
from gmrf._base.jit import loop
from gmrf._base.lazy import lazy
from gmrf._base.types import Floats, Ints, MatrixLike, Pattern
from gmrf.field.subspaces._constraints import DEPENDENT
from gmrf.field.subspaces._inverse_iteration import null_rows
from gmrf.linalg import (
    FEW,
    Matrix,
    compact,
    complement,
    compressed,
    in_order,
    mask_of,
    no_rows,
    nonzeros,
    pivot_columns,
    product,
    row_basis,
    row_lengths,
    selection,
    sparse_matrix,
    svd,
    transposed,
    unit_rows,
    with_data,
)

_CANCELLED = 1e-15  # what rounding leaves of the product of two orthogonal unit vectors
_MARGIN = 10  # between the rounding of a direction, and the least cosine that counts as seeing it
_VAGUEST = 1e-5  # A row with this cosine sees a direction, however that was rounded.
_NOISY = 1e-3  # Computed null vectors carry the rounding of this share of their largest entry.
_NEARLY_64 = 64.1  # With 8² itself, simple shares such as 1 / 8 would lie halfway between powers.


class Pins(NamedTuple):
    """Nodes that, if held still, leave no flat direction; `log_det` is log |det N[:, nodes]|."""

    nodes: Ints
    log_det: float


class RowSplit(NamedTuple):
    """Rows G, recombined into anchors, which settle flat directions, and contrasts, which see none.

    Then ``anchors @ directions`` is the identity. For soft rows, the two mixes say how the anchors
    and the contrasts were made from G, so that the noise can follow.
    """

    anchors: Matrix | None
    directions: Matrix | None
    anchor_mix: Matrix | None
    log_det: float  # what the anchors add to the log determinant of the precision
    contrasts: Matrix | None
    contrast_mix: Matrix | None = None


class NullSpace:
    """A subspace, held as the orthonormal rows of a sparse k × n matrix N.

    Pins may be known for it, or for a space that holds it, which spares a dense search. A row sees
    a direction if the cosine between them exceeds `tolerance`.
    """

    def __init__(
        self,
        N: csr_array,
        known_pins: Pins | None = None,
        among: Ints | None = None,
        tolerance: float = DEPENDENT,
    ) -> None:
        self.N, (self.dimension, self.n), self.tolerance = in_order(N), N.shape, tolerance
        self.known_pins, self._among = known_pins, among if known_pins is None else known_pins.nodes

    @staticmethod
    def spanned_by(columns: Matrix | None, n: int) -> "NullSpace":
        """Return the span of the columns of a matrix."""
        if columns is None:
            return NullSpace(no_rows(n))
        rows = (
            compressed(columns.T.astype(float))
            if isinstance(columns, np.ndarray)
            else transposed(columns.tocsr())
        )
        return NullSpace(row_basis(unit_rows(nonzeros(rows))[0], DEPENDENT))

    def _part(self, N: csr_array) -> "NullSpace":
        return NullSpace(N, None, self._among, self.tolerance)

    def allowing_for(self, error: Callable[[Floats], Floats]) -> "NullSpace":
        """Return the space with a tolerance that covers the rounding of its own vectors.

        `error(v)` is pinv(Q) Q v, the part of v outside the true null space. For eigenvectors that
        grows with the condition number of Q, and a row that sees no more than that sees nothing.
        """
        tolerance = _MARGIN * float(np.linalg.norm(error(self._probe[0]))) / self.dimension**0.5
        return NullSpace(self.N, tolerance=min(max(tolerance, DEPENDENT), _VAGUEST))

    def holds(self, rows: csr_array) -> bool:
        """Return whether all the rows lie in this space, as judged by a mixture of them."""
        if not self.dimension:
            return False
        v, (N, directions) = _mixture(rows.shape[0]) @ compact(unit_rows(rows)[0]), self.operators
        return bool(np.linalg.norm(v - directions @ (N @ v)) < DEPENDENT / 10)

    @lazy
    def operators(self) -> tuple[Matrix, Matrix]:
        """N and N', each in the form that multiplies fastest."""
        N = compact(self.N)
        return N, N.T if isinstance(N, np.ndarray) else self._columns

    @lazy
    def _columns(self) -> csr_array:
        return transposed(self.N)

    @lazy
    def _probe(self) -> tuple[Floats, Floats]:
        """A mixture of all the directions, and the size that its rounding is judged against."""
        weights = _mixture(self.dimension)
        size = weights @ abs(self.operators[0])
        return weights @ self.operators[0], size + _NOISY * size.max()

    def is_null_of(self, Q: Pattern, values: Floats) -> bool:
        """Return whether a matrix takes these directions to zero, at the cost of one product."""
        return not self.dimension or _annihilates(Q, values, *self._probe)

    def pins(self, diagonal: Floats) -> Pins:
        """Choose the pins at nodes that are strongly tied to the others, as the diagonal tells."""
        if self.known_pins or not self.dimension:
            return self.known_pins or Pins(np.empty(0, np.int64), 0.0)
        diagonal = np.abs(diagonal)
        # Without the floor, noise at a strong node could outweigh a whole weak component.
        share = np.maximum(diagonal / (diagonal.max() or 1), 1e-10)
        # √share, rounded to a power of 8, so that rounding in Q changes no pin, and so no draw.
        weight = 8.0 ** np.round(np.log(share) / np.log(_NEARLY_64))
        N = with_data(self.N, self.N.data * weight[self.N.indices])
        if self._among is not None and self.dimension > FEW:
            N = nonzeros(N, np.isin(N.indices, self._among))
        nodes, log_det = pivot_columns(N)
        return Pins(nodes, log_det - float(np.log(weight[nodes]).sum()))

    def _effect(self, G: csr_array) -> csr_array:
        """Return what each direction does to G x, whatever the scale of the rows of G."""
        reached = mask_of(self.N.indices, G.shape[1])
        return self._coordinates(unit_rows(with_data(G, G.data * reached[G.indices]))[0])

    def _coordinates(self, G: csr_array) -> csr_array:
        M = product(G, self._columns)
        return nonzeros(M, np.abs(M.data) > _CANCELLED)

    def _within(self, rest: csr_array) -> "NullSpace":
        """Return the subspace whose coordinates the orthonormal rows of `rest` span."""
        if rest.shape[0] == self.dimension:
            return self
        return self._part(nonzeros(product(rest, self.N)))

    def unseen_by(self, G: csr_array) -> "NullSpace":
        """Return the directions with G x = 0."""
        if not (self.dimension and G.nnz):
            return self
        picks_nodes = row_lengths(G).max() == 1
        if picks_nodes and mask_of(G.indices, self.n)[self.N.indices].all():
            return self._part(no_rows(self.n))
        return self._within(null_rows(self._effect(G), self.tolerance))

    def vanishing_at(self, nodes: Ints) -> "NullSpace":
        """Return the directions that are zero at the nodes."""
        if not (self.dimension and np.isin(self.N.indices, nodes).any()):
            return self
        N = self.unseen_by(selection(nodes, self.n)).N
        return self._part(nonzeros(N, ~mask_of(nodes, self.n)[N.indices]))

    def split(self, G: csr_array, *, soft: bool) -> tuple[RowSplit, "NullSpace"]:
        """Split rows G, of length 1 if they are hard, and return the directions that stay flat."""
        plain = RowSplit(None, None, None, 0.0, compact(G), np.eye(G.shape[0]) if soft else None)
        if not self.dimension:
            return plain, self
        if soft:
            seen = row_basis(self._effect(G), self.tolerance)
            U, s, V = svd(product(G, transposed(product(seen, self.N))), 0)
            V = product(V, seen)
        else:
            U, s, V = svd(self._coordinates(G), self.tolerance)
        if not s.size:
            return plain, self
        mix, rest = with_data(U, U.data / np.repeat(s, row_lengths(U))), complement(U)
        split = RowSplit(
            compact(product(mix, G)),
            compact(transposed(product(V, self.N))),
            None,
            2 * float(np.log(s).sum()),
            compact(product(rest, G)) if rest.shape[0] else None,
        )
        if soft:
            split = split._replace(anchor_mix=compact(mix), contrast_mix=compact(rest))
        return split, self._within(complement(V))


def _mixture(count: int) -> Floats:
    """Return weights that are alike in size, and in no simple ratio."""
    return 2 + np.cos(np.arange(count))


def null_space_columns(null_space: MatrixLike, n: int) -> csr_array:
    """Return a caller's null space as a clean n × k matrix."""
    given: Any = null_space if issparse(null_space) else floats(null_space, "null_space")
    N = sparse_matrix(given.reshape(-1, 1) if given.ndim == 1 else given, "null_space")
    if N.shape[0] != n:
        raise ValueError(
            f"null_space must have {n} rows, with a direction in each column, "
            f"not shape {given.shape}"
        )
    empty = ~mask_of(N.indices[N.data != 0], N.shape[1])
    if empty.any():
        raise ValueError(f"column {empty.argmax()} of null_space is zero")
    return N


def check_null_space(Q: csr_array, N: Matrix, tolerance: float, labels: Any = None) -> None:
    """Raise ValueError unless Q N = 0. It goes row by row, so the scale of neither matters."""
    N = compact(N)
    size, image = abs(N), Q @ N
    if isinstance(N, np.ndarray):
        size += _NOISY * size.max(axis=0)
    else:
        size.data += _NOISY * size.max(axis=0).toarray().ravel()[size.indices]
    excess = abs(image) - with_data(Q, tolerance * np.abs(Q.data)) @ size
    if excess.max() > 0:
        i, j = np.unravel_index(excess.argmax(), excess.shape)
        raise ValueError(
            f"column {j} of null_space is not in the null space of the precision matrix: "
            f"Q times it is {image[i, j]:.3g} at {node_name(int(i), labels)}, not 0"
        )


@loop
def _annihilates(Q: Pattern, values: Floats, x: Floats, size: Floats) -> bool:
    for i in range(x.size):
        total = allowed = 0.0
        for p in range(Q.indptr[i], Q.indptr[i + 1]):
            total += values[p] * x[Q.indices[p]]
            allowed += abs(values[p]) * size[Q.indices[p]]
        if abs(total) > DEPENDENT * allowed:
            return False
    return True
