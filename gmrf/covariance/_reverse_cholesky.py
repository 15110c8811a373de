"""A changing partition, kept as a reverse Cholesky factor.

With the free variables first, cov = U U' for an upper triangular U = [[U1, U2], [0, U3]]. Then
U3 is a root of the fixed variables' covariance, U1 is a root of the conditional covariance, and
U2 U3⁻¹ holds the regression coefficients.
"""

import numpy as np
from scipy.linalg import blas, solve_triangular

from gmrf._base.jit import loop
from gmrf._base.random import standard_normal
from gmrf._base.types import Floats, Ints
from gmrf.covariance._rotations import givens, rotate


class ReverseCholesky:
    """Moves a variable to the boundary of the partition, and restores U by Givens rotations."""

    def __init__(self, root: Floats) -> None:
        self.U = root
        self.order = np.arange(len(root))  # the variable in each row of U
        self.n_free = len(root)

    def move(self, i: int) -> None:
        """Fix a free variable, or release a fixed one."""
        at = int((self.order == i).argmax())
        if at < self.n_free:
            self.n_free -= 1
            _move_down(self.U.T, at, self.n_free)
            self.order[at : self.n_free] = self.order[at + 1 : self.n_free + 1]
            self.order[self.n_free] = i
        else:
            _move_up(self.U.T, at, self.n_free)
            self.order[self.n_free + 1 : at + 1] = self.order[self.n_free : at]
            self.order[self.n_free] = i
            self.n_free += 1

    def regress(self, deviations: Floats) -> tuple[Floats, float, float]:
        """Return A12 A22⁻¹ r, r' A22⁻¹ r and log det A22, for r the fixed `deviations`."""
        s = self.n_free
        v = _solve(self.U[s:, s:], deviations[self.order[s:]])
        shift = np.einsum("ij,j", self.U[:s, s:], v)
        return shift[self.ascending()], float(v @ v), _logdet(self.U[s:, s:])

    def cov(self) -> Floats:
        """Return the conditional covariance."""
        U1 = self.U[self.ascending(), : self.n_free]
        return U1 @ U1.T

    def whiten(self, rows: Floats) -> tuple[Floats, float]:
        """Return the quadratic form of each centered row, and the conditional log determinant."""
        U1 = self.U[: self.n_free, : self.n_free]
        v = _solve(U1, rows[:, np.argsort(self.ascending())].T)
        return np.einsum("ij,ij->j", v, v), _logdet(U1)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Return centered draws of the free variables, one to a column."""
        s = self.n_free
        return blas.dtrmm(1, self.U[:s, :s], standard_normal(rng, s, count))[self.ascending()]

    def ascending(self) -> Ints:
        """Return the rows of U that hold the free variables, in the variables' order."""
        return np.argsort(self.order[: self.n_free])


def _solve(U: Floats, b: Floats) -> Floats:
    return solve_triangular(U, b, check_finite=False) if b.size else b


def _logdet(U: Floats) -> float:
    return float(2 * np.log(np.abs(U.diagonal())).sum())


@loop
def _move_down(columns: Floats, at: int, to: int) -> None:
    """Move a row of U down, and clear it to the left of the diagonal."""
    for j in range(at, len(columns)):
        column = columns[j]
        _cycle_back(column[at : min(j, to) + 1])
        if j < to:
            column[to], column[j] = column[j], 0.0
        if at < j <= to:
            left = columns[j - 1]
            c, s = givens(column[to], left[to])
            rotate(column[:j], left[:j], c, s)
            column[to], left[to] = c * column[to] + s * left[to], 0.0


@loop
def _move_up(columns: Floats, at: int, to: int) -> None:
    """Move a row of U up, and clear the subdiagonal of the rows that it passes."""
    for j in range(len(columns) - 1, to - 1, -1):
        column = columns[j]
        _cycle_forward(column[to : min(j + 1, at) + 1])
        if j < at:
            right = columns[j + 1]
            c, s = givens(right[j + 1], column[j + 1])
            rotate(right[: j + 2], column[: j + 2], c, s)
            column[j + 1] = 0


@loop
def _cycle_back(x: Floats) -> None:
    first = x[0]
    for i in range(x.size - 1):
        x[i] = x[i + 1]
    x[-1] = first


@loop
def _cycle_forward(x: Floats) -> None:
    last, one = x[-1], np.uint64(1)
    for i in range(x.size - 1):
        k = np.uint64(x.size - 1 - i)  # Unsigned, it needs no test for wrapping around.
        x[k] = x[k - one]
    x[0] = last
