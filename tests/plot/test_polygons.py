from types import SimpleNamespace

import numpy as np
import pytest

from gmrf import plot
from tests.plot.pixels import GREY, HIGH, LOW, MIDDLE, WHITE, assert_colors


def box(x, y, side):
    return [[x, y], [x + side, y], [x + side, y + side], [x, y + side]]


@pytest.mark.parametrize(
    "two_parts",
    [
        [box(0, 0, 1), box(2, 0, 1)],
        np.array([*box(0, 0, 1), [np.nan, np.nan], *box(2, 0, 1)[::-1]]),
        {"type": "MultiPolygon", "coordinates": [[box(0, 0, 1)], [box(2, 0, 1)]]},
    ],
)
def test_every_part_of_a_region_has_its_color(two_parts, ax):
    plot.polygons([two_parts, box(0, 2, 1), None, box(2, 2, 1)], [0, 2, 1, np.nan], ax=ax)
    seen = {(0.5, 0.5): LOW, (2.5, 0.5): LOW, (1.5, 0.5): WHITE, (0.5, 2.5): HIGH, (2.5, 2.5): GREY}
    assert_colors(ax, seen)


@pytest.mark.parametrize("turn", [1, -1])
def test_a_hole_is_empty_whichever_way_it_winds(turn, ax):
    shape = {"type": "Polygon", "coordinates": [box(0, 0, 3), box(1, 1, 1)[::turn]]}
    collection = {"type": "FeatureCollection", "features": [{"type": "Feature", "geometry": shape}]}
    plot.polygons(SimpleNamespace(__geo_interface__=collection), [1], vmin=0, vmax=2, ax=ax)
    assert_colors(ax, {(0.5, 0.5): MIDDLE, (1.5, 1.5): WHITE})


def test_an_enclave_is_not_painted_over(ax):
    plot.polygons([box(1, 1, 1), box(0, 0, 3)], [0, 1], ax=ax)
    assert_colors(ax, {(1.5, 1.5): LOW, (0.5, 0.5): HIGH})


@pytest.mark.parametrize(
    ("regions", "message"),
    [
        ("map.geojson", "regions must be"),
        ([None, []], "no polygons"),
        (box(0, 0, 1), "region 0 must be"),
        ([box(0, 0, 1), {"type": "Point", "coordinates": [0, 0]}], "region 1 must be"),
        ([box(0, 0, 1)], "one for each region"),
    ],
)
def test_what_is_not_a_map_is_refused(regions, message):
    with pytest.raises(ValueError, match=message):
        plot.polygons(regions, [1, 2])
