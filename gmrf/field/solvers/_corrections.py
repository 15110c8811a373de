"""Corrections of low rank: a shift along flat directions, kriging, and freeing held nodes."""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np
from scipy.linalg.blas import dtrmm
from scipy.sparse import csr_array

from gmrf._base.errors import NotPositiveDefiniteError
from gmrf._base.lazy import lazy
from gmrf._base.types import Floats, Ints
from gmrf.field.solvers._covariance import Covariance, Doubt
from gmrf.linalg import (
    LinearMap,
    Matrix,
    Rows,
    compact,
    dense,
    linked,
    no_rows,
    row_dots,
    selection,
    subtract_product,
    whiten,
)

_WELL_CONDITIONED = 1e4  # Rows whose covariance is worse than this are decorrelated again,
_PASSES = 6  # but only so often.
_SHIFTS = (0.0, *np.logspace(-14, -2, 7))  # from rounding alone to nearly all digits lost


class LowRank(Covariance):
    """The parent's covariance, plus the symmetric part of some products L R'."""

    parent: Covariance

    def variances(self, rows: Rows | None) -> tuple[Floats, Floats]:
        variances, size = self.parent.variances(rows)
        for left, right in self._own_updates():
            change = row_dots(left, right) if rows is None else rows.dots(left, right)
            variances = variances + change
        return variances, np.maximum(size, np.abs(variances))

    def updates(self) -> Iterator[tuple[Matrix, Matrix]]:
        yield from self.parent.updates()
        yield from self._own_updates()

    @abstractmethod
    def _own_updates(self) -> Iterator[tuple[Matrix, Matrix]]:
        """Yield those pairs L, R."""


class Correction(LowRank):
    """The law of x - gain (G x + mix z), for x from the parent and standard normal noise z.

    With Π = I - gain G, that has covariance Π Σ Π' + gain mix mix' gain'. Hard rows have no mix.
    """

    def __init__(
        self, parent: Covariance, G: Matrix, gain: Matrix, mix: Matrix | None, log_det: float
    ) -> None:
        self.parent, self.G, self.gain, self.mix = parent, G, gain, mix
        self.n, self.log_det, self.doubts = parent.n, parent.log_det + log_det, parent.doubts

    def _pull_back(self, X: Floats) -> Floats:
        """Replace X by Π' X, and return gain' X."""
        weights = self.gain.T @ X
        subtract_product(X, self.G.T, weights)
        return weights

    def times(self, X: Floats, soft_slope: Floats | None = None) -> Floats:
        weights = self._pull_back(X)
        X = self.parent.times(X, soft_slope)
        miss = self.G @ X
        if self.mix is not None:
            miss -= self.mix @ (self.mix.T @ weights + (0 if soft_slope is None else soft_slope))
        subtract_product(X, self.gain, miss)
        return X

    def draw(self, X: Floats, noise: Floats) -> Floats:
        X = self.parent.draw(X, noise)
        miss = self.G @ X
        subtract_product(X, self.gain, miss if self.mix is None else miss + self.mix @ noise)
        return X

    def draw_transposed(self, X: Floats, noise: Floats) -> Floats:
        weights = self._pull_back(X)
        if self.mix is not None:
            noise -= self.mix.T @ weights
        return self.parent.draw_transposed(X, noise)

    def _own_updates(self) -> Iterator[tuple[Matrix, Matrix]]:
        return iter(self._kept) if isinstance(self.G, np.ndarray) else self._batches()

    @lazy
    def _kept(self) -> list[tuple[Matrix, Matrix]]:
        return list(self._batches())

    def _batches(self) -> Iterator[tuple[Matrix, Matrix]]:
        # Σ - gain V' - V gain' + gain S gain', where V = Σ G' and S = G V + mix mix'.
        for rows, V in self.parent.cross(self.G, batched=True):
            S = self.G @ V
            if self.mix is not None:
                S = S + self.mix @ self.mix[rows].T
            share = self.gain if rows.size == self.gain.shape[1] else self.gain[:, rows]
            yield share, self.gain @ S - 2 * V

    @lazy
    def parts(self) -> Ints:  # type: ignore[override]
        parts, touched = self.parent.parts, abs(csr_array(self.G)) + abs(csr_array(self.gain.T))
        merged = linked(touched.indptr, parts[touched.indices], self.n)[2]
        return np.unique(merged, return_inverse=True)[1][parts]


