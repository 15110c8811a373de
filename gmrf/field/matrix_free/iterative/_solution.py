"""The iterative backend, as a field sees it."""

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.lazy import lazy
from gmrf._base.types import Floats
from gmrf.field.matrix_free._solution import Solution
from gmrf.field.matrix_free.iterative._posterior import PosteriorPrecision
from gmrf.field.matrix_free.iterative._solver import IterativeSolver
from gmrf.field.matrix_free.iterative._variances import VarianceEstimate, estimate_variances, rounds
from gmrf.field.solvers import Iterative
from gmrf.linalg import batches, row_dots, row_lengths

_FEW_ROWS = (
    256  # rows, whose solves cost no more than the draws that would estimate their variances
)


class IteratedSolution(Solution):
    """Means and draws to a tolerance, and variances with their standard errors."""

    def __init__(self, H: PosteriorPrecision, settings: Iterative) -> None:
        self.solver, self.flat = IterativeSolver(H, settings.rtol), H.flat
        self.draws, self.seed = settings.draws, settings._seed

    @property
    def logdet(self) -> float:
        """Iteration gives none."""
        raise ValueError(
            'this needs the determinant of the precision, which backend="iterative" does not '
            'compute: use backend="auto"'
        )

    def step(self, g: Floats, b: Floats | None = None) -> tuple[Floats, Floats]:
        """Return x = Σ (A' g + b) and A x."""
        A = self.solver.H.data.A
        right = (g @ A if g.size else np.zeros(A.shape[1])) + (0 if b is None else b)
        x = self.solver.solve(right[:, None])[:, 0]
        return x, A @ x

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """Return size × n draws."""
        X = np.empty((size, self.solver.H.n))
        self.solver.draw(rng, X.T, self.solver.rtol)
        return X

    @lazy
    def _estimate(self) -> VarianceEstimate:
        return estimate_variances(self.solver, self.draws, self.seed)

    def sd_error(self) -> Floats:
        """Return the standard error of each node's sd."""
        return self._estimate.sd_error

    def variances(self, B: csr_array | None = None) -> Floats:
        """Return the diagonal of Σ or of B Σ B'. Only for few rows is it solved for."""
        if B is None:
            return self._estimate.variances
        variances, count = np.zeros(B.shape[0]), 0
        if variances.size <= _FEW_ROWS:
            for part in batches(*B.shape):
                X = B[part].toarray()
                variances[part] = row_dots(X, self.solver.solve(X.T).T).clip(0)
            return variances
        if row_lengths(B).max() <= 1:
            return B.power(2) @ self._estimate.variances
        for X in rounds(self.solver, self.draws, self.seed):
            variances += sum(np.square(B @ draw) for draw in X.T)
            count += X.shape[1]
        return variances / count
