"""A quick nested dissection of any large graph.

METIS coarsens each piece anew for each cut, which can cost several factorizations. Here the graph
is coarsened once, METIS cuts only that small graph, a maximum flow straightens each cut on the
real one, and minimum degree orders the pieces between the cuts.
"""

import numpy as np
from scipy.sparse import csr_array, eye_array

from gmrf._base.jit import loop
from gmrf._base.threads import thread_map
from gmrf._base.types import Nodes, Pattern
from gmrf.reordering._geometric import Dissection
from gmrf.reordering._metis import bisect_recursively
from gmrf.reordering._minimum_degree import minimum_degree
from gmrf.reordering._patterns import n_nodes, sort_by, subgraph, where
from gmrf.reordering._separator import separate

_CELL_SIZE = 32  # nodes to a node of the coarse graph, on average
_PART_SIZE = 2000  # the least mean size of the pieces that are left to minimum degree
_MIN_BITS = 3
_TASK_BITS = 5  # The pieces are shared out as at most 32 tasks, whatever the number of threads.
_RADIUS = 4


def multilevel_dissection(pattern: Pattern) -> Dissection:
    """Dissect a graph of several thousand nodes or more."""
    n = n_nodes(pattern)
    n_bits = max(_MIN_BITS, (n // _PART_SIZE).bit_length() - 1)
    cell = _grow_cells(pattern)
    by_cell = sort_by(cell)  # In this order, neighbors are near in memory.
    graph, cell = subgraph(pattern, by_cell), cell[by_cell]
    part = bisect_recursively(_contract(graph, cell), n_bits)[cell]

    separators: list[Nodes] = []
    last_part, squares = np.empty(n, np.int32), 0.0
    for bit in reversed(range(n_bits)):
        separator = separate(graph, part, bit, _RADIUS)
        squares += np.square(np.bincount(part[separator] >> bit + 1), dtype=float).sum()
        last_part[separator] = part[separator] | (2 << bit) - 1
        part[separator] = -1
        separators.insert(0, separator)

    # Each separator is to follow the last of the parts that it separates.
    np.copyto(last_part, part, where=part >= 0)
    order = np.concatenate(_order_parts(graph, part, n_bits) + separators)
    return Dissection(by_cell[order[sort_by(last_part[order])]], squares / (n * n_bits))


def _grow_cells(pattern: Pattern) -> Nodes:
    """Return the number of each node's nearest seed."""
    n = n_nodes(pattern)
    # Multiples of the golden ratio, modulo 1, fall evenly and in step with no row length.
    scattered = np.arange(n, dtype=np.uint32) * np.uint32(2**32 * (5**0.5 - 1) / 2)
    seeds = where(scattered < 2**32 // _CELL_SIZE)
    cell, queue = np.full((2, n), -1, np.int32)
    cell[seeds], queue[: seeds.size] = np.arange(seeds.size), seeds
    _spread(pattern, cell, queue, seeds.size)
    return cell


@loop
def _spread(pattern: Pattern, cell: Nodes, queue: Nodes, n_seeds: int) -> None:
    head, size, unseen = 0, n_seeds, 0
    while size < cell.size:
        if head == size:  # The components without a seed are dealt out among the cells.
            while cell[unseen] >= 0:
                unseen += 1
            cell[unseen], queue[size] = unseen * n_seeds // cell.size, unseen
            size += 1
        i = np.uint32(queue[head])
        head += 1
        for p in range(pattern.indptr[i], pattern.indptr[i + 1]):
            j = np.uint32(pattern.indices[np.uint64(p)])
            if cell[j] < 0:
                cell[j], queue[np.uint64(size)] = cell[i], j
                size += 1


def _contract(graph: Pattern, cell: Nodes) -> csr_array:
    """Count the edges between each two cells, for nodes that are sorted by cell."""
    m = int(cell[-1]) + 1
    indptr = graph.indptr[np.searchsorted(cell, np.arange(m + 1, dtype=np.int32))]
    W = csr_array((np.ones_like(graph.indices), cell.take(graph.indices), indptr), shape=(m, m))
    W = W @ eye_array(m, dtype=np.int32, format="csr")  # This sums duplicates without a sort.
    W.data[W.indices == np.repeat(np.arange(m), np.diff(W.indptr))] = 0
    W.eliminate_zeros()
    return W


def _order_parts(graph: Pattern, part: Nodes, n_bits: int) -> list[Nodes]:
    """Order the nodes outside the separators, with those as a halo."""
    task, cut = part >> max(0, n_bits - _TASK_BITS), where(part < 0)
    W = csr_array((np.ones(graph.indices.size, bool), *graph[::-1]), shape=(part.size,) * 2)[cut]
    cut_node, touched = np.repeat(cut, np.diff(W.indptr)), task[W.indices]

    def order(number: int) -> Nodes:
        free = where(task == number)
        nodes = np.append(free, np.unique(cut_node[touched == number]))
        return nodes[minimum_degree(subgraph(graph, nodes), free.size)]

    return thread_map(order, range(task.max() + 1))
