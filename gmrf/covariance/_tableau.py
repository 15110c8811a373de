"""A changing partition, kept as the covariance swept on the fixed variables.

The tableau is [[A11 - A12 A22⁻¹ A21, A12 A22⁻¹], [A22⁻¹ A21, -A22⁻¹]], with block 2 the fixed
variables. This form of the sweep is symmetric, so only the lower triangle is kept, packed by rows.
"""

import numpy as np
from scipy.linalg import blas, solve_triangular

from gmrf._base.errors import NotPositiveDefiniteError
from gmrf._base.jit import kernel
from gmrf._base.random import standard_normal
from gmrf._base.types import Bools, Floats


class Tableau:
    """Sweeps a variable to fix it, and sweeps it back to release it."""

    def __init__(self, cov: Floats, root: Floats) -> None:
        self.T, self.root = cov[np.tri(len(cov), dtype=bool)], root
        self.joint_logdet = 2 * np.log(root.diagonal()).sum()
        self.swept = np.zeros(len(cov), dtype=bool)
        self.fixed_logdet = 0.0

    def move(self, i: int) -> None:
        """Fix a free variable, or release a fixed one."""
        sign = -1.0 if self.swept[i] else 1.0
        pivot = self.T[i * (i + 3) // 2]
        if not sign * pivot > 0:  # Rounding has swamped a nearly singular covariance.
            raise NotPositiveDefiniteError(
                f"cov is too nearly singular to sweep on variable {i}: use method='cholesky'", i
            )
        _sweep_packed(self.T, i, sign, np.empty(self.swept.size))
        self.fixed_logdet += np.log(sign * pivot)
        self.swept[i] ^= True

    def regress(self, deviations: Floats) -> tuple[Floats, float, float]:
        """Return A12 A22⁻¹ r, r' A22⁻¹ r and log det A22, for r the fixed `deviations`."""
        r = np.where(self.swept, deviations, 0)
        product = blas.dspmv(r.size, 1, self.T, r)
        return product[~self.swept], float(-r @ product), float(self.fixed_logdet)

    def cov(self) -> Floats:
        """Return the conditional covariance."""
        return self.block(~self.swept, ~self.swept)

    def block(self, rows: Bools, columns: Bools) -> Floats:
        """Return a block of the whole tableau."""
        i, j = np.ix_(rows, columns)
        starts = np.arange(rows.size).cumsum()
        return self.T[np.where(i > j, starts[i] + j, starts[j] + i)]

    def whiten(self, rows: Floats) -> tuple[Floats, float]:
        """Return the quadratic form of each centered row, and the conditional log determinant."""
        # The conditional precision is the free block of A⁻¹, and det A1.2 = det A / det A22.
        padded = np.zeros((len(rows), len(self.root)))
        padded[:, ~self.swept] = rows
        v = solve_triangular(self.root, padded.T, overwrite_b=True, check_finite=False)
        return np.einsum("ij,ij->j", v, v), float(self.joint_logdet - self.fixed_logdet)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Return centered draws of the free variables, one to a column."""
        # For x from the joint law, x1 - A12 A22⁻¹ x2 has the conditional covariance.
        x = blas.dtrmm(1, self.root, standard_normal(rng, len(self.root), count))
        return x[~self.swept] - blas.dgemm(1, self.block(~self.swept, self.swept), x[self.swept])


@kernel  # Free to reassociate, the compiler would move the division into the inner loop.
def _sweep_packed(T: Floats, k: int, sign: float, column: Floats) -> None:
    """Apply the symmetric sweep (sign 1) or its inverse (sign -1). `column` is scratch."""
    for i in range(column.size):
        column[i] = T[_place(i, k)]
    pivot = column[k]
    for i in range(column.size):
        row, multiplier = T[_place(i, 0) : _place(i + 1, 0)], column[i] / pivot
        for j in range(row.size):
            row[j] -= multiplier * column[j]
    for i in range(column.size):
        T[_place(i, k)] = sign * column[i] / pivot if i != k else -1 / pivot


@kernel
def _place(i: int, j: int) -> int:
    return max(i, j) * (max(i, j) + 1) // 2 + min(i, j)
