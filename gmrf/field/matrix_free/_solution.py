"""What a field asks of a backend that has no factor."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.types import Floats
from gmrf.field.solvers import Doubt
from gmrf.field.subspaces import DEPENDENT, Constraints, NullSpace
from gmrf.linalg import compact, no_rows, row_basis, stacked, subtract_product


class Projection:
    """The orthogonal projection on the directions that are neither constrained nor in `flat`."""

    def __init__(self, plane: Constraints, flat: NullSpace | None = None) -> None:
        rows = stacked([no_rows(plane.n), *plane.tiers])
        if plane.has_units:
            rows = row_basis(rows, DEPENDENT)
        self.fixed, self.rows = plane.fixed, rows if flat is None else stacked([rows, flat.N])
        self._rows = compact(self.rows)

    def __call__(self, X: Floats) -> Floats:
        """Project the columns of X in place, and return it."""
        X[self.fixed] = 0
        if self.rows.shape[0] and X.flags.c_contiguous:
            subtract_product(X, self._rows.T, self._rows @ X)
        elif self.rows.shape[0]:
            X -= self._rows.T @ (self._rows @ X)
        return X


class Solution(ABC):
    """Σ, the inverse of H = Q + A' diag(w) A over what is neither constrained nor flat."""

    flat: NullSpace
    accuracy: tuple[Doubt, ...] = ()
    passes = 1  # the steps that it takes to find a mean to full accuracy

    @property
    @abstractmethod
    def logdet(self) -> float:
        """The log determinant of H over those directions."""

    @abstractmethod
    def step(self, g: Floats, b: Floats | None = None) -> tuple[Floats, Floats]:
        """Return x = Σ (A' g + b) and A x. An empty g stands for zeros."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """Return size × n draws from N(0, Σ)."""

    @abstractmethod
    def variances(self, B: csr_array | None = None) -> Floats:
        """Return the diagonal of B Σ B', or of Σ."""

    def sd_error(self) -> Floats | None:
        """Return the standard error of each node's sd, or None if those are exact."""
        return None

    def solve(self, b: Floats) -> Floats:
        """Return Σ b."""
        return self.step(np.empty(0), b)[0]
