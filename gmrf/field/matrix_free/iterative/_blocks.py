"""Each node's law given all that lies outside a block around it.

The nodes are cut into compact cores, and each core is widened by a margin into a block b. For a
node i of the core, x_i - E(x_i | outside b) is entry i of inv(M_bb) (M x)_b, and its variance is
inv(M_bb)_ii.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmrf._base import blas
from gmrf._base.blas import LOWER, NON_UNIT, PLAIN, RIGHT, TRANSPOSED
from gmrf._base.jit import kernel, loop
from gmrf._base.threads import thread_map
from gmrf._base.types import Bools, Floats, Ints
from gmrf.field.matrix_free.iterative._sweeps import RowSpans

BLOCK = 256  # nodes; the work for each node grows as the square of this
_WIDENING = 5  # nodes of a block for each one of its core
_CHUNK = 500  # cores to a task


class Conditionals(NamedTuple):
    """What the blocks found, by node. A node in no block has zeros, and its whole squares."""

    variances: Floats  # inv(M_bb)_ii
    squares: Floats  # the sum over the draws of E(x_i | outside b)²
    solved: Floats  # inv(M_bb) B_b, for some columns B


class OverlappingBlocks:
    """Overlapping blocks among the `usable` nodes of M."""

    def __init__(self, M: RowSpans, usable: Bools) -> None:
        self.M, self.usable = M, usable
        size = min(BLOCK, usable.size // 2) // _WIDENING  # No block is the whole field.
        self.nodes, self.starts = _cores(M, usable, max(size, 1))

    def conditionals(self, X: NDArray[np.float32], B: Floats) -> Conditionals:
        """Solve in every block, for draws X and any columns B."""
        found = Conditionals(np.zeros(len(X)), np.zeros(len(X)), np.zeros_like(B))
        found.squares[~self.usable] = np.square(X[~self.usable], dtype=np.float64).sum(axis=1)

        def work(first: int) -> bool:
            starts = self.starts[first : first + _CHUNK + 1]
            return _solve_blocks(self.M, self.usable, self.nodes, starts, X, B, found)

        if not all(thread_map(work, range(0, self.starts.size - 1, _CHUNK))):
            raise np.linalg.LinAlgError("a block is not positive definite")
        return found


@loop
def _grow(M: RowSpans, is_open: Bools, nodes: Ints, size: int, limit: int) -> int:
    """Add open nodes to the first `size`, breadth first, and close them. Return the new size."""
    k = 0
    while k < size < limit:
        for p in range(M.starts[nodes[k]], M.stops[nodes[k]]):
            if size < limit and is_open[M.indices[p]]:
                nodes[size], is_open[M.indices[p]] = M.indices[p], False
                size += 1
        k += 1
    return size


@kernel
def _cores(M: RowSpans, usable: Bools, size: int) -> tuple[Ints, Ints]:
    is_open, count = usable.copy(), 0
    nodes, starts = np.empty(usable.size, np.int64), np.zeros(usable.size + 1, np.int64)
    for i in range(usable.size):
        if is_open[i]:
            nodes[starts[count]], is_open[i] = i, False
            grown = _grow(M, is_open, nodes[starts[count] :], np.int64(1), size)  # type: ignore[arg-type]
            starts[count + 1] = starts[count] + grown
            count += 1
    return nodes, starts[: count + 1].copy()


@kernel
def _solve_blocks(
    M: RowSpans,
    usable: Bools,
    cores: Ints,
    starts: Ints,
    X: NDArray[np.float32],
    B: Floats,
    found: Conditionals,
) -> bool:
    """Take each block with its core last, so that only that corner of L needs a second solve."""
    draws, width, most = X.shape[1], X.shape[1] + B.shape[1], BLOCK + 1
    is_open, place, nodes = usable.copy(), np.zeros(usable.size, np.int32), np.empty(most, np.int64)
    L, G, Z = np.empty((most, most)), np.empty((most, width)), np.empty((most, most))
    for c in range(starts.size - 1):
        core = starts[c + 1] - starts[c]
        for k in range(core):
            nodes[k] = cores[starts[c] + k]
            is_open[nodes[k]] = False
        limit = min(_WIDENING * core + BLOCK // 4, BLOCK, max(usable.size // 2, 1))
        size = _grow(M, is_open, nodes, core, limit)
        for k in range(size):
            place[nodes[k]] = size - k  # One more than its row, and 0 outside the block.
        for k in range(size):
            _gather(M, nodes[k], place, X, B, L[size - 1 - k, :size], G[size - 1 - k])
        for k in range(size):
            place[nodes[k]], is_open[nodes[k]] = 0, True
        if blas.potrf((LOWER, size, L, most, 0)):
            return False
        first, corner = size - core, L[size - core, size - core :]
        for k in range(core):
            for j in range(core):
                Z[k, j] = j == k
        blas.trsm((RIGHT, LOWER, TRANSPOSED, NON_UNIT, width, size, 1.0, L, most, G, width))
        blas.trsm((RIGHT, LOWER, PLAIN, NON_UNIT, width, core, 1.0, corner, most, G[first], width))
        blas.trsm((RIGHT, LOWER, PLAIN, NON_UNIT, core, core, 1.0, corner, most, Z, most))
        for k in range(core):
            i, row = nodes[k], G[size - 1 - k]
            for j in range(core):
                found.variances[i] += Z[core - 1 - k, j] ** 2
            for j in range(draws):
                found.squares[i] += row[j] ** 2
            for j in range(B.shape[1]):
                found.solved[i, j] = row[draws + j]
    return True


@loop
def _gather(
    M: RowSpans,
    i: int,
    place: NDArray[np.int32],
    X: NDArray[np.float32],
    B: Floats,
    inside: Floats,
    right: Floats,
) -> None:
    """Split row i of M into its part inside the block, and its product with the draws outside."""
    for j in range(inside.size):
        inside[j] = 0.0
    for j in range(right.size):
        right[j] = 0.0 if j < X.shape[1] else B[i, j - X.shape[1]]
    for p in range(M.starts[i], M.stops[i]):
        other, value = M.indices[p], M.data[p]
        if place[other]:
            inside[place[other] - 1] = value
        else:
            for j in range(X.shape[1]):
                right[j] += value * X[other, j]
