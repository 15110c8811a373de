"""Products of two effects, for space and time or for several variables."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack

from gmrf._base.lazy import lazy
from gmrf._base.types import Ints, Nodes
from gmrf.effects._build import require_room, separable
from gmrf.effects._effect import Effect, precision_of
from gmrf.effects._linear import Linear
from gmrf.effects._precision import SD, Parameter, Precision, require_inside
from gmrf.effects._slabs import product_ordering
from gmrf.effects._terms import Term
from gmrf.field import GMRF
from gmrf.graph import packed
from gmrf.linalg import in_order, kronecker_product, nonzeros, pivot_columns, selection, unit_rows


class Kron(Effect):
    """The separable product of two effects: Q = Qa ⊗ Qb / sd², where both parts have sd 1.

    Each part is constrained to be orthogonal to its whole null space, so the product is proper.
    ``Kron(RW1(t), Besag(g))`` is Knorr-Held's type IV interaction. Level (i, j) is at position
    i × b.size + j, and hidden nodes follow the levels.

    Parameters
    ----------
    a, b : effects
        Any but `Linear`. The product has one sd and their other parameters; a name that both have
        takes the suffixes 1 and 2.

    Examples
    --------
    >>> from gmrf import Graph, effects
    >>> effects.Kron(effects.AR1(5), effects.BYM2(Graph.lattice((3, 4))))
    <Kron: 60 levels; sd, phi, rho>
    >>> effects.Kron(effects.AR1(5), effects.AR1(6)).parameters
    ('sd', 'phi1', 'phi2')
    """

    def __init__(self, a: Effect, b: Effect) -> None:
        if isinstance(a, Linear) or isinstance(b, Linear):
            raise ValueError(
                "Kron cannot take a Linear effect, which has no sd to share: give Linear the "
                "products of its matrices, from scipy.sparse.kron"
            )
        super().__init__(KronPrecision(precision_of(a, "a"), precision_of(b, "b")), a=a, b=b)


class KronPrecision(Precision):
    """Q = Qa ⊗ Qb / sd², with its nodes permuted so that the levels come first."""

    def __init__(self, a: Precision, b: Precision) -> None:
        size, nodes = a.size * b.size, a.nodes * b.nodes
        require_room(nodes, a.combination.pattern.nnz * b.combination.pattern.nnz / nodes)
        self.a, self.b = a.proper(), b.proper()
        is_hidden = np.ones((a.nodes, b.nodes), bool)
        is_hidden[: a.size, : b.size] = False
        self.order: Ints = np.argsort(is_hidden.ravel(), kind="stable")  # i × b.nodes + j, by node
        parameters = [SD, *_renamed(a.parameters[1:], b.parameters[1:])]
        super().__init__(parameters, size, nodes - size, self._paired_labels())

    def split(self, theta: Any) -> tuple[list[Any], list[Any]]:
        """Return the parameters of a and of b."""
        values, first = list(theta), len(self.a.parameters)
        return [1.0, *values[1:first]], [1.0, *values[first:]]

    def build_terms(self) -> Sequence[Term]:
        """Return the product of each term of a with each of b."""
        terms = []
        for (A, root_a), (B, root_b) in product(self.a.terms, self.b.terms):
            root = None if root_a is None or root_b is None else self._rows(root_a, root_b)
            terms.append(Term(self._rows(A, B)[self.order], root))
        return terms

    def coefficients(self, theta: Any, xp: Any = np) -> Sequence[Any]:
        """Return the products of the parts' coefficients, over sd²."""
        of_a, of_b = self.split(theta)
        tau = 1 / theta[0] / theta[0]
        pairs = product(self.a.coefficients(of_a, xp), self.b.coefficients(of_b, xp))
        return [tau * first * second for first, second in pairs]

    def log_determinant(self, theta: Any, xp: Any = np) -> Any:
        """Each part's determinant counts once for every free direction of the other."""
        (of_a, of_b), a, b = self.split(theta), self.a, self.b
        parts = b.rank * a.log_determinant(of_a, xp) + a.rank * b.log_determinant(of_b, xp)
        return parts - 2 * a.rank * b.rank * xp.log(theta[0])

    def check(self, theta: Sequence[float]) -> None:
        """Allow what the parts allow."""
        require_inside(SD, theta[0])
        for part, values in zip((self.a, self.b), self.split(theta), strict=True):
            part.check(values)

    def null_space(self, theta: Sequence[float]) -> csr_array:
        """Return each part's null vectors in every slice."""
        of_a, of_b = self.split(theta)
        null = self._in_slices(self.a.null_space(of_a).T, self.b.null_space(of_b).T)
        return in_order(null.T)

    def field(self, theta: Sequence[float], tau: float = 1.0, **options: Any) -> GMRF:
        """Return the field. Without hidden nodes to move, its parts give variances and density."""
        if self.nodes > self.size:
            return super().field(theta, tau, **options)
        of_a, of_b = self.split(theta)
        parts = self.a.field(of_a, tau / theta[0] / theta[0]), self.b.field(of_b)
        return separable(*parts, **options)

    @lazy
    def constraints(self) -> csr_array:
        """Each part's constraints in every slice."""
        return self._in_slices(self.a.constraints, self.b.constraints)

    @lazy
    def ordering(self) -> Nodes | None:
        """An ordering made from that of one part."""
        patterns = [p.combination.pattern for p in (self, self.a, self.b)]
        node = np.argsort(self.order).reshape(self.a.nodes, self.b.nodes)
        return product_ordering(patterns[0], patterns[1], patterns[2], node)

    def _in_slices(self, A: Any, B: Any) -> csr_array:
        """Return independent rows that span A ⊗ I and I ⊗ B.

        The rows A ⊗ B lie in both, so the part with the longer rows skips one slice for each row
        of the other.
        """
        slices_a, slices_b = eye_array(self.a.nodes), eye_array(self.b.nodes)
        if A.nnz * B.shape[0] > B.nnz * A.shape[0]:
            slices_b = _completion(B)
        else:
            slices_a = _completion(A)
        return csr_array(vstack([self._rows(A, slices_b), self._rows(slices_a, B)]))

    def _rows(self, A: Any, B: Any) -> csr_array:
        """Return A ⊗ B, with its columns in the order of the nodes."""
        M = kronecker_product(A, B)
        return M if self.size == self.nodes else in_order(M[:, self.order])

    def _paired_labels(self) -> Any:
        parts = self.a, self.b
        if not any(map(_has_labels, parts)):
            return None
        own = [range(p.nodes) if p.labels is None else p.labels.tolist() for p in parts]
        return packed(list(product(*own)))[self.order]


def _has_labels(part: Precision) -> bool:
    return part.labels is not None and part.labels.tolist() != list(range(part.nodes))


def _completion(rows: Any) -> csr_array:
    """Return the rows of the identity that complete independent rows to a basis."""
    n = rows.shape[1]
    left = np.arange(n)
    if rows.shape[0]:
        left = np.delete(left, pivot_columns(unit_rows(nonzeros(in_order(rows)))[0])[0])
    return selection(left, n)


def _renamed(first: Sequence[Parameter], second: Sequence[Parameter]) -> list[Parameter]:
    """Add the suffixes 1 and 2 to the names that both parts have, and again if that is taken."""
    taken = [p.name for p in (*first, *second)]
    shared, renamed = {name for name in taken if taken.count(name) > 1}, []
    for suffix, parameters in ("1", first), ("2", second):
        for p in parameters:
            name = p.name
            while p.name in shared and name in taken:
                name += suffix
            taken.append(name)
            renamed.append(p._replace(name=name))
    return renamed
