import numpy as np
import pytest
from matplotlib.colors import to_rgb

from gmrf import Graph, models, plot, reordering
from gmrf.plot._axes import BLUE, ORANGE
from tests.plot.pixels import WHITE, assert_colors

STAR = Graph.from_edges(4, [(0, 1), (0, 2), (0, 3)])


def test_the_fill_of_a_hub_shows_only_if_the_hub_goes_first():
    (Q, L), (Q2, L2) = plot.orderings(STAR, ["natural", [1, 2, 3, 0]])
    blue, orange = to_rgb(BLUE), to_rgb(ORANGE)
    assert_colors(Q, {(0, 3): blue, (3, 0): blue, (1, 3): WHITE})
    assert_colors(L, {(0, 3): blue, (2, 1): WHITE, (1, 3): orange, (2, 2): blue})
    assert_colors(L2, {(0, 3): blue, (0, 2): WHITE})
    assert [a.texts[0].get_text() for a in (L, L2)] == ["fill 3", "fill 0"]
    assert (Q.get_title("left"), Q2.get_xlabel()) == ("natural", "Q: bandwidth 3")
    assert L.get_xlabel() == "L: 10 entries"


@pytest.mark.parametrize("source", [STAR, STAR.adjacency, models.leroux(STAR, 0.5)])
@pytest.mark.parametrize("which", ["natural", np.arange(4), reordering.reorder(STAR, "natural")])
def test_any_pattern_and_any_form_of_an_ordering_will_do(source, which):
    ((_, L),) = plot.orderings(source, which)
    assert L.texts[0].get_text() == "fill 3"


def test_a_comparison_table_is_drawn_row_by_row():
    table = reordering.compare(STAR)
    assert plot.orderings(STAR, table).shape == plot.orderings(STAR).shape == (len(table), 2)


def test_a_large_matrix_is_drawn_in_blocks():
    ((Q, _),) = plot.orderings(Graph.lattice((30, 30)), "rcm", resolution=50)
    assert Q.images[0].get_array().shape == (50, 50, 3)


def test_a_band_too_narrow_to_see_gets_a_close_up():
    ((Q, L),) = plot.orderings(Graph.lattice((200, 10)), "natural")
    Q.figure.set_dpi(250)
    blue, orange = to_rgb(BLUE), to_rgb(ORANGE)
    assert_colors(Q.child_axes[0], {(990, 1000): blue, (995, 1000): WHITE})
    assert_colors(L.child_axes[0], {(990, 1000): blue, (995, 1000): orange, (985, 1000): WHITE})


@pytest.mark.parametrize(
    ("which", "message"),
    [
        ([], "at least one"),
        ("best", "ordering must be"),
        (reordering.reorder(Graph.lattice((3,)), "natural"), "permutation"),
    ],
)
def test_a_wrong_ordering_is_refused(which, message):
    with pytest.raises(ValueError, match=message):
        plot.orderings(STAR, which)
