import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from scipy.sparse.csgraph import connected_components

from gmrf import read_graph
from gmrf._base.types import pattern_of
from gmrf.reordering import reorder
from gmrf.reordering._choose import find_permutation
from tests.reordering.graphs import band, lattice, shuffled, small_graphs, with_global_nodes

both = pytest.mark.parametrize("name", ["rcm", "gps"])


@pytest.mark.parametrize(
    ("file", "acm_582", "scipy_rcm"), [("munich", 33, 52), ("germany", 44, 74)]
)
def test_bandwidths_on_maps_match_other_software(reference_data, file, acm_582, scipy_rcm):
    graph = read_graph(reference_data / f"{file}.graph")
    assert reorder(graph, "gps").bandwidth <= acm_582
    assert reorder(graph, "rcm").bandwidth <= scipy_rcm


@both
@pytest.mark.parametrize(
    ("W", "least"),
    [(band(200, 1), 1), (band(200, 4), 4), (lattice((99,), cyclic=True), 2), (lattice((9, 9)), 9)],
)
def test_a_shuffled_band_is_found_again(name, W, least):
    assert reorder(shuffled(W), name).bandwidth == least


def test_combined_levels_are_narrower_than_those_from_one_end():
    # Levels from a corner bend round it and hold up to 2 m - 1 nodes; straight ones hold m.
    W = shuffled(lattice((12, 40), neighbors=8))
    assert reorder(W, "gps").bandwidth < reorder(W, "rcm").bandwidth


def test_gps_puts_the_center_of_a_star_in_the_middle():
    assert reorder(with_global_nodes(sp.csr_array((20, 20)), 1), "gps").bandwidth == 10


@given(small_graphs())
def test_rcm_reverses_a_search_that_takes_neighbors_by_degree(W):
    order = reorder(W, "rcm").permutation[::-1].tolist()
    degrees, expected = np.diff(W.indptr), []
    for k, node in enumerate(order):
        if k == len(expected):
            expected.append(node)
        new = set(W[[expected[k]]].indices) - set(expected)
        expected += sorted(new, key=lambda j: (degrees[j], j))
    assert order == expected


@both
@given(W=small_graphs())
def test_each_component_stays_together(name, W):
    count, component = connected_components(W)
    assert np.count_nonzero(np.diff(component[reorder(W, name).permutation])) == count - 1


def test_auto_for_a_band_backend_runs_across_the_short_side():
    W = lattice((6, 100))
    assert reorder(W, find_permutation(pattern_of(W), "auto", banded=True)).bandwidth <= 7
