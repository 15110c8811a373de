"""All that does not depend on the values of H = Q + A' diag(w) A, worked out once."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from gmrf._base.checks import one_of
from gmrf._base.lazy import lazy
from gmrf._base.types import Floats, Ints, Pattern, pattern_of
from gmrf.factor import BACKENDS
from gmrf.field.solvers import DifferenceOperator, DirectSolver, Reusable, SolverOptions
from gmrf.field.subspaces import Constraints, NullSpace
from gmrf.field.system._reduction import Reduction
from gmrf.field.system._rows import WeightedRows
from gmrf.field.system._solved import Solved
from gmrf.linalg import (
    Matrix,
    Rows,
    compact,
    entry_rows,
    in_order,
    mask_of,
    no_rows,
    nonzeros,
    product,
    same_matrix,
    same_pattern,
    selection,
    stacked,
    transposed,
)


class LatentSystem:
    """The structure of a prior on n nodes, m observations of it, and constraints C x = 0.

    It never changes, so threads may share it.

    Parameters
    ----------
    pattern : csr_array
        The prior precision Q at typical parameters, with sorted indices. Its values choose the
        pinned nodes and the coefficients' basis.
    A : csr_array of shape (m, n)
        Every row counts as informative, so leave out those whose weight is always zero.
    constraints : sparse matrix of shape (k, n), optional
        Rows may repeat each other.
    null_space : matrix of shape (n, r), optional
        Columns that span the null space of `pattern`. It may turn with the parameters, as BYM2's
        does, apart from the directions that the constraints leave flat.
    coefficients : sequence of int
        The nodes that are regression coefficients: flat, or with a diagonal prior.
    ordering, backend, labels
        As for `GMRF`.
    """

    def __init__(
        self,
        pattern: csr_array,
        A: csr_array,
        constraints: Matrix | None = None,
        *,
        null_space: Matrix | None = None,
        coefficients: ArrayLike = (),
        ordering: Any = "auto",
        backend: str = "auto",
        labels: Any = None,
    ) -> None:
        n, nodes = pattern.shape[0], np.asarray(coefficients, np.int64)
        plane = Constraints.everything(n)
        if constraints is not None and constraints.shape[0]:
            C = in_order(csr_array(constraints, dtype=np.float64))
            plane = Constraints(plane.fixed, plane.values, C, np.zeros(C.shape[0]))
        directions = selection(nodes[pattern.diagonal()[nodes] == 0], n)
        if null_space is not None:
            given = csr_array(null_space.T)
            directions = stacked([nonzeros(given, ~np.isin(given.indices, nodes)), directions])
        flat = NullSpace.spanned_by(directions.T if directions.shape[0] else None, n)
        options = SolverOptions.of(
            ordering, one_of(backend, BACKENDS, "backend"), labels, flat.dimension > 0
        )
        A = nonzeros(in_order(csr_array(A, dtype=np.float64)))
        data = WeightedRows.of(A, np.ones(A.shape[0]))
        self._prepare(pattern, data, plane, flat, nodes, options)

    @classmethod
    def of(
        cls,
        Q: csr_array,
        data: WeightedRows,
        plane: Constraints,
        null: NullSpace,
        options: SolverOptions,
    ) -> "LatentSystem":
        """Return the system of a field. A node that Q ties to no other is a coefficient."""
        system, lone, A = cls.__new__(cls), np.empty(0, np.int64), data.A
        if not data.is_soft and (A.nnz > A.shape[0] or (A.data != 1).any()):
            links = Q.indices[(Q.indices != entry_rows(Q)) & (Q.data != 0)]
            lone = np.flatnonzero(~mask_of(links, plane.n) & plane.free)
        system._prepare(Q, data, plane, null, lone, options)
        return system

    def _prepare(
        self,
        Q: csr_array,
        data: WeightedRows,
        plane: Constraints,
        null: NullSpace,
        coefficients: Ints,
        options: SolverOptions,
    ) -> None:
        self.pattern, self.options, self.n, self._newest = Q, options, plane.n, data.newest
        self.reduction = reduction = Reduction(Q, data, plane, null, coefficients)
        self.dimension = plane.dimension - reduction.unseen.dimension  # neither fixed nor flat
        self._solver: DirectSolver | None = None

    def suits(
        self, Q: csr_array, plane: Constraints, null: NullSpace, options: SolverOptions
    ) -> bool:
        """Return whether this structure is also that of another prior, under the same rows."""
        own = self.reduction
        return (
            same_pattern(Q, self.pattern)
            and plane.is_parallel_to(own.plane)
            and options.solves_like(self.options)
            and same_pattern(null.N, own.prior_null.N)
            and (same_matrix(null.N, own.prior_null.N) or own.free.is_null_of(self.places, Q.data))
        )

    @property
    def flat(self) -> NullSpace:
        """The directions that neither the constraints nor the data settle."""
        return self.reduction.flat

    def solver(self, earlier: Reusable | None = None) -> DirectSolver:
        """Return the solver of the sparse part. Its analysis waits until it is first needed."""
        if self._solver is None:
            own = self.reduction
            R, basis = own.change and own.change.for_prior, own.basis()
            self._solver = DirectSolver(
                self.pattern, R, own.sparse_rows, basis, own.null.dimension, self.options, earlier
            )
        return self._solver

    @property
    def reusable(self) -> Reusable | None:
        """The analysis, if there is one yet."""
        return self._solver.reusable if self._solver else None

    @lazy
    def places(self) -> Pattern:
        """The pattern, as kernels take it."""
        return pattern_of(self.pattern)

    @lazy
    def columns(self) -> csr_array:
        """A' in the coefficients' basis."""
        return transposed(self.reduction.A)

    @lazy
    def rows(self) -> Rows:
        """The rows of A, prepared for `Solved.variances`."""
        A = self.reduction.A
        return self.solver().prepare(A if self._newest == A.shape[0] else A[: self._newest])

    def prepare_rows(self, B: Matrix) -> Rows:
        """Prepare any sparse matrix with n columns for `Solved.variances`."""
        B, change = in_order(csr_array(B, dtype=np.float64)), self.reduction.change
        return self.solver().prepare(nonzeros(B if change is None else product(B, change.T)))

    def prepare_terms(self, terms: Sequence[Matrix]) -> Matrix:
        """Prepare symmetric matrices within the pattern for `Solved.traces`: a row for each."""
        Q, rows = self.pattern, [no_rows(self.pattern.nnz)]
        keys = entry_rows(Q) * self.n + Q.indices
        for term in terms:
            M = nonzeros(in_order(csr_array(term)))
            places = np.searchsorted(keys, wanted := entry_rows(M) * self.n + M.indices)
            if (keys[np.minimum(places, keys.size - 1)] != wanted).any():
                raise ValueError("a term has an entry outside the pattern of the precision")
            rows.append(csr_array((M.data, places, [0, M.nnz]), (1, Q.nnz)))
        return compact(stacked(rows))

    def factorize(
        self,
        values: Floats,
        w: Floats,
        squares: tuple[DifferenceOperator, ...] = (),
        earlier: Reusable | None = None,
    ) -> Solved:
        """Return the system at the values of Q on its pattern, and at the weights w ≥ 0.

        `squares` are terms whose sum is Q on the nodes that they touch. They are rotated into the
        factor where Q has too few digits. `earlier` spares the analysis if it has the same pattern,
        and the factorization if it has the same values too.
        """
        inverse = self.solver(earlier).invert(values, w, squares, earlier)
        is_same = values is self.pattern.data or self.reduction.null.is_null_of(self.places, values)
        return Solved(self, inverse, *self.reduction.undo(inverse, values, w, not is_same), w)