class Kriging(Correction):
    """Condition on G x + mix z = 0, at the cost of one solve for each row and O(n k²).

    The rows are scaled to make that standard normal, and then gain = Σ G'. If they are nearly
    collinear under Σ, their covariance S holds few digits of what tells them apart. They are then
    decorrelated as far as S allows, and S is computed again.
    """

    def __init__(self, parent: Covariance, G: Matrix, mix: Matrix | None) -> None:
        log_det = 0.0
        for _ in range(_PASSES):
            V = next(parent.cross(G))[1]
            T, change, condition = _whiten(G @ V if mix is None else G @ V + mix @ mix.T)
            G = T @ G if isinstance(G, np.ndarray) else compact(csr_array(T) @ G)
            mix, log_det = None if mix is None else T @ mix, log_det + change
            if condition < _WELL_CONDITIONED:
                break
        if isinstance(V, np.ndarray):  # V T', in place
            gain = dtrmm(1.0, dense(T), V.T, lower=True, overwrite_b=True).T
        else:
            gain = compact(V @ T.T)
        super().__init__(parent, G, gain, mix, log_det)
        if condition >= _WELL_CONDITIONED:
            text = "the constraints or dense rows are nearly collinear, so results have few digits"
            self.doubts = (*self.doubts, Doubt(text))

    def _own_updates(self) -> Iterator[tuple[Matrix, Matrix]]:
        yield self.gain, -self.gain


class Freed(LowRank):
    """The law of x + E z, where x holds some nodes at zero and z are those nodes' deviates.

    The precision is H = K + U'U, where `times` multiplies by K, and U holds the soft rows. Raising
    one of the nodes by 1 moves the mean by a column of V = I - Σ H. So they have the precision
    V' H V, and E is V times a root of its inverse.
    """

    def __init__(
        self, parent: Covariance, nodes: Ints, times: LinearMap, U: csr_array | None
    ) -> None:
        U = no_rows(parent.n) if U is None else U
        self.parent, self.nodes, self.U = parent, nodes, U
        self.n, self.doubts = parent.n, parent.doubts
        V = selection(nodes, self.n).T.toarray(order="C")
        V -= parent.times(times(V), U @ V)
        try:
            T, log_det, _ = whiten(V.T @ times(V) + (U @ V).T @ (U @ V))
        except np.linalg.LinAlgError:
            raise NotPositiveDefiniteError(
                "the precision matrix is not positive definite at the nodes that link its parts",
                int(nodes[0]),
            ) from None
        self.E, self.log_det = V @ T.T, parent.log_det + log_det

    def times(self, X: Floats, soft_slope: Floats | None = None) -> Floats:
        weights = self.E.T @ X + (0 if soft_slope is None else (self.U @ self.E).T @ soft_slope)
        X = self.parent.times(X, soft_slope)
        subtract_product(X, self.E, -weights)
        return X

    def draw(self, X: Floats, noise: Floats) -> Floats:
        z = X[self.nodes]
        X = self.parent.draw(X, noise)
        subtract_product(X, self.E, -z)
        return X

    def draw_transposed(self, X: Floats, noise: Floats) -> Floats:
        weights = self.E.T @ X
        X = self.parent.draw_transposed(X, noise)
        X[self.nodes] = weights
        return X

    def _own_updates(self) -> Iterator[tuple[Matrix, Matrix]]:
        yield self.E, self.E


def _whiten(S: Matrix) -> tuple[Matrix, float, float]:
    """Whiten S, with the least shift of its diagonal that rounding calls for."""
    for shift in _SHIFTS:
        try:
            T, log_det, condition = whiten(S, shift)
        except np.linalg.LinAlgError:
            continue
        return T, log_det, np.inf if shift else condition
    raise ValueError(
        "the constraints or dense rows cannot be told apart in double precision: "
        "rescale the variables, or drop rows that nearly repeat others"
    )
