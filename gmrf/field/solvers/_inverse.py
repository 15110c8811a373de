"""The solver that factorizes: Σ = T inv(K) T', over the coordinates z of x = T z that may move."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.lazy import lazy
from gmrf._base.types import Floats, Ints, pattern_of
from gmrf.factor import Cholesky, Factor, cholesky_of, factor_of
from gmrf.field.solvers._covariance import Covariance, Doubt
from gmrf.field.solvers._rotations import Rotated
from gmrf.linalg import (
    FEW,
    CSRArrays,
    Pairs,
    Rows,
    SparseBasis,
    batches,
    entry_rows,
    linked,
    matvec,
    nonzeros,
    selection,
    stacked,
    with_data,
)


class Inverse(Covariance):
    """From a factor of K, in which the held coordinates have the identity's rows and columns.

    Components that needed rotations have a factor of their own. Each factor is the identity on the
    other's coordinates, so that they apply in turn.
    """

    def __init__(
        self, basis: SparseBasis, values: Floats, factor: Cholesky | None, rotated: Rotated | None
    ) -> None:
        self.basis, self.values, self.factor, self.rotated = basis, values, factor, rotated
        self.n, self.factors = basis.n, [] if factor is None else [factor]
        if factor is not None and factor.doubt:
            self.doubts = (Doubt(factor.doubt),)
        if rotated is not None:
            self.factors.append(rotated.factor)
            self.doubts += rotated.doubts
            self.doubtful = 1e-3  # The terms have only nine or ten digits, and six must be left.
        self.nbytes = 8 * sum([f.analysis.engine.size + 2 * f.values.size for f in self.factors])
        self.log_det = sum([f.logdet for f in self.factors], basis.log_det)

    @lazy
    def public(self) -> Factor | None:
        """The factor as users see it, if it is one, and its coordinates are the nodes."""
        if self.basis.T is not None or len(self.factors) > 1:
            return None
        factor = self.rotated.public if self.rotated else factor_of(self.factors[0])
        factor._held = True
        return factor

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self.basis, self.factor and factor_of(self.factor), self.rotated)

    def _solve(self, Z: Floats) -> Floats:
        for factor in self.factors:
            factor.solve(Z)
        return Z

    def times(self, X: Floats, soft_slope: Floats | None = None) -> Floats:
        return self.basis.times(self._solve(self.basis.transposed_times(X)))

    def draw(self, X: Floats, noise: Floats) -> Floats:
        for factor in self.factors:
            factor.solve_root(X, True)
        return self.basis.times(self.basis.cleared(X))

    def draw_transposed(self, X: Floats, noise: Floats) -> Floats:
        X = self.basis.transposed_times(X)
        for factor in self.factors:
            factor.solve_root(X, False)
        return X

    def on_pattern(self, K: csr_array) -> CSRArrays:
        """Return inv(K) on the pattern of K, with zeros for the held coordinates."""
        if self.rotated is None:
            return self._selected
        i = entry_rows(K)
        inverses = (with_data(f.matrix, f.inverse_on_pattern()) for f in self.factors)
        values: Floats = np.sum([S[i, K.indices] for S in inverses], axis=0)
        values[i == K.indices] = self._diagonal
        return CSRArrays(*pattern_of(K), values)

    @lazy
    def _selected(self) -> CSRArrays:
        template = self.factors[0].analysis.template
        values = self.factors[0].inverse_on_pattern()
        values[template.diagonal[self.basis.held]] = 0
        return CSRArrays(*template.pattern, values)

    @lazy
    def _diagonal(self) -> Floats:
        diagonal = np.ones(self.n) if self.factor is None else self.factor.variances()
        return self.basis.cleared(diagonal * (self.rotated.variances() if self.rotated else 1.0))

    def variances(self, rows: Rows | None) -> tuple[Floats, Floats]:
        if rows is None:
            if self.basis.T is None:
                return self._diagonal, self._diagonal
            rows = Rows(selection(np.arange(self.n), self.n), self.basis.T)
        pairs = rows.pairs
        if pairs.longest < 2 or self.rotated:  # After rotations only solves keep the digits.
            size = matvec(pairs.squares, self._diagonal)
            variances, unknown = size.copy(), np.flatnonzero(pairs.lengths > 1)
        else:
            diagonal = self.factors[0].analysis.template.diagonal
            size = matvec(pairs.squares, self._selected.data[diagonal])
            variances, unknown = self._add_pairs(pairs, size.copy())
        if unknown.size:
            variances[unknown] = self.solved_variances(rows.B[unknown])
        return variances, np.maximum(size, variances)

    def _add_pairs(self, pairs: Pairs, total: Floats) -> tuple[Floats, Ints]:
        """Add the terms off the diagonal, and return the rows that are cheaper to solve for."""
        S = self._selected
        if pairs.longest**2 > 4 * S.data.size + FEW**2:  # Its pairs cost more than a solve.
            is_long = pairs.lengths**2.0 > 4 * S.data.size + FEW**2
            short = Pairs(nonzeros(pairs.B, np.repeat(~is_long, pairs.lengths)))
            total, unknown = self._add_pairs(short, total)
            return total, np.union1d(unknown, np.flatnonzero(is_long))
        lacking = pairs.add(S, total)
        if not lacking.size:
            return total, lacking
        if (rows := pairs.rows_at(lacking)).size <= lacking.size:
            return total, rows
        everything = np.arange(self.n, dtype=np.int32)
        for part in batches(lacking.size, self.n, FEW):
            nodes = lacking[part]
            Z = np.zeros((self.n, nodes.size))
            Z[nodes, np.arange(nodes.size)] = 1
            columns = self._solve(self.basis.cleared(Z)).T.ravel()
            starts = self.n * np.arange(nodes.size + 1)
            pairs.add(CSRArrays(starts, np.tile(everything, nodes.size), columns), total, nodes)
        return total, rows[:0]

    @lazy
    def parts(self) -> Ints:  # type: ignore[override]
        T, matrices = self.basis.T, [nonzeros(f.matrix) for f in self.factors]
        links = stacked(matrices if T is None else [*matrices, abs(T) + abs(matrices[0])])
        return linked(links.indptr, links.indices, self.n)[2]


def _rebuilt(basis: SparseBasis, factor: Factor | None, rotated: Rotated | None) -> Inverse:
    return Inverse(basis, np.empty(0), cholesky_of(factor) if factor else None, rotated)
