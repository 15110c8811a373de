"""The set on which a field lives: some nodes at fixed values, and A x = e."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from gmrf._base.checks import node_name
from gmrf._base.lazy import lazy
from gmrf._base.types import Bools, Floats, Ints
from gmrf._base.wording import first_few, plural
from gmrf.linalg import (
    FEW,
    compact,
    entry_rows,
    in_order,
    log_gram,
    mask_of,
    no_rows,
    nonzeros,
    row_lengths,
    same_matrix,
    stacked,
    svd,
    transposed,
    unit_rows,
    with_data,
)

DEPENDENT = 1e-11  # A unit row this close to the span of others counts as within it.
OWN_TERMS = 1e-9  # An equation holds if it misses by this share of its own terms,
ROUNDING = 1e-13  # or by this share of the numbers that it was computed from, which is rounding.
_NAMED = 6  # rows or nodes in a message


class RowScaling(NamedTuple):
    """How large each node's values are, which is what rounding is judged against."""

    sd: Floats  # given all other nodes; 0 if that is unknown
    size: Floats


class Constraints:
    """The points x with x[fixed] = values and A x = e.

    The rows are kept as given, and may be redundant. `tiers` holds independent rows of length 1
    that are zero at the fixed nodes and, with those, span the same space. They are orthogonal when
    each node is measured in its `units`. Nothing is worked out before it is needed.
    """

    def __init__(
        self, fixed: Ints, values: Floats, A: csr_array, e: Floats, sd: Floats | None = None
    ) -> None:
        self.fixed, self.values, self.A, self.e, self.sd = fixed, values, A, e, sd
        self.n, self.is_everything = A.shape[1], not (fixed.size or e.size)

    @staticmethod
    def everything(n: int) -> "Constraints":
        """Return the whole space."""
        return Constraints(np.empty(0, np.int64), np.empty(0), no_rows(n), np.empty(0))

    def without_rows(self) -> "Constraints":
        """Return the plane of the fixed nodes alone."""
        return Constraints(self.fixed, self.values, no_rows(self.n), np.empty(0))

    @property
    def is_through_zero(self) -> bool:
        """Whether 0 is on the plane, so that no equation can contradict another."""
        return not (self.e.any() or self.values.any())

    def is_parallel_to(self, other: "Constraints") -> bool:
        """Return whether another plane differs only in its right-hand sides."""
        if self is other or (self.is_everything and other.is_everything):
            return self.n == other.n
        return np.array_equal(self.fixed, other.fixed) and same_matrix(self.A, other.A)

    @lazy
    def free(self) -> Bools:
        """True at the nodes that are not fixed."""
        return ~mask_of(self.fixed, self.n)

    @lazy
    def units(self) -> Any:
        """Units near the nodes' own spread, if in those the rows are much more even, or else 1.

        The rows (1e6, 1e-6) and (1e6, -1e-6) only seem parallel, if the sds are 1e-6 and 1e6.
        """
        if (sd := self.sd) is None or not self.A.nnz:
            return 1.0
        known = sd[sd > 0]
        if known.max(initial=0) < 100 * known.min(initial=np.inf):
            return 1.0
        units = 4.0 ** np.round(np.log2(np.where(sd > 0, sd, np.median(known)) / known.max()) / 2)
        A = nonzeros(self.A, self.free[self.A.indices])
        change = np.log10(unit_rows(_scaled_columns(A, units))[0].data / unit_rows(A)[0].data)
        return units if change.max(initial=0) > max(2, -change.min(initial=0)) else 1.0

    @property
    def has_units(self) -> bool:
        """Whether the units differ from node to node."""
        return not isinstance(self.units, float)

    @lazy
    def _orthonormal(self) -> tuple[Floats, list[csr_array]]:
        """The origin, or the nearest point if the equations contradict, and the tiers in units."""
        origin, bases = np.zeros(self.n), list[csr_array]()
        origin[self.fixed] = self.values
        if not self.e.size:
            return origin, bases
        is_plain = not (self.fixed.size or self.has_units)
        M = self.A if is_plain else _scaled_columns(self.A, self.free * self.units)
        M, factors = unit_rows(nonzeros(M))
        wide = _wide_rows(M)
        for rows in (~wide, wide) if wide.any() else (None,):
            G, miss = M, factors * (self.e - self.A @ origin)
            if rows is not None:
                G, miss = M[rows], miss[rows]
            for V in [*bases, *bases]:  # The second pass removes the rounding of the first.
                G = G - (G @ V.T) @ V
            U, s, V = svd(G, DEPENDENT)
            if s.size:
                bases.append(in_order(V))
                if miss.any():
                    origin += self.units * (transposed(V) @ (U @ miss / s))
        return origin, bases

    @lazy
    def tiers(self) -> list[csr_array]:
        """The independent rows."""
        bases = self._orthonormal[1]
        if not self.has_units:
            return bases
        return [unit_rows(_scaled_columns(V, 1 / self.units))[0] for V in bases]

    @lazy
    def log_gram(self) -> float:
        """The log determinant of C C', for all the tiers C."""
        return log_gram(stacked(self.tiers)) if self.has_units and self.tiers else 0.0

    @lazy
    def dimension(self) -> int:
        """The number of directions in the plane."""
        return self.n - self.fixed.size - sum(C.shape[0] for C in self.tiers)

    @lazy
    def _met(self) -> Floats:
        """The right-hand sides at the origin, in which redundant rows agree to the last digit."""
        return self.A @ self._orthonormal[0] if self.e.size and not self.is_through_zero else self.e

    def conditioned(
        self, nodes: Ints, values: Floats, scale: RowScaling, labels: NDArray[Any] | None
    ) -> "Constraints":
        """Return the part of the plane with more nodes fixed."""
        given, at = np.append(self.values, values), np.append(self.fixed, nodes)
        fixed, first, which = np.unique(at, return_index=True, return_inverse=True)
        known = given[first][which]
        clash = np.abs(given - known) > OWN_TERMS * np.abs(known) + ROUNDING * scale.size[at]
        if clash.any():
            i = clash.argmax()
            raise ValueError(
                f"{node_name(at[i], labels)} cannot be fixed at both {known[i]:.12g} and "
                f"{given[i]:.12g}: the values contradict each other"
            )
        plane = Constraints(fixed, given[first], self.A, self._met, scale.sd)
        plane._check(self.e.size, scale, labels)
        return plane

    def constrained(
        self, A: csr_array, e: Floats, scale: RowScaling, labels: NDArray[Any] | None
    ) -> "Constraints":
        """Return the part of the plane on which A x = e."""
        fixed, values = self._fixed_with(A, e)
        plane = Constraints(fixed, values, stacked([self.A, A]), np.append(self._met, e), scale.sd)
        plane._check(self.e.size, scale, labels)
        return plane

    def _fixed_with(self, A: csr_array, e: Floats) -> tuple[Ints, Floats]:
        """Add the nodes that many rows of one entry fix, which then cost no solve each."""
        single = np.flatnonzero(row_lengths(A) == 1)
        if single.size <= FEW:
            return self.fixed, self.values
        entry = A.indptr[single]
        fixed, first = np.unique(np.append(self.fixed, A.indices[entry]), return_index=True)
        return fixed, np.append(self.values, e[single] / A.data[entry])[first]

    def _check(self, earlier: int, scale: RowScaling, labels: NDArray[Any] | None) -> None:
        """Raise unless A x = e holds on the plane. The first rows were there earlier."""
        if (self.e == self._met).all():
            return
        missed = np.flatnonzero(self._misses(self._orthonormal[0][:, None], self.e, scale))
        if not missed.size:
            return
        nodes, parties = self.A[missed].indices, []
        if (new := missed[missed >= earlier] - earlier).size:
            parties.append(f"{_listed('row', new)} of A")
        if (old := missed[missed < earlier]).size:
            parties.append(_listed("earlier constraint", old))
        if (touched := np.intersect1d(nodes, self.fixed)).size:
            parties.append(_listed("the fixed node", touched, labels))
        who = " together with ".join(parties)
        if missed.size == 1 and self.free[nodes].any():
            who += " and the other constraints"
        raise ValueError(
            f"the constraints contradict each other: no x satisfies {who}; the nearest misses by "
            f"{np.abs(self.e - self._met)[missed].max():.3g}"
        )

    @lazy
    def _operators(self) -> tuple[Any, Any, Floats]:
        sizes = with_data(self.A, np.abs(self.A.data))
        return compact(self.A), compact(sizes), (sizes @ (self.units * np.ones(self.n)))[:, None]

    def _misses(self, X: Floats, e: Floats, scale: RowScaling) -> Bools:
        A, sizes, totals = self._operators
        size, e = np.abs(X), e[:, None]
        allowed = OWN_TERMS * (sizes @ size + np.abs(e))
        largest = (size.T / self.units).max(axis=1)
        allowed += ROUNDING * (totals * largest + (sizes @ scale.size)[:, None])
        return np.abs(A @ X - e) > allowed

    def contains(self, X: Floats, scale: RowScaling) -> Bools:
        """Say which columns of X are on the plane."""
        inside, values = np.ones(X.shape[1], bool), self.values[:, None]
        if values.size:
            allowed = OWN_TERMS * np.abs(values) + ROUNDING * scale.size[self.fixed, None]
            inside &= (np.abs(X[self.fixed] - values) <= allowed).all(axis=0)
        if self.e.size:
            inside &= ~self._misses(X, self._met, scale).any(axis=0)
        return inside

    def nearest(self, x: Floats) -> Floats:
        """Return the point of the plane that is nearest to x, in its units."""
        x = x.copy()
        x[self.fixed] = self.values
        origin, bases = self._orthonormal
        for V in bases:
            if (miss := V @ ((x - origin) / self.units)).any():
                x -= self.units * (transposed(V) @ miss)
        return x


def _scaled_columns(M: csr_array, factors: Floats) -> csr_array:
    return with_data(M, M.data * factors[M.indices])


def _wide_rows(M: csr_array) -> Bools:
    """Mark rows that reach across several shorter ones, such as a sum over all components.

    Taken with the rest, they would join all the small blocks into a dense one.
    """
    k, n = M.shape
    if k <= FEW or 8 * M.nnz > k * n:
        return np.zeros(k, bool)
    lengths, row = row_lengths(M), entry_rows(M)
    rank = np.argsort(np.argsort(lengths, kind="stable"))
    owner = np.full(n, k)  # of each node: the shortest row that touches it
    np.minimum.at(owner, M.indices, rank[row])
    first = owner[M.indices[M.indptr[row]]]
    return mask_of(row[owner[M.indices] != first], k)


def _listed(noun: str, items: Ints, labels: NDArray[Any] | None = None) -> str:
    names = first_few(items, lambda i: str(i if labels is None else labels[i]), _NAMED)
    return f"{plural(noun, items.size)} {names}"
