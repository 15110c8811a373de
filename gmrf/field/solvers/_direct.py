"""Factorize the sparse part of a system: by Cholesky, or by rotations where that has no digits."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.checks import node_name
from gmrf._base.errors import NotPositiveDefiniteError
from gmrf._base.types import Bools, Floats, Ints
from gmrf.factor import Analysis, Cholesky, cholesky
from gmrf.field.solvers._inverse import Inverse
from gmrf.field.solvers._options import SolverOptions
from gmrf.field.solvers._precision import DifferenceOperator, PriorPrecision
from gmrf.field.solvers._rotations import keeps_its_digits, narrow_components, rotate
from gmrf.linalg import (
    Rows,
    SparseBasis,
    SparseSum,
    mask_of,
    nonzeros,
    product,
    scaled_rows,
    selection,
    stacked,
    with_data,
    with_identity_at,
)


class Reusable:
    """An analysis for solvers with its pattern, and perhaps an inverse for the same values."""

    def __init__(self, analysis: Analysis, inverse: Inverse | None = None) -> None:
        self.analysis, self.inverse = analysis, inverse

    def __reduce__(self) -> tuple[Any, ...]:
        template = self.analysis.template
        pattern = template.matrix(np.ones(template.indices.size, bool))
        return _analyzed, (pattern, self.analysis.permutation, self.analysis.backend)


def _analyzed(pattern: csr_array, permutation: Ints, backend: str) -> Reusable:
    return Reusable(Analysis(pattern.copy(), permutation.copy(), backend))


class DirectSolver:
    """Inverts R' Q R + A' diag(w) A over the coordinates of a basis. R may be None, for I.

    `pins` says how many of the held nodes stand in for flat directions. The `earlier` analysis
    serves if it has the same pattern.
    """

    def __init__(
        self,
        Q: csr_array,
        R: csr_array | None,
        A: csr_array,
        basis: SparseBasis,
        pins: int,
        options: SolverOptions,
        earlier: Reusable | None,
    ) -> None:
        self.basis, self.pins, self.options, n, T = basis, pins, options, basis.n, basis.T
        self.held = mask_of(basis.held, n)
        if T is None and 2 * (basis.held.size - pins) > n:  # The rest is worth its own analysis.
            T = nonzeros(selection(np.arange(n), n), ~self.held)
        if T is not None:
            R, A = T if R is None else product(R, T), nonzeros(product(A, T))
        self.A, self.assembly = A, SparseSum(Q, R, A)
        if earlier is not None and earlier.analysis.template.matches(self.assembly.pattern):
            self.reusable = Reusable(earlier.analysis)
        else:
            self.reusable = Reusable(Analysis(self.assembly.pattern, *options[:2]))

    @property
    def analysis(self) -> Analysis:
        """The analysis of the pattern of the sum."""
        return self.reusable.analysis

    def invert(
        self,
        values: Floats,
        w: Floats,
        squares: tuple[DifferenceOperator, ...],
        earlier: Reusable | None = None,
    ) -> Inverse:
        """Return the inverse at these values. That of `earlier` serves if it has the same."""
        K = self.assembly(values, w)
        if self.basis.held.size:
            K = with_identity_at(self.analysis.template.pattern, K, self.held)
        known = earlier.inverse if earlier and earlier.analysis is self.analysis else None
        if known and self.basis.equals(known.basis) and np.array_equal(known.values, K):
            return known
        if not squares:
            return Inverse(self.basis, K, self._cholesky(K), None)
        try:
            if keeps_its_digits(factor := self._cholesky(K)):
                return Inverse(self.basis, K, factor, None)
        except NotPositiveDefiniteError:
            pass
        return self._rotate(PriorPrecision(with_data(self.assembly.Q, values), squares), w, K)

    def prepare(self, B: csr_array) -> Rows:
        """Prepare rows for the `variances` of any of its inverses."""
        return Rows(B, self.basis.T)

    def _rotate(self, prior: PriorPrecision, w: Floats, K: Floats) -> Inverse:
        """Rotate the components that allow it, and leave the others to Cholesky."""
        (D, has_root), R = prior.root(), self.assembly.T
        if R is not None:
            D, has_root = product(D, R), abs(R).T @ ~has_root == 0
        D = stacked([D, scaled_rows(self.A, np.sqrt(w))])
        narrow = narrow_components(self._without(K, self.held), has_root | self.held)
        held, rotated = self.held | ~narrow, None
        if not held.all():
            rotated = rotate(D, self._without(K, held), held, *self.options[:2])
        if rotated is None:
            return Inverse(self.basis, K, self._cholesky(K), None)
        rest = with_identity_at(self.analysis.template.pattern, K, narrow)
        return Inverse(self.basis, K, None if narrow.all() else self._cholesky(rest), rotated)

    def _without(self, K: Floats, held: Bools) -> csr_array:
        template = self.analysis.template
        return nonzeros(template.matrix(with_identity_at(template.pattern, K, held)))

    def _cholesky(self, K: Floats) -> Cholesky:
        try:
            return cholesky(self.analysis, K, labels=self.options.labels)
        except NotPositiveDefiniteError as error:
            node = error.node
            diagonal = K[self.analysis.template.diagonal]
            if not self.options.was_intrinsic or node is None or diagonal[node] < 0:
                raise
            where = node_name(node, self.options.labels)
            raise NotPositiveDefiniteError(_why_singular(where, self.pins), node) from None


def _why_singular(where: str, flat: int) -> str:
    start = f"the precision matrix is not positive definite at {where}"
    if not flat:
        return (
            f"{start}: it is indefinite, or what settles the flat directions of the prior is too "
            "weak beside it to survive rounding"
        )
    return (
        f"{start}, even apart from a null space of dimension {flat:,}. Either null_space "
        "is incomplete (each connected component needs its own columns), or the matrix is "
        "indefinite, or it is too ill-conditioned for double precision"
    )
