"""Orderings with a small bandwidth: reverse Cuthill-McKee, and Gibbs-Poole-Stockmeyer.

Both number a graph level by level between two distant nodes, and break ties by degree. So the
nodes are first renumbered by degree, and "by increasing degree" is then simply "ascending".
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.jit import loop
from gmrf._base.types import Bools, Ints, Nodes, Pattern, pattern_of
from gmrf.reordering._patterns import (
    components,
    count_neighbors,
    n_nodes,
    search,
    sort_by,
    subgraph,
    where,
)

# Only so many nodes of a last level are tried as the far end, which keeps the time linear.
_TRIES = 16


class _Diameters(NamedTuple):
    """A pseudo-diameter of each component. Levels run on from one component to the next."""

    from_start: Nodes  # each node's level, by its distance from the start
    from_end: Nodes  # the same, counted backwards from the end
    is_start: Bools
    start_is_narrower: Bools  # for each node: which end has the smaller widest level


def reverse_cuthill_mckee(pattern: Pattern) -> Nodes:
    """Return the reverse of a breadth-first search from one end of each component."""
    by_degree, graph = _sort_by_degree(pattern)
    level, order = np.full((2, by_degree.size), -1, np.int32)
    _search_from(graph, np.flatnonzero(_find_diameters(graph).is_start), level, order)
    return by_degree[order[::-1]]


def gibbs_poole_stockmeyer(pattern: Pattern) -> Nodes:
    """Combine the levels from both ends into narrower ones, and number those.

    The numbering is always reversed, which keeps the bandwidth and tends to lessen the fill.
    """
    by_degree, graph = _sort_by_degree(pattern)
    diameters = _find_diameters(graph)

    # Where the two ends disagree on the level, each connected piece follows one of them.
    level, agreed = diameters.from_start.copy(), diameters.from_start == diameters.from_end
    undecided = where(~agreed)
    members, sizes = components(subgraph(graph, undecided))
    ends = np.cumsum(sizes, dtype=np.int32)
    pieces = np.column_stack([ends - sizes, ends])[sort_by(-sizes)]
    widths = np.bincount(level[agreed], minlength=level.size).astype(np.int32)
    _combine_levels(diameters, undecided[members], pieces, level, widths)

    order, is_numbered = np.empty_like(level), np.zeros(level.size, bool)
    _number(
        graph, level, sort_by(2 * level.astype(np.int64) - diameters.is_start), is_numbered, order
    )
    return by_degree[order[::-1]]


def _sort_by_degree(pattern: Pattern) -> tuple[Nodes, Pattern]:
    by_degree = sort_by(count_neighbors(pattern))
    indptr, indices = subgraph(pattern, by_degree)
    W = csr_array((np.ones(indices.size, bool), indices, indptr), shape=(by_degree.size,) * 2)
    return by_degree, pattern_of(W.sorted_indices())


def _find_diameters(graph: Pattern) -> _Diameters:
    n = n_nodes(graph)
    from_start, from_end, level, queue = np.full((4, n), -1, np.int32)
    diameters = _Diameters(from_start, from_end, np.zeros(n, bool), np.zeros(n, bool))
    _search_diameters(graph, diameters, level, queue, np.empty(_TRIES, np.int64))
    return diameters


@loop
def _search_diameters(
    graph: Pattern, out: _Diameters, level: Nodes, queue: Nodes, candidates: Ints
) -> None:
    """Move the start to any node of its last level that lies deeper; else end at the narrowest."""
    first_level = 0
    for root in range(level.size):
        if out.from_start[root] >= 0:
            continue
        start, end, deeper = root, root, True
        while deeper:
            size = search(graph, start, level, queue)
            depth = level[queue[size - 1]]
            count = _pick_from_last_level(level, queue[:size], candidates)
            start_width, end_width, deeper = _clear_levels(level, queue[:size]), size + 1, False
            for candidate in candidates[:count]:
                search(graph, candidate, level, queue)
                deeper = level[queue[size - 1]] > depth
                width = _clear_levels(level, queue[:size])
                if deeper:
                    start = candidate
                    break
                if width < end_width:
                    end, end_width = candidate, width
        if end < start:
            start, end, start_width, end_width = end, start, end_width, start_width
        search(graph, start, out.from_start, queue)
        search(graph, end, out.from_end, queue)
        for i in queue[:size]:
            out.from_start[i] += first_level
            out.from_end[i] = first_level + depth - out.from_end[i]
            out.start_is_narrower[i] = start_width <= end_width
        out.is_start[start] = True
        first_level += depth + 1


@loop
def _pick_from_last_level(level: Nodes, reached: Nodes, lowest: Ints) -> int:
    """Fill `lowest` with the lowest nodes of the last level, ascending, and return how many."""
    count = 0
    for i in reached:
        if level[i] == level[reached[-1]] and (count < lowest.size or i < lowest[-1]):
            count = min(count + 1, lowest.size)
            k = count - 1
            while k > 0 and lowest[k - 1] > i:
                lowest[k] = lowest[k - 1]
                k -= 1
            lowest[k] = i
    return count


@loop
def _clear_levels(level: Nodes, reached: Nodes) -> int:
    """Undo a search, and return the size of its largest level."""
    width = run = current = 0
    for i in reached:
        run = run + 1 if level[i] == current else 1
        width, current, level[i] = max(width, run), level[i], -1
    return width


@loop
def _search_from(graph: Pattern, starts: Ints, level: Nodes, order: Nodes) -> None:
    done = 0
    for start in starts:
        done += search(graph, start, level, order[done:])


@loop
def _combine_levels(
    diameters: _Diameters, members: Nodes, pieces: Nodes, level: Nodes, widths: Nodes
) -> None:
    """Give each piece, largest first, the levels under which the widest it adds to is narrower."""
    for k in range(pieces.shape[0]):
        piece = members[pieces[k, 0] : pieces[k, 1]]
        first = _widest_with(piece, diameters.from_start, widths)
        second = _widest_with(piece, diameters.from_end, widths)
        by_start = first < second or (first == second and diameters.start_is_narrower[piece[0]])
        for i in piece:
            level[i] = diameters.from_start[i] if by_start else diameters.from_end[i]
            widths[level[i]] += 1


@loop
def _widest_with(piece: Nodes, level: Nodes, widths: Nodes) -> int:
    widest = 0
    for i in piece:
        widths[level[i]] += 1
        widest = max(widest, widths[level[i]])
    for i in piece:
        widths[level[i]] -= 1
    return widest


@loop
def _number(
    graph: Pattern, level: Nodes, by_level: Nodes, is_numbered: Bools, order: Nodes
) -> None:
    """Number each level by the neighbors of the one before, then by the neighbors of its own nodes.

    If that leaves some out, go on from the first of them in `by_level`.
    """
    size = head = level_start = 0
    for k in range(level.size):
        seed = by_level[k]
        if k > 0 and level[seed] != level[by_level[k - 1]]:
            head, level_start = level_start, k
        while head < size or not is_numbered[seed]:
            if head == size:
                order[size], is_numbered[seed] = seed, True
                size += 1
            i = order[head]
            head += 1
            for j in graph.indices[graph.indptr[i] : graph.indptr[i + 1]]:
                if level[j] == level[seed] and not is_numbered[j]:
                    order[size], is_numbered[j] = j, True
                    size += 1
