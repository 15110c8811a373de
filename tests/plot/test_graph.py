import numpy as np
import pytest
from scipy.spatial import procrustes
from scipy.spatial.distance import pdist

from gmrf import Graph, plot
from gmrf.plot._layout import layout
from tests.plot.pixels import GREY, HIGH, LOW, WHITE, assert_colors

G = Graph.from_edges(3, [(0, 1)], labels=["a", r"$\b$", "c"])
PLACES = {"a": (0, 0), r"$\b$": (2, 0), "c": (1, 2)}


def test_nodes_edges_and_labels_are_where_they_were_placed(ax):
    plot.graph(G, [0, 1, np.nan], positions=PLACES, s=200, ax=ax)
    ax.collections[0].set(linewidth=8, color="black")
    seen = {(0, 0): LOW, (2, 0): HIGH, (1, 2): GREY, (1, 0): (0, 0, 0), (0.5, 1): WHITE}
    assert_colors(ax, seen)
    assert {text.get_text(): tuple(text.xy) for text in ax.texts} == PLACES


@pytest.mark.parametrize("shape", [(5, 8), (30, 40)])
def test_a_lattice_is_laid_out_as_a_grid(shape):
    assert procrustes(np.indices(shape).reshape(2, -1).T, layout(Graph.lattice(shape)))[2] < 0.02


@pytest.mark.parametrize(
    "g",
    [
        Graph.from_edges(9, []),
        Graph.from_edges(9, [(0, k) for k in range(1, 9)]),
        Graph.from_adjacency(np.ones((5, 5))),
        Graph.from_edges(12, [(0, 7), (1, 2), (2, 3), (4, 5), (5, 6), (4, 6)]),
        Graph.lattice((800,)),
    ],
)
def test_no_two_nodes_are_laid_on_each_other(g):
    assert pdist(layout(g)).min() > 0.4


def test_a_single_node_can_be_drawn(ax):
    plot.graph(Graph.from_edges(1, []), color="black", ax=ax)
    assert_colors(ax, {tuple(ax.collections[1].get_offsets()[0]): (0, 0, 0)})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"g": np.eye(3)}, "g must be a gmrf.Graph"),
        ({"positions": {"a": (0, 0)}}, "no entry for node"),
        ({"positions": np.eye(3)}, r"shape \(3, 2\)"),
        ({"values": [1, 2]}, "one for each node"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        plot.graph(**{"g": G, **arguments})
