"""The band backend: O(n b²) for bandwidth b, with band[i, d] holding L[i + d, i]."""

from collections.abc import Sized
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array

from gmrf._base import blas
from gmrf._base.jit import inline, loop
from gmrf._base.memory import require_memory
from gmrf._base.threads import blas_threads, thread_map, usable_threads
from gmrf._base.types import Floats, Nodes, Pattern
from gmrf.factor._backend import Breakdown
from gmrf.factor._definite import probe_deviate
from gmrf.factor._native._recycling import Recycler
from gmrf.reordering import NARROW_BAND

_WIDE = 64  # the bandwidth, a power of two, from which LAPACK's blocked factorization is faster
_SHARED = 256  # the bandwidth from which its threads gain more than they lose by waiting
_ROWS = 1 << 17  # rows for a thread to assemble at a time
_PAUSE = 2_000_000_000  # the multiplications between two looks for Ctrl-C
_WAY_OUT = 'try ordering="gps", which keeps the band narrow, or backend="native"'


class Reordered(NamedTuple):
    """Q[p][:, p], as the CSR arrays of Q with the permutation p and its inverse."""

    pattern: Pattern
    values: Floats
    node: Nodes
    position: Nodes


class BandEngine:
    """A pattern, the position of each node, and the bandwidth that results."""

    supernodes = None

    def __init__(self, pattern: Pattern, permutation: Nodes) -> None:
        self.pattern, self.permutation = pattern, permutation
        self.position = np.empty_like(permutation)
        self.position[permutation] = np.arange(permutation.size, dtype=np.int32)
        self.bandwidth = _bandwidth(pattern, self.position)
        self.size = permutation.size * (self.bandwidth + 1)
        what = f"a band factor of bandwidth {self.bandwidth:,}"
        self.memory = Recycler(self.size, what, _WAY_OUT)

    def factorize(self, values: Floats) -> "Band":
        """Factorize the matrix with these CSR values."""
        n, b = self.permutation.size, self.bandwidth
        band, pivots = self.memory.take().reshape(n, b + 1), np.empty(n)
        Q, trace = Reordered(self.pattern, values, self.permutation, self.position), None
        if b < _WIDE:
            # The compiler knows the length of a tuple, and unrolls the loops over it.
            lags = tuple(range(b + 1)) if b <= NARROW_BAND else np.arange(b + 1)
            failed, trace = _factorize(Q, band, lags, pivots, np.empty(_WIDE))
        else:
            thread_map(lambda a: _assemble(Q, band, a, min(a + _ROWS, n)), range(0, n, _ROWS))
            with blas_threads(usable_threads() if b >= _SHARED else 1):
                failed = _factorize_blocked(band)
            pivots[self.permutation] = band[:, 0]
        if failed >= 0:
            raise Breakdown(self.permutation[failed])
        return Band(self, band, pivots, trace)

    def locate(self, L: csc_array) -> None:
        """Set each entry on the pattern of L to its place in the band."""
        columns = np.repeat(np.arange(self.permutation.size), np.diff(L.indptr))
        L.data[:] = columns * self.bandwidth + L.indices


