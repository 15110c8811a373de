"""The native backend where columns are short: L column by column, with no supernodes.

Column j, with the rows B below its diagonal, meets the block [B, B] both in the factorization and
in the Takahashi recursions:

    Q[B, B] -= L[B, j] L[B, j]'        S[B, j] = -S[B, B] L[B, j] / L[j, j].

The analysis lists the place of each entry of each such block, so neither ever searches.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from gmrf._base.jit import loop
from gmrf._base.types import Floats, Index, Ints, Nodes, Pattern
from gmrf.factor._backend import Breakdown
from gmrf.factor._definite import probe_noise
from gmrf.reordering import Elimination, pattern_of_factor

Unsigned = NDArray[np.uint32]  # indices that spare a kernel the test for negative ones

_MOST_OPERATIONS = 4_000_000  # Beyond, the list of places no longer stays in the cache.
_SHORT = 20  # the operations for each entry of L up to which supernodes save nothing


def has_short_columns(columns: Elimination) -> bool:
    """Say whether this engine beats the supernodal one."""
    operations = np.square(columns.counts, dtype=float).sum()
    return bool(operations <= min(_MOST_OPERATIONS, _SHORT * columns.counts.sum()))


class SimplicialEngine:
    """The columns of L, each with its diagonal first and its rows named by their nodes."""

    supernodes = None

    def __init__(self, pattern: Pattern, permutation: Nodes, columns: Elimination) -> None:
        L = pattern_of_factor(pattern, permutation, columns)
        counts = columns.counts.astype(np.int64)
        self.size, self.start = L.indices.size, L.indptr
        self.nodes = permutation[L.indices].astype(np.uint32)
        self.blocks = np.empty(counts @ (counts - 1) // 2, np.uint32)
        self.places = np.empty(pattern.indices.size, np.uint32)  # of the entries of Q
        _list_places(pattern, columns.position, L, self.places, self.blocks)
        self.diagonal = self.start[columns.position]
        self.noise = probe_noise(permutation.size)

    def factorize(self, values: Floats) -> "SparseTriangle":
        """Factorize the matrix with these CSR values."""
        L, pivots = np.zeros(self.size), self.noise.copy()
        failed, trace = _factorize(
            self.start, self.nodes, self.blocks, self.places, values, L, pivots
        )
        if failed >= 0:
            raise Breakdown(failed)
        return SparseTriangle(self, L, pivots, trace)

    def locate(self, L: csc_array) -> None:
        """Set each entry on the pattern of L to its place, which is its own."""
        L.data[:] = np.arange(self.size)


class SparseTriangle:
    """L by compressed columns."""

    def __init__(self, engine: SimplicialEngine, L: Floats, pivots: Floats, trace: float) -> None:
        self.engine, self.L, self.pivots = engine, L, pivots
        self.trace: float | None = trace

    def solve(self, X: Floats) -> None:
        """X = inv(Q) X."""
        _substitute(self.engine.start, self.engine.nodes, self.L, X, True, True)

    def solve_root(self, X: Floats, transposed: bool) -> None:
        """X = inv(R) X, or inv(R') X."""
        _substitute(self.engine.start, self.engine.nodes, self.L, X, not transposed, transposed)

    def variances(self) -> Floats:
        """Return the diagonal of inv(Q)."""
        return self.stored(inverse=True)[self.engine.diagonal]

    def inverse_entries(self) -> Floats:
        """Return inv(Q) laid out like Q's values."""
        return self.stored(inverse=True).take(self.engine.places)

    def stored(self, inverse: bool) -> Floats:
        """Return the columns of L, or those of inv(Q)."""
        if not inverse:
            return self.L
        S = np.zeros(self.L.size)
        _takahashi(self.engine.start, self.engine.blocks, self.L, S)
        return S


@loop
def _list_places(
    Q: Pattern, position: Nodes, L: Pattern, places: Unsigned, blocks: Unsigned
) -> None:
    t = 0
    for j in range(position.size):
        for p in range(Q.indptr[j], Q.indptr[j + 1]):
            a, b = position[j], position[Q.indices[p]]
            low, high = L.indptr[min(a, b)], L.indptr[min(a, b) + 1] - 1
            while low < high:
                middle = (low + high) >> 1
                low, high = (middle + 1, high) if L.indices[middle] < max(a, b) else (low, middle)
            places[p] = low
        for b in range(L.indptr[j] + 1, L.indptr[j + 1]):
            place = L.indptr[L.indices[b]]
            for a in range(b, L.indptr[j + 1]):
                while L.indices[place] < L.indices[a]:
                    place += 1
                blocks[t] = place
                t += 1


@loop
def _factorize(
    start: Ints,
    nodes: Unsigned,
    blocks: Unsigned,
    places: Unsigned,
    values: Floats,
    L: Floats,
    y: Floats,
) -> tuple[Index, float]:
    """Find L. Returns the node whose pivot is not positive or -1, and `Triangle.trace`.

    y comes as noise, is the probe on the way, and leaves as the pivots.
    """
    for p in range(places.size):
        L[places[p]] = values[p]
    for j in range(y.size):
        y[nodes[start[j]]] *= np.sqrt(L[start[j]])
    one, t, trace = np.uint64(1), np.uint64(0), 0.0
    for j in range(y.size):
        first, end = np.uint64(start[j]), np.uint64(start[j + 1])
        pivot, found = L[first], y[nodes[first]]
        if not pivot > 0:
            return np.int64(nodes[first]), trace
        # The column is scaled last, so that the next pivot need not wait for the square root.
        inverse, root = 1 / pivot, np.sqrt(pivot)
        for b in range(first + one, end):
            ratio = L[b] * inverse
            for a in range(b, end):
                L[blocks[t]] -= ratio * L[a]
                t += one
            y[nodes[b]] -= ratio * found
            L[b] = ratio * root
        L[first] = y[nodes[first]] = root
        trace += found * found * inverse
    return -1, trace


@loop
def _substitute(
    start: Ints, nodes: Unsigned, L: Floats, X: Floats, forward: bool, backward: bool
) -> None:
    """Apply inv(L) and then inv(L'), as asked, to the rows of X in node order."""
    (n, k), one = X.shape, np.uint64(1)
    for j in range(n * forward):
        first, end = np.uint64(start[j]), np.uint64(start[j + 1])
        i, scale = nodes[first], 1 / L[first]
        if k == 1:
            X[i, 0] = found = X[i, 0] * scale
            for a in range(first + one, end):
                X[nodes[a], 0] -= L[a] * found
            continue
        for c in range(k):
            X[i, c] *= scale
        for a in range(first + one, end):
            row, weight = nodes[a], L[a]
            for c in range(k):
                X[row, c] -= weight * X[i, c]
    for j in range(n * backward - 1, -1, -1):
        first, end = np.uint64(start[j]), np.uint64(start[j + 1])
        i, scale = nodes[first], 1 / L[first]
        if k == 1:
            rest = X[i, 0]
            for a in range(first + one, end):
                rest -= L[a] * X[nodes[a], 0]
            X[i, 0] = rest * scale
            continue
        for a in range(first + one, end):
            row, weight = nodes[a], L[a]
            for c in range(k):
                X[i, c] -= weight * X[row, c]
        for c in range(k):
            X[i, c] *= scale


@loop
def _takahashi(start: Ints, blocks: Unsigned, L: Floats, S: Floats) -> None:
    """Find S = inv(Q) on the pattern of L, given zeros."""
    one, stop = np.uint64(1), np.uint64(blocks.size)
    for j in range(start.size - 2, -1, -1):
        first, end = np.uint64(start[j]), np.uint64(start[j + 1])
        stop -= (end - first) * (end - first - one) >> one
        t = stop
        diagonal = scale = 1 / L[first]
        # Each entry of the block serves for itself and for its mirror image.
        for b in range(first + one, end):
            weight = L[b]
            total = S[b] + S[blocks[t]] * weight
            t += one
            for a in range(b + one, end):
                total += S[blocks[t]] * L[a]
                S[a] += S[blocks[t]] * weight
                t += one
            S[b] = -scale * total
            diagonal -= S[b] * weight
        S[first] = diagonal * scale
