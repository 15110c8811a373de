"""Which method reduces the fill of which graph. Every rule here reads the pattern, never a clock."""

from collections.abc import Callable

import numpy as np

from gmrf._base.types import Nodes, Pattern
from gmrf.reordering._cost import cheapest
from gmrf.reordering._distances import distance_coordinates
from gmrf.reordering._geometric import dissect
from gmrf.reordering._lattice import find_lattice, lattice_coordinates
from gmrf.reordering._metis import metis_dissection
from gmrf.reordering._minimum_degree import minimum_degree
from gmrf.reordering._multilevel import multilevel_dissection
from gmrf.reordering._patterns import (
    components,
    is_narrow_band,
    natural,
    sort_by,
    subgraph,
    where,
)

Method = Callable[[Pattern, Nodes], Nodes]  # from a pattern and its degrees to a permutation

# Minimum degree does as well as dissection on fewer nodes than these, and on thinner strips.
_SMALL_LATTICE = 400
_SMALL_MASKED_LATTICE = 2000
_SMALL_MESH = 8000
_THIN_STRIP = 16

# The thickness of a dissection, per neighbor of a node, is about 0.1 for a lattice in the plane.
# It is larger in three dimensions, and where the coordinates do not suit the graph.
_PLANAR = 0.17

# METIS takes about as long for each entry of the pattern as a factorization for so many operations.
_METIS_FLOPS = 30_000


def global_nodes_last(method: Method, pattern: Pattern, degrees: Nodes) -> Nodes:
    """Put last the nodes that neighbor nearly all others, or far more than is usual."""
    n, most = degrees.size, degrees.max()
    limit = min(0.9 * (n - 1), 10 * n**0.5)
    if most > limit:
        limit = min(0.9 * (n - 1), max(limit, 4 * float(np.median(degrees))))
    if most <= limit:
        return method(pattern, degrees)
    local, hubs = where(degrees <= limit), where(degrees > limit)
    return np.append(_order_subgraph(method, pattern, local), hubs[sort_by(degrees[hubs])])


def by_minimum_degree(pattern: Pattern, degrees: Nodes) -> Nodes:
    """Order by approximate minimum degree."""
    return minimum_degree(pattern)


def by_dissection(pattern: Pattern, degrees: Nodes) -> Nodes:
    """Dissect a full lattice geometrically; another graph by METIS, or by distances if cheaper."""
    if lattice := find_lattice(pattern, degrees):
        return dissect(lattice_coordinates(lattice)).permutation
    if not _looks_like_lattice(degrees):
        return metis_dissection(pattern)
    by_distances = _by_component(_dissect_by_distances, pattern)
    return cheapest(pattern, [by_distances, metis_dissection(pattern)])[0]


def by_best_method(pattern: Pattern, degrees: Nodes) -> Nodes:
    """Find an ordering with few operations, in less time than those will take."""
    if is_narrow_band(pattern, degrees, slack=2):
        return natural(pattern)
    if degrees.size < _SMALL_LATTICE:
        return minimum_degree(pattern)
    if lattice := find_lattice(pattern, degrees):
        if degrees.size < _THIN_STRIP * lattice.shape.max():
            return minimum_degree(pattern)
        return dissect(lattice_coordinates(lattice)).permutation
    if _looks_like_lattice(degrees):
        return _by_component(_order_masked_lattice, pattern)
    return _order_mesh(pattern, degrees)


def _looks_like_lattice(degrees: Nodes) -> bool:
    """Say whether there are many nodes, and most have the same number of neighbors, over two."""
    if degrees.size < _SMALL_MASKED_LATTICE:
        return False
    return bool(2 * np.bincount(degrees)[3:].max(initial=0) > degrees.size)


def _dissect_by_distances(graph: Pattern, degrees: Nodes) -> Nodes:
    return dissect(distance_coordinates(graph, degrees, 12)).permutation


def _order_masked_lattice(graph: Pattern, degrees: Nodes) -> Nodes:
    """Four corners do for a compact region of the plane. Anything else is tried in two ways."""
    coordinates = distance_coordinates(graph, degrees, 4)
    if degrees.size < _THIN_STRIP * coordinates.levels.max():
        return minimum_degree(graph)
    permutation, thickness = dissect(coordinates)
    has_border = degrees.min() < degrees.max()  # Without one, each cut must go all the way round.
    if thickness <= _PLANAR * degrees.mean() * (1 if has_border else 1.5):
        return permutation
    return _order_mesh(graph, degrees, _dissect_by_distances(graph, degrees))


def _order_mesh(pattern: Pattern, degrees: Nodes, *rivals: Nodes) -> Nodes:
    """Dissect quickly. If the cuts are thick, the factorization is dear and pays for more tries."""
    found, mean_degree = list(rivals), degrees.mean()
    if degrees.size >= _SMALL_MESH and mean_degree >= 3:
        permutation, thickness = multilevel_dissection(pattern)
        found.append(permutation)
        if thickness <= _PLANAR * mean_degree:
            return cheapest(pattern, found)[0] if rivals else permutation
    best, flops = cheapest(pattern, [*found, minimum_degree(pattern)])
    if flops > _METIS_FLOPS * (mean_degree + 1) * degrees.size:
        return cheapest(pattern, [best, metis_dissection(pattern)])[0]
    return best


def _by_component(method: Method, pattern: Pattern) -> Nodes:
    """Give each large component to the method, numbered breadth-first, and the rest to AMD."""
    nodes, sizes = components(pattern)
    ends = np.cumsum(sizes)
    # No more than 64 are large, so that the passes over the whole pattern stay few.
    large = sizes >= max(_SMALL_MASKED_LATTICE, nodes.size // 64)
    orders = [_order_subgraph(by_minimum_degree, pattern, nodes[np.repeat(~large, sizes)])]
    for start, end in zip((ends - sizes)[large], ends[large], strict=True):
        orders.append(_order_subgraph(method, pattern, nodes[start:end]))
    return np.concatenate(orders)


def _order_subgraph(method: Method, pattern: Pattern, nodes: Nodes) -> Nodes:
    if nodes.size < 2:
        return nodes
    graph = subgraph(pattern, nodes)
    return nodes[method(graph, np.diff(graph.indptr).astype(np.int32))]
