"""The rows of A, and what the corrections need to know of them at any parameters."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.lazy import lazy
from gmrf._base.types import Bools, Floats, Ints
from gmrf.field import LatentSystem
from gmrf.linalg import entry_rows


class EqualSets(NamedTuple):
    """Items in parts. Where each is alone, the parts are in the items' order."""

    first: Ints  # an item of each part
    part: Ints  # of each item

    @staticmethod
    def by(keys: Any) -> "EqualSets":
        """Return the parts in which the keys are equal."""
        _, first, part = np.unique(keys, return_index=True, return_inverse=True)
        if first.size == part.size:
            first = part = np.arange(part.size)
        return EqualSets(first, part)

    def total(self, values: Floats) -> Floats:
        """Return the sum over each part, along the last axis."""
        if self.first.size == self.part.size:
            return values
        if values.ndim > 1:
            return np.array([self.total(one) for one in values])
        return np.bincount(self.part, values).astype(np.float64, copy=False)

    def shared(self, values: Floats) -> Floats:
        """Return for each item an equal share of its part's value, along the last axis."""
        if self.first.size == self.part.size:
            return values
        return (values / np.bincount(self.part))[..., self.part]


class PreparedDesign:
    """η = A x, with the system that is prepared for it, and the nodes that are coefficients."""

    def __init__(self, system: LatentSystem, A: csr_array, coefficients: Ints) -> None:
        self.system, self.A, self.coefficients = system, A, coefficients

    @lazy
    def transposed(self) -> csr_array:
        """A'."""
        return self.A.T.tocsr()

    @lazy
    def sites(self) -> EqualSets:
        """The sets of equal rows. Each is one factor of the posterior, however it was split."""
        return EqualSets.by(self._keys(self.A))

    @lazy
    def by_row(self) -> "PreparedDesign":
        """The same, with each row as a site."""
        other = PreparedDesign(self.system, self.A, self.coefficients)
        vars(other)["sites"] = EqualSets.by(np.arange(self.A.shape[0]))
        return other

    @lazy
    def distinct_rows(self) -> csr_array:
        """The row of A for each site."""
        return self.A if self.sites.first.size == self.A.shape[0] else self.A[self.sites.first]

    def _keys(self, B: csr_array) -> Any:
        """Return two random combinations of each row's entries, which tell it from other rows."""
        return (B @ self._mixture).view(np.complex128)[:, 0]

    @lazy
    def _mixture(self) -> Floats:
        units = np.bincount(self.A.indices, np.abs(self.A.data), self.A.shape[1])
        return np.random.default_rng(0).random((units.size, 2)) / np.where(units, units, 1)[:, None]

    @lazy
    def _sorted_keys(self) -> tuple[Any, Ints]:
        return np.unique(self._keys(self.distinct_rows), return_index=True)

    def site_of(self, B: csr_array) -> Ints:
        """Return the site that each row of B is, or -1."""
        (known, sites), keys = self._sorted_keys, self._keys(B)
        at = np.minimum(np.searchsorted(known, keys), known.size - 1)
        return np.where(known[at] == keys, sites[at], -1)

    @lazy
    def counts(self) -> Ints:
        """How many sites see each node."""
        return np.bincount(self.distinct_rows.indices, minlength=self.A.shape[1])

    @lazy
    def is_local(self) -> Bools:
        """Whether a node is an effect's, or a coefficient that few see, as of a rare category."""
        is_local = np.ones(self.counts.size, bool)
        is_local[self.coefficients] = 4 * self.counts[self.coefficients] < self.sites.first.size
        return is_local

    @lazy
    def is_shared(self) -> Bools:
        """Whether a node is local, and several sites see it."""
        return self.is_local & (self.counts > 1)

    def cubes(self, B: csr_array, sd: Floats, node_sd: Floats) -> Floats:
        """Return each row's correlations with its local nodes, were those independent, cubed."""
        rows = entry_rows(B)
        counted = self.is_local[B.indices] | (np.diff(B.indptr) == 1)[rows]
        parts = B.data * node_sd[B.indices] * counted
        rho = ratio(parts, np.maximum(np.sqrt(np.bincount(rows, parts**2, sd.size)), sd)[rows])
        return rho * rho * rho


def ratio(top: Floats | float, bottom: Floats) -> Floats:
    """Return top / bottom, and 0 where the bottom, the spread of something fixed, is 0."""
    return top / np.where(bottom > 0, bottom, np.inf)
