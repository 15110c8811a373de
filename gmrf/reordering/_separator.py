"""Turn a rough boundary between two sides into the smallest vertex separator near it.

By Menger's theorem, the smallest separator in a strip has as many nodes as there are disjoint
paths across the strip. So it comes from a maximum flow in which each node carries one unit.
"""

from typing import NamedTuple

import numpy as np

from gmrf._base.jit import loop
from gmrf._base.types import Bools, Nodes, Pattern
from gmrf.reordering._patterns import subgraph, where

_NONE, _SOURCE = -1, -2
_RADIUS = 5  # how many steps a cut may move
_LARGEST_STRIP = 0.4  # as a share of all nodes; a strip that swallows one side holds no cut


class _Flow(NamedTuple):
    """Disjoint paths, and a search for more. The search enters a node, then leaves it."""

    before: Nodes  # the node before this one on its path, _SOURCE, or _NONE if it is on none
    entered_from: Nodes  # the node that the search had left, _SOURCE, or _NONE if it never came
    left_after: Nodes  # the node that the search had entered, or _NONE if it never left this one
    root: Nodes  # where the search that left this node began
    spent: Nodes  # whether the search from this root has found its path
    queue: Nodes


def separate(graph: Pattern, part: Nodes, bit: int) -> Nodes:
    """Return nodes that cut all edges between parts whose numbers first differ at a bit.

    Nodes of part -1 are taken as absent. The cut is the smallest within a few steps of the
    present boundary, or fewer where those would take in much of the graph. The nodes that it
    leaves on the other side are moved, in `part`, to the nearest part there.
    """
    across, queue = np.full((2, part.size), -1, np.int32)
    inner, size = _grow_strip(graph, part, bit, across, queue)
    nodes, is_rim = queue[:size], np.arange(size) >= inner
    upper = (part[nodes] >> bit & 1).astype(bool)
    flow = _Flow(*np.full((6, size), _NONE, np.int32))
    strip, sources = subgraph(graph, nodes), where(is_rim & ~upper)
    while _augment(strip, sources, is_rim & upper, flow):
        pass
    # The last search got through the lower side, and into the separator but not out of it.
    is_lower = flow.left_after != _NONE
    in_separator = (flow.entered_from != _NONE) & ~is_lower
    moved = nodes[is_lower == upper]
    part[moved] = across[moved]
    return nodes[in_separator]


@loop
def _grow_strip(
    graph: Pattern, part: Nodes, bit: int, across: Nodes, queue: Nodes
) -> tuple[int, int]:
    """List the nodes near the boundary, layer by layer; return where the last one starts and ends.

    Each gets, in `across`, the nearest part on the other side.
    """
    size = 0
    for i in range(part.size):
        for p in range(graph.indptr[i], graph.indptr[i + 1]):
            other = part[np.uint32(graph.indices[np.uint64(p)])]
            if (part[i] ^ other) >> bit == 1:
                across[i], queue[size] = other, i
                size += 1
                break
    start = 0
    for _ in range(_RADIUS):
        end = size
        if 2 * end - start > _LARGEST_STRIP * part.size:
            break
        for i in queue[start:end]:
            for p in range(graph.indptr[i], graph.indptr[i + 1]):
                j = np.uint32(graph.indices[np.uint64(p)])
                if across[j] < 0 and part[j] >= 0:
                    across[j], queue[size] = across[i], j
                    size += 1
        start = end
    return start, size


@loop
def _augment(strip: Pattern, sources: Nodes, is_sink: Bools, flow: _Flow) -> int:
    """Search breadth-first from all sources at once, and let each add at most one path."""
    before, entered_from, left_after, root, spent, queue = flow
    for node in range(before.size):
        entered_from[node] = left_after[node] = _NONE
        spent[node] = False
    head = size = found = 0
    for node in sources:
        entered_from[node] = _SOURCE
        if before[node] == _NONE:
            left_after[node] = root[node] = queue[size] = node
            size += 1
    while head < size:
        i = np.uint32(queue[head])
        head += 1
        if spent[root[i]]:
            continue
        if is_sink[i]:
            spent[root[i]] = True
            found += 1
            back = np.int32(i)
            while back != _SOURCE:
                j = left_after[back]
                back = entered_from[j]
                before[j] = _NONE if back == j else back
            continue
        # From the exit of i, go on to a neighbor, or back against the flow to the entrance of i.
        for p in range(strip.indptr[i] - 1, strip.indptr[i + 1]):
            j = i if p < strip.indptr[i] else np.uint32(strip.indices[np.uint64(p)])
            if entered_from[j] == _NONE:
                entered_from[j] = i
                # A node on a path is full, so the way on is back along that path.
                k = j if before[j] == _NONE else np.uint32(before[j])
                if left_after[k] == _NONE:
                    left_after[k], root[k], queue[size] = j, root[i], k
                    size += 1
    return found
