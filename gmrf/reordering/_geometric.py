"""Nested dissection along the level sets of a few integer coordinates.

If a coordinate changes by at most w along any edge, then w consecutive levels of it separate the
nodes below from those above. So the cuts are found by counting, and never look at an edge.
"""

from typing import NamedTuple

import numpy as np

from gmrf._base.jit import loop
from gmrf._base.threads import thread_map
from gmrf._base.types import Nodes

_TASK_SIZE = 2**17  # Pieces of at most this many nodes are each finished by one thread.
_LEAF_SIZE = 4


class Coordinates(NamedTuple):
    """Some ways to slice a graph."""

    levels: Nodes  # levels[k, node] is at least 0
    widths: Nodes  # levels[k] differs by at most widths[k] between neighbors


class Dissection(NamedTuple):
    """An ordering, and how thick its cuts were."""

    permutation: Nodes
    # Σ separator² / Σ piece over the cuts. In a plane it does not grow with the number of nodes.
    thickness: float


def dissect(coordinates: Coordinates) -> Dissection:
    """Order the two sides of the best cut, each in the same way, and then the cut."""
    n = coordinates.levels.shape[1]
    order = np.arange(n, dtype=np.int32)
    n_levels = int(coordinates.levels.max() + coordinates.widths.max()) + 1

    def work(piece: Nodes) -> tuple[list[Nodes], np.ndarray]:
        counts, spare = np.zeros(n_levels, np.int32), np.empty(piece.size, np.int32)
        if piece.size <= _TASK_SIZE:
            ends = np.zeros(piece.size + 1, np.int32)
            return [], np.array(_finish(coordinates, piece, counts, spare, ends))
        below, above = _cut(coordinates, piece, counts, spare)
        sides = [piece[:below], piece[below : below + above]] if below else []
        return sides, np.array([(piece.size - below - above) ** 2, piece.size], np.float64)

    pieces, sums = [order], np.zeros(2)
    while pieces:
        results = thread_map(work, pieces)
        pieces = [side for sides, _ in results for side in sides]
        sums += sum(share for _, share in results)
    return Dissection(order, sums[0] / max(sums[1], 1))


@loop
def _finish(
    coordinates: Coordinates, order: Nodes, counts: Nodes, spare: Nodes, ends: Nodes
) -> tuple[float, float]:
    """Dissect from left to right; a piece that waits at order[start] stops at ends[start]."""
    squares = sizes = 0.0
    ends[0] = order.size
    for start in range(order.size):
        while ends[start] - start > _LEAF_SIZE:
            size = ends[start] - start
            below, above = _cut(coordinates, order[start : start + size], counts, spare)
            ends[start + below] = start + below + above
            ends[start] = start + below
            squares += (size - below - above) ** 2
            sizes += size
    return squares, sizes


@loop
def _cut(coordinates: Coordinates, piece: Nodes, counts: Nodes, spare: Nodes) -> tuple[int, int]:
    """Arrange a piece as below, above, separator, with the least separator / (below × above).

    Return the sizes of the two sides, or zeros if no cut has two. `counts` is zero, and is left so.
    """
    best, best_k, best_level = np.inf, -1, 0
    for k in range(coordinates.widths.size):
        levels, width = coordinates.levels[k], coordinates.widths[k]
        low, high = counts.size, 0
        for node in piece:
            level = levels[np.uint32(node)]
            counts[np.uint32(level)] += 1
            low, high = min(low, level), max(high, level)
        below = separator = 0
        for level in range(low, high + 1):
            # The separator is the `width` levels that end with this one.
            separator += counts[level]
            if level - width >= low:
                below += counts[level - width]
                separator -= counts[level - width]
                balance = below * (piece.size - below - separator)
                if balance > 0 and separator + 1e-3 < best * balance:
                    best, best_k, best_level = (separator + 1e-3) / balance, k, level
        for level in range(low, high + 1):
            counts[level] = 0
    if best_k < 0:
        return 0, 0

    levels, width = coordinates.levels[best_k], coordinates.widths[best_k]
    below = above = separator = 0
    for node in piece:
        level = levels[np.uint32(node)]
        if level > best_level:
            spare[np.uint64(above)] = node
            above += 1
        elif level <= best_level - width:
            piece[np.uint64(below)] = node
            below += 1
        else:
            separator += 1
            spare[piece.size - separator] = node
    for i in range(above):
        piece[np.uint64(below + i)] = spare[i]
    for i in range(separator):
        piece[below + above + i] = spare[piece.size - 1 - i]
    return below, above
