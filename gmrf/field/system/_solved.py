"""A system at one set of values: solves, draws, traces and variances."""

from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.errors import warn
from gmrf._base.jit import loop
from gmrf._base.random import standard_normal
from gmrf._base.types import Bools, Floats, Pattern
from gmrf.factor import Factor
from gmrf.field.solvers import Covariance, Inverse
from gmrf.linalg import Matrix, Rows, dense, entry_rows, matvec, row_dots, selection, stacked

if TYPE_CHECKING:
    from gmrf.field.system._system import LatentSystem

_LOST = 1e-11  # A variance below this share of the terms that cancelled has lost its digits.
_BUDGET = 2e8  # nodes × right-hand sides for solving for doubtful variances
_FEW_ROWS = 64  # rows, for which solves are cheaper than the recursions


class Solved:
    """Σ = Z inv(Z'HZ) Z', for an orthonormal basis Z of what is neither constrained nor flat.

    `logdet` is log det Z'HZ. `accuracy` holds what was found about rounding, each item as the
    arguments of a warning. Arguments are left as they are.
    """

    def __init__(
        self,
        system: "LatentSystem",
        inverse: Inverse,
        covariance: Covariance,
        logdet: float,
        w: Floats,
    ) -> None:
        self.system, self.inverse, self.covariance = system, inverse, covariance
        self._reduction = own = system.reduction
        self.logdet, self.accuracy = logdet, covariance.doubts
        self.noise_size = system.n + own.soft.size  # the deviates that a draw takes
        self._soft_roots = np.sqrt(w[own.soft])[:, None] if own.soft.size else None

    @property
    def nbytes(self) -> int:
        """Roughly the memory that it holds."""
        rows = self.system.n - self._reduction.plane.dimension + self._reduction.soft.size
        return self.inverse.nbytes + 16 * self.system.n * min(rows, _FEW_ROWS)

    @property
    def passes(self) -> int:
        """How many steps find a mean. A second removes the rounding of the first."""
        return 2 if self._reduction.soft.size or self.inverse.rotated else 1

    @property
    def factor(self) -> Factor | None:
        """The factor of the sparse part of H, if that is what the solver has factorized."""
        own = self._reduction
        return self.inverse.public if own.change is None and not own.hubs.size else None

    def _from_field(self, b: Floats) -> Floats:
        """Return T' b as new columns, for the coefficients' basis T."""
        change = self._reduction.change
        b = np.array(b, np.float64, order="C") if change is None else matvec(change.back, b)
        return b[:, None] if b.ndim == 1 else b

    def _to_field(self, Y: Floats, ndim: int = 2) -> Floats:
        Y, change = Y[:, 0] if ndim == 1 else Y, self._reduction.change
        return Y if change is None else matvec(change.T, Y)

    def solve(self, b: Floats) -> Floats:
        """Return Σ b, for a vector or for columns."""
        return self._to_field(self.covariance.times(self._from_field(b)), b.ndim)

    def step(self, g: Floats, b: Floats | None = None) -> tuple[Floats, Floats]:
        """Return x = Σ (A' g + b) and A x, for a vector or for columns.

        Both products with A are taken in the coefficients' basis. With a date as a covariate they
        would lose their digits in x itself, so carry A x by these increments.
        """
        system, own = self.system, self._reduction
        soft_slope, roots, m = None, self._soft_roots, len(g)
        if m < own.A.shape[0]:  # The other rows belong to the prior.
            g = np.concatenate([g, np.zeros((own.A.shape[0] - m, *g.shape[1:]))])
        if roots is not None:
            g_soft, g = g[own.soft].reshape(roots.size, -1), g.copy()
            soft_slope = g_soft / np.where(roots > 0, roots, np.inf)
            g[own.soft[roots[:, 0] > 0]] = 0
        Y = matvec(system.columns, g).reshape(system.n, -1)
        if b is not None:
            Y += self._from_field(b)
        Y = self.covariance.times(np.ascontiguousarray(Y), soft_slope)
        return self._to_field(Y, g.ndim), matvec(own.A, Y[:, 0] if g.ndim == 1 else Y)[:m]

    def root(self, z: Floats) -> Floats:
        """Return M z, where Σ = M M', for `noise_size` deviates or for columns of them."""
        Z, n = np.array(z, np.float64, order="C").reshape(self.noise_size, -1), self.system.n
        return self._to_field(self.covariance.draw(Z[:n], Z[n:]), z.ndim)

    def root_transposed(self, b: Floats) -> Floats:
        """Return M' b, for a vector or for columns."""
        Y = self._from_field(b)
        noise = np.zeros((self._reduction.soft.size, Y.shape[1]))
        Z = np.vstack([self.covariance.draw_transposed(Y, noise), noise])
        return Z[:, 0] if b.ndim == 1 else Z

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """Return size × n draws from N(0, Σ)."""
        X, soft = standard_normal(rng, self.system.n, size), self._reduction.soft.size
        noise = standard_normal(rng, soft, size) if soft else X[:0]
        return self._to_field(self.covariance.draw(X, noise)).T

    def traces(self, terms: Matrix) -> Floats:
        """Return tr(Σ M) for each of the prepared terms, from one Takahashi pass."""
        system, assembly = self.system, self.system.solver().assembly
        entries = np.array(assembly.on_prior_pattern(self.inverse.on_pattern(assembly.pattern)))
        R = self._reduction.change and self._reduction.change.for_prior
        for left, right in self.covariance.updates():
            if R is not None:
                left, right = R @ left, R @ right
            if isinstance(left, np.ndarray) or isinstance(right, np.ndarray):
                left, right = np.ascontiguousarray(dense(left)), np.ascontiguousarray(dense(right))
                _add_outer(system.places, left, right, entries)
            else:
                entries += row_dots(left[entry_rows(system.pattern)], right[system.pattern.indices])
        return terms @ entries

    def variances(self, rows: Rows | csr_array | None = None) -> Floats:
        """Return the diagonal of B Σ B' for rows that may be prepared, or of Σ.

        Where a correction cancels nearly all the digits of one, it is solved for.
        """
        own, covariance, n = self._reduction, self.covariance, self.system.n
        if rows is not None and not isinstance(rows, Rows):
            rows = self.system.prepare_rows(rows)
        if rows is not None and rows.B.shape[0] <= _FEW_ROWS and rows.B is not own.A:
            return covariance.solved_variances(rows.B, own.soft.size)
        if rows is None and own.change is not None:
            rows = self.system.solver().prepare(own.change.T)
        variances, size = covariance.variances(rows)
        doubtful = (variances < self.inverse.doubtful * size).nonzero()[0]
        if not doubtful.size:
            return variances
        B = selection(doubtful, n) if rows is None else rows.B[doubtful]
        if doubtful.size > _FEW_ROWS and not (own.plane.has_units or own.change):
            known = self._are_determined(B)
            variances[doubtful[known]] = 0
            doubtful, B = doubtful[~known], B[~known]
        order = np.argsort(variances[doubtful] / size[doubtful])
        worst, rest = np.split(order, [max(_FEW_ROWS, int(_BUDGET / n))])
        variances[doubtful[worst]] = covariance.solved_variances(B[worst], own.soft.size)
        if lost := np.count_nonzero((variances < _LOST * size)[doubtful[rest]]):
            warn(
                f"{lost:,} variances are so much smaller than before the constraints that few of "
                f"their digits are correct; linear_variances gives any {_FEW_ROWS} of them in full"
            )
        return variances.clip(0)

    def _are_determined(self, B: csr_array) -> Bools:
        """Say which rows lie in the span of the constraints and flat directions."""
        plane = self._reduction.plane
        inside = B @ stacked([*plane.tiers, self._reduction.unseen.N]).T
        return inside.power(2).sum(axis=1) > (1 - 1e-14) * (B.power(2) @ plane.free)


@loop
def _add_outer(Q: Pattern, left: Floats, right: Floats, entries: Floats) -> None:
    """Add left right' on the pattern of Q."""
    for i in range(left.shape[0]):
        for p in range(Q.indptr[i], Q.indptr[i + 1]):
            total = 0.0
            for c in range(left.shape[1]):
                total += left[i, c] * right[Q.indices[p], c]
            entries[p] += total
