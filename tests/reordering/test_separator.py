import networkx as nx
import numpy as np
import pytest

from gmrf._base.types import pattern_of
from gmrf.reordering._separator import _RADIUS, separate
from tests.reordering.graphs import lattice


@pytest.mark.parametrize("seed", range(6))
def test_the_separator_is_the_smallest_in_its_strip(seed):
    mask = np.random.default_rng(seed).random((14, 60)) < 0.75
    W = lattice(mask.shape, mask=mask, neighbors=8)
    G, side = nx.from_scipy_sparse_array(W), (np.nonzero(mask)[1] >= 30).astype(np.int32)
    boundary = {node for edge in G.edges if side[edge[0]] != side[edge[1]] for node in edge}
    distance = nx.multi_source_dijkstra_path_length(G, boundary, cutoff=_RADIUS)
    strip = nx.Graph(G.subgraph(distance))
    strip.add_edges_from((f"side {side[i]}", i) for i in distance if distance[i] == _RADIUS)

    part = side.copy()
    separator = separate(pattern_of(W), part, 0)
    assert separator.size == nx.node_connectivity(strip, "side 0", "side 1")
    G.remove_nodes_from(separator)
    assert all(part[i] == part[j] for i, j in G.edges)
    assert all(part[i] == side[i] for i in G if i not in distance)
