"""The few things that every ordering asks of a symmetric pattern. Diagonal entries are ignored."""

import numpy as np

from gmrf._base.jit import inline, loop, prefetch
from gmrf._base.types import Nodes, Pattern


def n_nodes(pattern: Pattern) -> int:
    """Return the number of rows."""
    return pattern.indptr.size - 1


def natural(pattern: Pattern) -> Nodes:
    """Return 0..n-1."""
    return np.arange(n_nodes(pattern), dtype=np.int32)


def where(mask: np.ndarray) -> Nodes:
    """Return the nodes at which a mask is true."""
    return np.flatnonzero(mask).astype(np.int32)


def sort_by(key: np.ndarray) -> Nodes:
    """Return the nodes by ascending key, and ascending among equals."""
    if key.size and key.min() >= 0 and key.max() < 2**16:
        key = key.astype(np.uint16)  # NumPy sorts these by radix.
    return np.argsort(key, kind="stable").astype(np.int32)


def count_neighbors(pattern: Pattern) -> Nodes:
    """Return each node's degree."""
    degrees = np.empty(n_nodes(pattern), np.int32)
    _count_off_diagonal(pattern, degrees)
    return degrees


@loop
def _count_off_diagonal(pattern: Pattern, degrees: Nodes) -> None:
    for i in range(degrees.size):
        degree = 0
        for p in range(pattern.indptr[i], pattern.indptr[i + 1]):
            degree += pattern.indices[np.uint64(p)] != i
        degrees[i] = degree


def is_narrow_band(pattern: Pattern, degrees: Nodes, *, slack: int) -> bool:
    """Say whether the band has at most `slack` places for each edge."""
    n, width = degrees.size, own_bandwidth(pattern)
    return 2 * n * width - width * (width + 1) <= slack * int(degrees.sum())


@loop
def own_bandwidth(pattern: Pattern) -> int:
    """Return the largest |i - j| of an entry."""
    width = 0
    for i in range(pattern.indptr.size - 1):
        for p in range(pattern.indptr[i], pattern.indptr[i + 1]):
            width = max(width, i - pattern.indices[np.uint64(p)])
    return width


@inline
def fetch_ahead(pattern: Pattern, nodes: Nodes, k: int, size: int) -> None:
    """Start to load rows that come after nodes[k]. Scattered rows are then read 4 times as fast."""
    if k + 16 < size:
        prefetch(pattern.indptr, nodes[np.uint64(k + 16)])
        prefetch(pattern.indices, pattern.indptr[np.uint32(nodes[np.uint64(k + 8)])])


def subgraph(pattern: Pattern, nodes: Nodes) -> Pattern:
    """Return the edges among some nodes, renumbered as listed. Rows are sorted if `nodes` is."""
    position = np.full(n_nodes(pattern), -1, np.int32)
    position[nodes] = np.arange(nodes.size, dtype=np.int32)
    indptr = np.zeros(nodes.size + 1, np.int64)
    indices = np.empty(pattern.indices.size, np.int32)
    _copy_rows(pattern, nodes, position, Pattern(indptr, indices))
    return Pattern(indptr, indices[: indptr[-1]])


@loop
def _copy_rows(pattern: Pattern, nodes: Nodes, position: Nodes, out: Pattern) -> None:
    size = 0
    for i in range(nodes.size):
        fetch_ahead(pattern, nodes, i, nodes.size)
        for p in range(pattern.indptr[nodes[i]], pattern.indptr[nodes[i] + 1]):
            j = position[np.uint32(pattern.indices[np.uint64(p)])]
            if j >= 0 and j != i:
                out.indices[np.uint64(size)] = j
                size += 1
        out.indptr[i + 1] = size


@loop
def search(pattern: Pattern, root: int, level: Nodes, queue: Nodes) -> int:
    """Search breadth-first through the nodes whose level is -1, and return how many are reached.

    They are listed in `queue` as they are met, and `level` gets their distances from the root.
    """
    queue[0], level[root] = root, 0
    head, size = 0, 1
    while head < size:
        fetch_ahead(pattern, queue, head, size)
        i = np.uint32(queue[np.uint64(head)])
        head += 1
        for p in range(pattern.indptr[i], pattern.indptr[i + 1]):
            j = np.uint32(pattern.indices[np.uint64(p)])
            if level[j] < 0:
                level[j] = level[i] + 1
                queue[np.uint64(size)] = j
                size += 1
    return size


def components(pattern: Pattern) -> tuple[Nodes, Nodes]:
    """Return the nodes, component by component and breadth-first, and the components' sizes."""
    level, nodes, sizes = np.full((3, n_nodes(pattern)), -1, np.int32)
    return nodes, sizes[: _search_all(pattern, level, nodes, sizes)]


@loop
def _search_all(pattern: Pattern, level: Nodes, nodes: Nodes, sizes: Nodes) -> int:
    count = done = 0
    for root in range(level.size):
        if level[root] < 0:
            sizes[count] = search(pattern, root, level, nodes[done:])
            done += sizes[count]
            count += 1
    return count
