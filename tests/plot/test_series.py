import numpy as np
import pytest

from gmrf import models, plot
from tests.helpers import assert_close


def test_the_band_is_the_normal_interval_of_the_field(ax):
    plot.series(models.iid(2, [1, 0.25]), data=[0.5, np.nan], ax=ax)
    band, dots = ax.collections
    corners = np.unique(band.get_paths()[0].vertices, axis=0)
    assert_close(corners, [[0, -1.959964], [0, 1.959964], [1, -3.919928], [1, 3.919928]], 1e-6)
    assert_close(np.ma.compress_rows(dots.get_offsets()), [[0, 0.5]])


def test_means_and_sds_can_be_drawn_over_dates(ax):
    days = np.arange("2020-01-01", "2020-01-04", dtype="datetime64[D]")
    plot.series([1, 2, 3], 2.0, times=days, level=0.5, ax=ax)
    assert np.array_equal(ax.lines[0].get_xdata(), days)
    assert_close(ax.collections[0].get_paths()[0].vertices[:, 1].max(), 3 + 2 * 0.67448975, 1e-8)


def test_a_second_series_gets_another_color(ax):
    plot.series([1, 2], 1, ax=plot.series([2, 1], 1, ax=ax))
    assert ax.lines[0].get_color() != ax.lines[1].get_color()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"sd": None}, "either a field"),
        ({"x": models.iid(2)}, "either a field"),
        ({"x": np.eye(2)}, "vector of means"),
        ({"sd": [1, -1]}, "negative"),
        ({"level": 95}, "such as 0.95"),
        ({"times": [1, 2, 3]}, "times must have shape"),
        ({"data": [1, 2, 3]}, "data must be"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        plot.series(**{"x": [1, 2], "sd": 1, **arguments})
