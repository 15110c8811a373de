from types import SimpleNamespace

import numpy as np
import pytest

from gmrf import plot
from tests.helpers import assert_close

STEP = np.repeat([[10.0, 20.0]], 4, axis=0)
UNOBSERVED = [140, 178, 224]


def shown(axes):
    return [np.asarray(ax.images[0].get_array()) for ax in axes]


def test_the_image_and_its_mean_share_a_scale():
    noisy = np.array([[10, 20], [12, 50], [np.nan, 20], [-5, np.inf]])
    mask = np.isfinite(noisy) | np.isnan(noisy)
    first, second, third = shown(plot.image(noisy, SimpleNamespace(mean=STEP, sd=STEP), mask=mask))
    assert first[..., 0].tolist() == [[0, 255], [51, 255], [140, 255], [0, 140]]
    assert first[2, 0].tolist() == first[3, 1].tolist() == UNOBSERVED
    assert second[0].tolist() == [[0, 0, 0], [255, 255, 255]]
    assert_close(third, STEP)


@pytest.mark.parametrize("axis", [0, -1])
def test_three_channels_are_colors(axis):
    red = np.stack([STEP, np.full((4, 2), 10), np.full((4, 2), 10)], axis=axis)
    mask = np.arange(8).reshape(4, 2) > 0
    first, second, third = shown(plot.image(red, (red, red), mask=mask, channel_axis=axis))
    assert first[0].tolist() == [UNOBSERVED, [255, 0, 0]]
    assert second[0].tolist() == [[0, 0, 0], [255, 0, 0]]
    assert_close(third[0], [10, np.sqrt(200)])


@pytest.mark.parametrize(("frame", "factor"), [(None, 2), (0, 1), (-1, 3)])
def test_one_frame_of_a_stack_is_drawn(frame, factor):
    stack = np.multiply.outer([1, 2, 3], STEP)
    assert_close(shown(plot.image(stack, (stack, stack), frame=frame))[2], factor * STEP)


def test_a_flat_image_is_mid_grey():
    flat = np.zeros((3, 3), np.uint8)
    assert (shown(plot.image(flat, (flat, flat)))[1] == 128).all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"result": STEP}, "a pair"),
        ({"observed": STEP.T}, "but the mean has"),
        ({"channel_axis": 0}, "neither an image nor a stack"),
        ({"frame": 1}, "frames run from 0 to 0"),
        ({"mask": [1, 0]}, "mask has shape"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        plot.image(**{"observed": STEP, "result": (STEP, STEP), **arguments})
