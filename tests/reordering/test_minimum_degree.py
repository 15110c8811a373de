import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from gmrf import read_graph
from gmrf._base.types import pattern_of
from gmrf.reordering import reorder
from gmrf.reordering._minimum_degree import minimum_degree
from tests.reordering.graphs import band, lattice, shuffled, small_graphs, tree


@pytest.mark.parametrize(("file", "cholmod_fill"), [("munich", 936), ("germany", 2310)])
def test_fill_on_maps_is_that_of_cholmod(reference_data, file, cholmod_fill):
    graph = read_graph(reference_data / f"{file}.graph")
    assert reorder(graph, "amd").fill_in <= 1.02 * cholmod_fill


@pytest.mark.parametrize(
    "W", [tree(500), band(300, 3), sp.kron(tree(100) + sp.eye_array(100), np.ones((3, 3)))]
)
def test_trees_and_bands_get_no_fill(W):
    assert reorder(shuffled(W), "amd").fill_in == 0


@given(small_graphs(), st.integers(0, 99))
def test_exactly_the_nodes_outside_the_halo_are_ordered(W, seed):
    halo = np.random.default_rng(seed).random(W.shape[0]) < 0.3
    order = minimum_degree(pattern_of(W), halo)
    np.testing.assert_array_equal(np.sort(order), np.flatnonzero(~halo))


@pytest.mark.parametrize("end", [0, 9])
def test_a_path_is_eliminated_towards_its_halo(end):
    order = minimum_degree(pattern_of(lattice((10,))), np.arange(10) == end)
    assert np.abs(order - end).tolist() == list(range(9, 0, -1))