class Band:
    """L as a band."""

    def __init__(
        self, engine: BandEngine, band: Floats, pivots: Floats, trace: float | None = None
    ) -> None:
        self.engine, self.permutation = engine, engine.permutation
        self.band, self.pivots, self.trace = band, pivots, trace

    def solve(self, X: Floats) -> None:
        """X = inv(Q) X."""
        self.solve_root(X, False)
        self.solve_root(X, True)

    def solve_root(self, X: Floats, transposed: bool) -> None:
        """X = inv(R) X, or inv(R') X."""
        k = X.shape[1]
        if k == 1:
            _substitute_one(self.band, self.permutation, transposed, X.reshape(-1))
            return
        step = 32 if self.band.size * k > 1e7 else max(k, 1)
        thread_map(
            lambda a: _substitute_many(self.band, self.permutation, transposed, X, a, a + step),
            range(0, k, step),
        )

    def variances(self) -> Floats:
        """Return the diagonal of inv(Q)."""
        variances = np.empty(len(self.band))
        variances[self.permutation] = self._invert()[:, 0]
        return variances

    def inverse_entries(self) -> Floats:
        """Return inv(Q) laid out like Q's values."""
        pattern = self.engine.pattern
        entries = np.empty(pattern.indices.size)
        _gather(self._invert(), pattern, self.engine.position, entries)
        return entries

    def _invert(self) -> Floats:
        require_memory(self.band.nbytes, "the band of the inverse", _WAY_OUT)
        S = np.empty_like(self.band)
        n, width = S.shape
        step = max(_PAUSE // width**2, 1)
        for stop in range(n, 0, -step):
            _takahashi(self.band, S, max(stop - step, 0), stop)
        return S

    def stored(self, inverse: bool) -> Floats:
        """Return the band of L, or of inv(Q)."""
        return (self._invert() if inverse else self.band).reshape(-1)


@loop
def _bandwidth(pattern: Pattern, position: Nodes) -> int:
    width = 0
    for node in range(position.size):
        for p in range(pattern.indptr[node], pattern.indptr[node + 1]):
            width = max(width, position[np.uint32(pattern.indices[p])] - position[node])
    return width


@loop
def _gather(band: Floats, pattern: Pattern, position: Nodes, entries: Floats) -> None:
    for node in range(position.size):
        for p in range(pattern.indptr[node], pattern.indptr[node + 1]):
            i, j = position[node], position[np.uint32(pattern.indices[p])]
            entries[p] = band[min(i, j), abs(i - j)]


@inline
def _copy_column(Q: Reordered, band: Floats, width: int, i: int) -> None:
    for d in range(width):
        band[i, d] = 0.0
    indptr, indices = Q.pattern
    row = np.uint32(Q.node[i])
    for p in range(np.uint64(indptr[row]), np.uint64(indptr[row + 1])):
        d = Q.position[np.uint32(indices[p])] - i
        if d >= 0:
            band[i, d] = Q.values[p]


@loop
def _assemble(Q: Reordered, band: Floats, start: int, stop: int) -> None:
    for i in range(start, stop):
        _copy_column(Q, band, band.shape[1], i)


@loop
def _factorize(
    Q: Reordered, band: Floats, lags: Sized, pivots: Floats, y: Floats
) -> tuple[int, float]:
    """Find L. Returns the first column whose pivot is not positive or -1, and `Triangle.trace`.

    Each pivot waits for the one before, which leaves time to fetch the next column of Q, and to
    solve L y = sqrt(diag Q) z for noise z. Then y'y = z' inv(S) z has the mean trace(inv(S)).
    """
    n, width = len(band), len(lags)
    trace, ring = 0.0, _WIDE - 1  # y holds just the entries in reach
    for i in range(1 - width, n):
        last = i + width - 1
        if last < n:
            _copy_column(Q, band, width, last)
            y[last & ring] = np.sqrt(band[last, 0]) * probe_deviate(last)
        if i < 0:
            continue
        pivot, found = band[i, 0], y[i & ring]
        if not pivot > 0:
            return i, trace
        # The column is scaled last, so that the next pivot need not wait for the square root.
        inverse, root = 1 / pivot, np.sqrt(pivot)
        for d in range(1, width):
            if i + d < n:
                ratio = band[i, d] * inverse
                for e in range(width - d):
                    band[i + d, e] -= ratio * band[i, d + e]
                y[(i + d) & ring] -= ratio * found
                band[i, d] = ratio * root
        band[i, 0] = pivots[np.uint32(Q.node[i])] = root
        trace += found * found * inverse
    return -1, trace


def _factorize_blocked(band: Floats) -> int:
    """Do the same by LAPACK, in stretches between which Ctrl-C is noticed."""
    n, b = len(band), band.shape[1] - 1
    step = max(20 * _PAUSE // b**2, 8 * b)
    for start in range(0, n, step):
        stop = min(start + step + b, n)
        if info := _lapack_cholesky(band[start:stop]):
            return start + info - 1
        if stop == n:
            break
        # Only the last b columns reach past the stretch. Multiplied out again, they are what the
        # earlier columns leave of Q, and from there the next stretch starts.
        i, j = np.tril_indices(b)
        corner, L = (stop - b + j, i - j), np.zeros((b, b))
        L[i, j] = band[corner]
        band[corner] = (L @ L.T)[i, j]
    return -1


@loop
def _lapack_cholesky(band: Floats) -> int:
    n, width = band.shape
    return blas.pbtrf((blas.LOWER, n, width - 1, band, width, 0))


@loop
def _substitute_one(band: Floats, node: Nodes, backward: bool, x: Floats) -> None:
    """Solve L x = b, or L' x = b if `backward`, where entry i of both lies at x[node[i]]."""
    n, width = band.shape
    # The next entry waits neither for a division nor for the terms of entries found earlier.
    if backward:
        for i in range(n - 1, -1, -1):
            total = x[np.uint32(node[i])]
            for d in range(min(width, n - i) - 1, 0, -1):
                total -= band[i, d] * x[np.uint32(node[i + d])]
            x[np.uint32(node[i])] = total * (1 / band[i, 0])
    else:
        for i in range(n):
            x[np.uint32(node[i])] = found = x[np.uint32(node[i])] * (1 / band[i, 0])
            for d in range(1, min(width, n - i)):
                x[np.uint32(node[i + d])] -= band[i, d] * found


@loop
def _substitute_many(band: Floats, node: Nodes, backward: bool, X: Floats, a: int, b: int) -> None:
    """Do the same for the columns a:b of X."""
    n, width = band.shape
    for i in range(n - 1, -1, -1) if backward else range(n):
        x = X[node[i], a:b]
        for d in range(1, min(width, n - i if backward else i + 1)):
            j = i + d if backward else i - d
            weight, known = band[min(i, j), d], X[node[j], a:b]
            for c in range(x.size):
                x[c] -= weight * known[c]
        scale = 1 / band[i, 0]
        for c in range(x.size):
            x[c] *= scale


@loop
def _takahashi(band: Floats, S: Floats, start: int, stop: int) -> None:
    """Find the band of S = inv(Q) in the columns start:stop, given the later ones.

    S[j, i] = ([i = j] / L[i, i] - sum of S[j, k] L[k, i] over i < k <= i + b) / L[i, i].
    """
    n, width = band.shape
    for i in range(stop - 1, start - 1, -1):
        reach, scale = min(width, n - i), 1 / band[i, 0]
        for d in range(width):
            S[i, d] = 0.0
        # Each stored S[i + d + e, i + d] serves for itself and for its mirror image.
        for d in range(1, reach):
            weight = band[i, d]
            total = S[i + d, 0] * weight
            for e in range(1, reach - d):
                total += S[i + d, e] * band[i, d + e]
                S[i, d + e] += S[i + d, e] * weight
            S[i, d] = -scale * (S[i, d] + total)
        total = scale
        for d in range(1, reach):
            total -= S[i, d] * band[i, d]
        S[i, 0] = total * scale
