"""The values of a prior precision, with the differences that it is the square of where known."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.jit import kernel
from gmrf._base.lazy import lazy
from gmrf._base.types import Bools, Floats, Ints
from gmrf.linalg import (
    SparseSum,
    diagonal_matrix,
    entry_rows,
    mask_of,
    matvec,
    nonzeros,
    scaled_rows,
    stacked,
    transposed,
    with_data,
)


class DifferenceOperator(NamedTuple):
    """The term D' diag(weights) D of a precision."""

    D: csr_array
    weights: Floats


class PriorPrecision:
    """Q, and terms that sum to it on the nodes that they touch. Those keep digits that Q lacks."""

    lattice: Any = None  # the same precision as transforms apply it, where they do

    def __init__(self, Q: csr_array, squares: tuple[DifferenceOperator, ...] = ()) -> None:
        self.Q, self.squares = Q, squares

    @lazy
    def _rooted(self) -> Bools:
        """True at the nodes that the squares touch."""
        touched = np.zeros(self.Q.shape[0], bool)
        for D, _ in self.squares:
            touched[D.indices] = True
        return touched

    @property
    def is_rooted(self) -> bool:
        """Whether the squares make up all of Q."""
        return bool(self.squares) and not self._rest.nnz

    @lazy
    def _rest(self) -> csr_array:
        """The part of Q that the squares leave out."""
        return nonzeros(self.Q, ~self._rooted[self.Q.indices]) if self.squares else self.Q

    def plus(self, A: csr_array, w: Floats) -> "PriorPrecision":
        """Return Q + A' diag(w) A. It has squares only if these touch all the nodes that A does."""
        total = SparseSum(self.Q, None, A)
        Q, term = with_data(total.pattern, total(self.Q.data, w)), DifferenceOperator(A, w)
        has_root = self.squares and self._rooted[A.indices].all()
        return PriorPrecision(Q, (*self.squares, term) if has_root else ())

    def scaled(self, tau: float) -> "PriorPrecision":
        """Return tau times the precision."""
        with np.errstate(over="ignore"):
            values = tau * self.Q.data
        size = np.abs(values[self.Q.data != 0])
        if not 1e-300 < size.min(initial=1) <= size.max(initial=1) < 1e305:
            raise ValueError(
                f"the precision {'overflows' if size.max() > 1 else 'underflows'} when it is "
                f"multiplied by {tau:g}: work in other units"
            )
        squares = tuple(DifferenceOperator(D, tau * weights) for D, weights in self.squares)
        return PriorPrecision(with_data(self.Q, values), squares)

    def matrix(self) -> csr_array:
        """Return Q."""
        return self.Q

    def diagonal(self) -> Floats:
        """Return the diagonal of Q."""
        return self.Q.diagonal()

    def times(self, x: Floats) -> Floats:
        """Return Q x for a vector, or for columns."""
        total = matvec(self._rest, x)
        for (D, weights), columns in zip(self.squares, self._transposed, strict=True):
            total += matvec(columns, (weights * matvec(D, x).T).T)
        return total

    @lazy
    def _transposed(self) -> list[csr_array]:
        return [transposed(D) for D, _ in self.squares]

    def quadratic(self, X: Floats) -> Any:
        """Return x'Qx for a vector, or for each column."""
        Q = self._rest
        if X.ndim == 1:
            total: Any = _quadratic_form(Q.indptr, Q.indices, Q.data, X)
        else:
            total = np.einsum("ij,ij->j", X, Q @ X)
        for D, weights in self.squares:
            total += weights @ np.square(matvec(D, X))
        return total

    def root(self) -> tuple[csr_array, Bools]:
        """Return a D with D'D = Q at the marked nodes: those of the squares, and lone ones."""
        Q, n = self._rest, self.Q.shape[0]
        diagonal = Q.diagonal()
        known = ~mask_of(Q.indices[entry_rows(Q) != Q.indices], n) & (diagonal >= 0)
        lone = diagonal_matrix(np.sqrt(diagonal * known))
        terms = [scaled_rows(D, np.sqrt(weights)) for D, weights in self.squares]
        return nonzeros(stacked([*terms, lone])), known


@kernel
def _quadratic_form(indptr: Ints, indices: Ints, values: Floats, x: Floats) -> float:
    """Return x'Qx for a CSR matrix. On a small graph SciPy takes twice as long."""
    total = 0.0
    for i in range(x.size):
        row = 0.0
        for p in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            row += values[p] * x[np.uint64(indices[p])]
        total += x[i] * row
    return total
