import numpy as np
import pytest

from gmrf import models, plot
from tests.plot.pixels import GREY, HIGH, LOW, MIDDLE, WHITE, assert_colors

SQUARE = models.Mesh([[0, 0], [1, 0], [0, 1], [1, 1]], [[0, 1, 2], [1, 2, 3]])
MASK = np.array([[True, False, True], [True, True, True]])


@pytest.mark.parametrize(
    "arguments",
    [
        {"values": [0, np.nan, 1, 2, 0, 0], "shape": (2, 3)},
        {"values": [[0, np.nan, 1], [2, 0, 0]]},
        {"values": [0, 1, 2, 0, 0], "mask": MASK},
        {"values": [[0, 9, 1], [2, 0, 0]], "mask": MASK},
    ],
)
def test_a_lattice_is_drawn_in_c_order_with_gaps_in_grey(arguments, ax):
    plot.lattice(**arguments, ax=ax)
    assert_colors(ax, {(0, 0): LOW, (1, 0): GREY, (2, 0): MIDDLE, (0, 1): HIGH})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "pass shape="),
        ({"shape": (1, 2, 3)}, "one slice"),
        ({"shape": (2, 2)}, r"shape \(4,\), one for each cell"),
        ({"mask": MASK}, r"shape \(5,\)"),
        ({"mask": MASK, "shape": (3, 2)}, "mask must be"),
    ],
)
def test_values_that_do_not_fit_the_lattice_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        plot.lattice(np.arange(6), **arguments)


def test_a_mesh_field_is_drawn_where_it_is_known(ax):
    plot.mesh(SQUARE, [1, 1, 1, np.nan], vmin=0, vmax=2, ax=ax)
    assert_colors(ax, {(0.2, 0.2): MIDDLE, (0.8, 0.8): WHITE})


def test_a_bare_mesh_shows_its_sides(ax):
    plot.mesh(SQUARE, c="black", lw=6, ax=ax)
    assert_colors(ax, {(0.5, 0.5): (0, 0, 0), (0.25, 0.25): WHITE})


def test_a_mesh_needs_one_value_for_each_vertex():
    with pytest.raises(ValueError, match="one for each vertex"):
        plot.mesh(SQUARE, [1, 2])
    with pytest.raises(ValueError, match=r"Mesh\(vertices, triangles\)"):
        plot.mesh(SQUARE.vertices)
