"""Qa ⊗ Qb, applied part by part. A part that is no lattice, such as a series, uses its factor."""

from typing import Any

import numpy as np

from gmrf._base.types import Bools, Floats, Ints
from gmrf.field.matrix_free.spectral._precision import Diagonalized
from gmrf.linalg import FEW, LinearMap, batches, row_dots, row_lengths, selection


class Product:
    """The Kronecker product of two parts. It is `Diagonalized` as they are."""

    def __init__(self, first: Diagonalized, second: Diagonalized) -> None:
        self.first, self.second = first, second
        self.shape, self.n = first.shape + second.shape, first.n * second.n

    @property
    def reach(self) -> int:
        """The greater of the parts'."""
        return max(self.first.reach, self.second.reach)

    def _both(self, first: LinearMap, second: LinearMap, X: Floats) -> Floats:
        a, b = self.first.n, self.second.n
        X = second(X.reshape(-1, b)).reshape(-1, a, b)
        X = first(X.mT.reshape(-1, a)).reshape(-1, b, a)
        return X.mT.reshape(-1, self.n)

    def times(self, X: Floats) -> Floats:
        """Return X Q."""
        return self._both(self.first.times, self.second.times, X)

    def quadratic(self, X: Floats) -> Floats:
        """Return x'Qx for each row."""
        return row_dots(X, self.times(X))

    def solve(self, X: Floats) -> Floats:
        """Return X Σ."""
        return self._both(self.first.solve, self.second.solve, X)

    def draw(self, Z: Floats) -> Floats:
        """Turn deviates into draws."""
        return self._both(self.first.draw, self.second.draw, Z)

    def diagonal(self) -> Floats:
        """Return the diagonal of Q."""
        return np.outer(self.first.diagonal(), self.second.diagonal()).ravel()

    def variances(self) -> Floats:
        """Return the diagonal of Σ."""
        return np.outer(self.first.variances(), self.second.variances()).ravel()

    def entries(self, i: Ints, j: Ints) -> Floats:
        """Return Σ[i, j]."""
        b = self.second.n
        return self.first.entries(i // b, j // b) * self.second.entries(i % b, j % b)

    def determinant(self) -> tuple[float, int]:
        """Return log det⁺ Q, and the rank."""
        (log_a, rank_a), (log_b, rank_b) = self.first.determinant(), self.second.determinant()
        return log_a * rank_b + log_b * rank_a, rank_a * rank_b

    def free(self) -> Bools:
        """Mark the nodes that neither part holds."""
        return np.outer(self.first.free(), self.second.free()).ravel()


class FactoredPart:
    """A field without data or constraints, as a part of a `Product`.

    `law` is the field's `Law`. It is factorized on first use.
    """

    shape: tuple[int, ...]

    def __init__(self, law: Any) -> None:
        self.law, self.n, self.shape = law, law.plane.n, (law.plane.n,)

    @property
    def reach(self) -> int:
        """Half the length of a typical row, which is the order of a series."""
        return max(1, int(np.median(row_lengths(self.law.prior.Q))) // 2)

    def times(self, X: Floats) -> Floats:
        """Return X Q."""
        return self.law.prior.times(X.T).T

    def quadratic(self, X: Floats) -> Floats:
        """Return x'Qx for each row."""
        return row_dots(X, self.times(X))

    def solve(self, X: Floats) -> Floats:
        """Return X Σ."""
        return self.law.solved.solve(X.T).T

    def draw(self, Z: Floats) -> Floats:
        """Turn deviates into draws."""
        return self.law.solved.root(Z.T).T

    def diagonal(self) -> Floats:
        """Return the diagonal of Q."""
        return self.law.prior.diagonal()

    def variances(self) -> Floats:
        """Return the diagonal of Σ."""
        return self.law.solved.variances()

    def entries(self, i: Ints, j: Ints) -> Floats:
        """Return Σ[i, j], by one solve for each distinct i."""
        nodes = np.unique(i)
        at, values = np.searchsorted(nodes, i), np.zeros(np.broadcast_shapes(i.shape, j.shape))
        for part in batches(nodes.size, self.n, FEW):
            rows, own = self.solve(selection(nodes[part], self.n).toarray()), at - part.start
            np.copyto(values, rows[own % len(rows), j], where=(own >= 0) & (own < len(rows)))
        return values

    def determinant(self) -> tuple[float, int]:
        """Return log det⁺ Q over the free nodes, and the rank."""
        return self.law.solved.logdet, self.law.solved.system.dimension

    def free(self) -> Bools:
        """Mark the nodes that are not fixed."""
        return self.law.plane.free
