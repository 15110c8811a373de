import numpy as np
import pytest

from gmrf.imaging.noise._compression import jpeg_step
from tests.imaging.pictures import COLOR, GREY, as_jpeg, white


def step_of(y):
    return jpeg_step(np.atleast_3d(y).transpose(2, 0, 1)[:, None])


# The JPEG standard's steps for the two coarsest waves are 11 and 12, and quality 75 halves them.
@pytest.mark.parametrize(("quality", "step"), [(50, 11.5), (75, 6)])
@pytest.mark.parametrize("x", [GREY, COLOR], ids=["grey", "color"])
def test_the_step_is_found_in_any_crop_turn_and_units(x, quality, step):
    y = as_jpeg(white(x, 5), quality)
    assert step_of(y) == step
    assert step_of(np.rot90(y[3:, 5:-2]) / 255 + 7) == pytest.approx(step / 255)


@pytest.mark.parametrize(
    "y", [COLOR, white(GREY, 5), white(GREY, 5).round(), 0 * GREY, 255.0 * (GREY > 100)]
)
def test_other_pictures_have_none(y):
    assert step_of(y) == 0
