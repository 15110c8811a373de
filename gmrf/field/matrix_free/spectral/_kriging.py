"""A lattice field given k fixed nodes, constraints and observations, in O(n + k²) memory.

All three are rows u = G x + noise, where only observations have noise. Let Σ be the lattice's own
covariance and S that of u. The combinations M u settle the flat directions D, and the contrasts
K u see none. With W = K' inv(K S K') K and E = M (I - S W), a draw x of the prior becomes

    x - Σ G' W u - D E u.

Σ G' is never stored: it is applied by transforms.
"""

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.memory import require_memory
from gmrf._base.random import standard_normal
from gmrf._base.types import Floats
from gmrf.field.matrix_free._solution import Projection, Solution
from gmrf.field.matrix_free.spectral._covariances import row_covariances, row_variances
from gmrf.field.matrix_free.spectral._precision import Diagonalized
from gmrf.field.solvers import Covariance, Doubt
from gmrf.field.subspaces import Constraints, NullSpace
from gmrf.field.system import WeightedRows
from gmrf.linalg import (
    Matrix,
    batches,
    dense,
    in_order,
    mask_of,
    row_dots,
    row_norms,
    scaled_rows,
    selection,
    stacked,
    whiten,
)

_FEW_DIGITS = 1e10  # the condition number of K S K' that leaves six


class SpectralSolution(Solution):
    """That algebra. `null` holds the lattice's flat directions, and `hard` the rows without noise.

    Only the rows `kriged` of the data are in G. The lattice's precision already holds the others.
    Raises LinAlgError if rounding leaves S singular.
    """

    def __init__(
        self,
        lattice: Diagonalized,
        null: NullSpace,
        plane: Constraints,
        hard: csr_array,
        data: WeightedRows,
        kriged: np.ndarray,
    ) -> None:
        self.lattice, self.flat, self.data, self.kriged = lattice, null, data, kriged
        self.project, self.plane = Projection(plane), plane
        self.k, self.condition, self._log_gain = hard.shape[0] + kriged.size, 1.0, -plane.log_gram
        if not self.k:
            return
        require_memory(40.0 * self.k**2, f"kriging on {self.k:,} rows", 'use backend="iterative"')
        G, w = stacked([hard, data.A[kriged]]), data.w[kriged]
        noise = np.append(np.zeros(hard.shape[0]), 1 / w)
        # Rows of like variance can be mixed without loss.
        self.scales = 1 / np.hypot(
            row_norms(G) * (lattice.variances().mean() or 1) ** 0.5, noise**0.5
        )
        self.G, self.noise = scaled_rows(G, self.scales), noise * self.scales**2
        S = row_covariances(lattice, self.G)
        S[np.diag_indices(self.k)] += self.noise
        split, self.flat = null.split(self.G, soft=True) if null.dimension else (None, null)
        self._log_gain += np.log(w).sum() - 2 * np.log(self.scales).sum()
        self.D: Matrix = np.empty((lattice.n, 0))
        M, K = np.empty((0, self.k)), None
        if split is not None and split.anchors is not None:
            self.D, M, K = split.directions, dense(split.anchor_mix), split.contrast_mix
            self._log_gain += split.log_det
        self.T = np.empty((0, self.k))  # W = T'T
        if len(M) < self.k:
            T, log_det, self.condition = whiten(S if K is None else K @ (K @ S).T)
            self.T, self._log_gain = T if K is None else T @ K, self._log_gain + log_det
        self.E = M - M @ S @ self.T.T @ self.T
        self.ESE, self.passes = self.E @ S @ self.E.T, 2
        if self.condition > _FEW_DIGITS:
            self.accuracy = (
                Doubt(
                    "the fixed nodes, constraints or observations nearly determine each other, so "
                    'backend="spectral" leaves few correct digits: use a factor'
                ),
            )

    @property
    def logdet(self) -> float:
        """The lattice's own, and what the rows add."""
        return self.lattice.determinant()[0] + float(self._log_gain)

    def _correct(self, X: Floats, U: Floats) -> Floats:
        """Subtract Σ G' W u + D E u from each row of X, for the columns u of U."""
        X -= self.lattice.solve((self.G.T @ (self.T.T @ (self.T @ U))).T)
        if self.E.size:
            X -= (self.D @ (self.E @ U)).T
        return X

    def step(self, g: Floats, b: Floats | None = None) -> tuple[Floats, Floats]:
        """Return x = Σ (A' g + b) and A x. The kriged part of g enters as values of u."""
        A, n = self.data.A, self.lattice.n
        b, target = np.zeros(n) if b is None else b, np.zeros(self.k)
        if g.size:
            target[self.k - self.kriged.size :] = (g / self.data.w)[self.kriged]
            b = b + np.where(mask_of(self.kriged, g.size), 0, g) @ A
        if not self.k:
            x = self.lattice.solve(b[None])[0]
            return x, A @ x
        along = self.D.T @ b
        x = self.lattice.solve((b - (along @ self.E) @ self.G)[None])
        # As E S W = 0, the noise's share of this right-hand side is all that Σ has left out of u.
        u = self.G @ x[0] - self.scales * target - self.noise * (along @ self.E)
        x = self.project(self._correct(x, u[:, None]).T)[:, 0]
        return x, A @ x

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """Return size × n draws."""
        X = standard_normal(rng, size, self.lattice.n)
        for part in batches(size, self.lattice.n):
            draws = self.lattice.draw(X[part])
            if self.k:
                noise = rng.standard_normal((len(draws), self.k)) * self.noise**0.5
                self.project(self._correct(draws, self.G @ draws.T + noise.T).T)
            if not np.may_share_memory(draws, X) or not draws.flags.c_contiguous:
                X[part] = draws
        return X

    def variances(self, B: csr_array | None = None) -> Floats:
        """Return the diagonal of B Σ B', or of Σ, at the cost of one solve for each row of G."""
        lattice, n = self.lattice, self.lattice.n
        if B is None:
            variances = lattice.variances()
        elif self.k and B.shape[0] <= self.k:
            return self._solved_variances(B)
        else:
            variances = row_variances(lattice, B)
        if not self.k:
            return variances if B is None else variances.clip(0)
        size, rows = variances, selection(np.arange(n), n) if B is None else B
        variances = variances.copy()

        def seen(weights: Floats) -> Floats:
            X = lattice.solve((self.G.T @ weights.T).T).T
            return X if B is None else B @ X

        for part in batches(len(self.T), max(n, rows.shape[0])):
            covariances = seen(self.T[part])
            variances -= row_dots(covariances, covariances)
        D = rows @ self.D
        for part in batches(len(self.E), max(n, rows.shape[0])):
            variances += row_dots(D[:, part], D @ self.ESE[:, part] - 2 * seen(self.E[part]))
        is_free = abs(rows) @ self.plane.free > 0
        doubtful = np.flatnonzero((variances < Covariance.doubtful * size) & is_free)
        variances[doubtful] = self._solved_variances(rows[doubtful])
        return variances * is_free

    def _solved_variances(self, B: csr_array) -> Floats:
        """Return the variance of b'x - weights'u for the best weights: a sum that cannot cancel."""
        variances, B = np.empty(B.shape[0]), in_order(B)
        for part in batches(B.shape[0], self.lattice.n):
            X = self.project(B[part].toarray().T).T
            U = self.G @ self.lattice.solve(X).T
            weights = self.T.T @ (self.T @ U) + self.E.T @ (self.D.T @ X.T)
            X -= (self.G.T @ weights).T
            variances[part] = row_dots(X, self.lattice.solve(X)) + self.noise @ weights**2
        return variances.clip(0)
