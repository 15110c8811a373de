"""All the modes of an effect on a whole lattice, as products of one wave for each axis."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, triu

from gmrf._base.types import Floats, Ints
from gmrf.effects import Precision
from gmrf.ext._arrays import Arrays
from gmrf.linalg import Ends, LatticeBasis, entry_rows

_LONGEST = 400  # side. The work for each node is the sum of the sides.
_ROUNDING = 1e-14  # of a matrix's largest eigenvalue
_OFF_DIAGONAL = 0.1  # the mean of Σ_j corr(i, j)² that H'QH may keep. A CAR's border leaves less.


class WaveBasis(NamedTuple):
    """H = H_1 ⊗ H_2 ⊗ ..., where H_a holds the waves along axis a, the constant one first.

    Row k of `diagonals` is the diagonal of H' M_k H.
    """

    waves: list[Floats]
    diagonals: Floats

    def times(self, Z: Any, xp: Arrays) -> Any:
        """Return H Z."""
        return _along_each([H.T for H in self.waves], Z, xp)

    def transposed_times(self, X: Any, xp: Arrays) -> Any:
        """Return H' X."""
        return _along_each(self.waves, X, xp)


def wave_basis(p: Precision, null: csr_array, coefficients: Any) -> WaveBasis | None:
    """Return that basis, if it starts with the null vectors and nearly diagonalizes Σ c_k M_k."""
    axes, held, xp = _guessed_axes(p), null.shape[1], Arrays()
    sides = [side for side, _ in axes]
    if len(sides) < 2 or math.prod(sides) != p.nodes or max(sides) > _LONGEST:
        return None
    if held > 1 or (held and np.ptp(null.toarray()) > 1e-12):
        return None
    waves = [LatticeBasis((ends,)).forward(np.eye(side)) for side, ends in axes]
    Q = p.combination.combine(*coefficients)
    moves = np.subtract(np.unravel_index(Q.indices, sides), np.unravel_index(entry_rows(Q), sides))
    steps = np.asarray(np.ravel_multi_index(tuple(moves), sides, "wrap"))
    if np.unique(steps).size * p.nodes > 2 * Q.nnz:  # Most nodes lack most steps: it is no stencil.
        return None
    basis = WaveBasis(waves, _diagonals(p, waves, steps))
    diagonal = (coefficients @ basis.diagonals)[held:]
    if diagonal.min() <= 0:
        return None
    z = np.random.default_rng(0).standard_normal(diagonal.size)
    x = basis.times(xp.padded(z / np.sqrt(diagonal), held), xp)
    error = basis.transposed_times(Q @ x, xp)[held:] / np.sqrt(diagonal) - z
    return basis if np.square(error).mean() < _OFF_DIAGONAL else None


def _diagonals(p: Precision, waves: list[Floats], steps: Ints) -> Floats:
    """Sum M_ij H_ik H_jk over the entries of one step from i to j at a time, which separates."""
    (pattern, values), sides = p.combination, [len(H) for H in waves]
    rows, total = entry_rows(pattern), np.zeros((p.nodes, len(values)))
    for step in np.unique(steps):
        by_row, moves = np.zeros_like(total), np.unravel_index(step, sides)
        by_row[rows[steps == step]] = values[:, steps == step].T
        pairs = [H * np.roll(H, -move, 0) for H, move in zip(waves, moves, strict=True)]
        total += _along_each(pairs, by_row, Arrays())
    return np.where(abs(total) > _ROUNDING * abs(total).max(axis=0), total, 0).T


def _guessed_axes(p: Precision) -> list[tuple[int, Ends]]:
    """Return each axis's length and ends, from the lines of links that leave node 0."""
    links = [csr_array(triu(term.matrix, 1) != 0) for term in p.terms]
    nearest = min(links, key=lambda M: M.nnz or math.inf)
    axes: list[tuple[int, Ends]] = []
    stride = 1
    while stride < p.nodes and nearest[0, stride]:
        side = 1 + int(np.append(nearest.diagonal(stride)[::stride], False).argmin())
        axes.insert(0, (side, "cyclic" if side > 2 and nearest[0, (side - 1) * stride] else "free"))
        stride *= side
    return axes


def _along_each(matrices: list[Floats], X: Any, xp: Arrays) -> Any:
    """Return (A_1 ⊗ A_2 ⊗ ...)' X. Each product moves its axis from the front to the back."""
    Y = X
    for A in matrices:
        Y = xp.lib.dot(Y.reshape((len(A), -1)).T, xp.floats(A))
    return Y.reshape((-1,)) if X.ndim == 1 else Y.reshape((-1, math.prod(map(len, matrices)))).T
