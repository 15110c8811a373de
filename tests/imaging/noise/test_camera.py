import numpy as np
import pytest
from imageio.v3 import imread
from skimage import data

from gmrf import denoise
from tests.imaging.pictures import (
    COLUMNS,
    GREY,
    ROWS,
    WAVES,
    as_jpeg,
    correlated,
    coverage,
    error,
    white,
)


@pytest.mark.parametrize("prior", ["smooth", "edges", "patches"])
def test_correlated_noise_in_a_jpeg_is_removed(prior):
    result = denoise(as_jpeg(correlated(WAVES, 8)), prior=prior, noise="camera")
    assert error(result.mean, WAVES) < 0.6 * 8
    assert coverage(result, WAVES) > 0.85
    assert result.params["noise_sd"] == pytest.approx(8, rel=0.2)


@pytest.mark.parametrize("prior", ["smooth", "car", "edges", "patches"])
def test_counts_of_unknown_gain_and_offset_are_cleaned_where_bright_too(prior):
    rate = 2 + 200 / (1 + np.exp((np.hypot(ROWS - 64, COLUMNS - 60) - 30) / 2))
    y, x = 20 * np.random.default_rng(0).poisson(rate) + 100, 20 * rate + 100
    result, bright = denoise(y, prior=prior, noise="camera"), rate > 100
    assert error(result.mean[bright], x[bright]) < 0.65 * error(y[bright], x[bright])
    assert coverage(result, x, bright) > 0.85
    assert result.mean[rate < 3].mean() == pytest.approx(x[rate < 3].mean(), abs=3)


@pytest.mark.parametrize("compress", [np.asarray, as_jpeg])
@pytest.mark.parametrize(
    "x", [data.chelsea()[40:168, 100:228], data.astronaut()[70:150, 185:265]], ids=["fur", "face"]
)
def test_a_picture_with_detail_everywhere_gains(x, compress):
    y = compress(correlated(x := x.astype(float), 8))
    result = denoise(y, prior="patches", noise="camera", channel_axis=-1)
    assert error(result.mean, x) < 0.95 * error(y, x)
    assert 0.85 < coverage(result, x) < 0.99


def test_white_noise_costs_little_as_a_cameras():
    y = white(GREY, 15)
    camera, plain = (denoise(y, prior="patches", noise=n).mean for n in ("camera", "gaussian"))
    assert error(camera, GREY) < 1.08 * error(plain, GREY)


@pytest.mark.parametrize("noise", ["gaussian", "camera"])
@pytest.mark.parametrize("name", ["camera", "gravel"])
def test_a_clean_picture_stays_above_40_db(name, noise):
    x = getattr(data, name)()[:200, :200].astype(float)
    assert error(denoise(x, prior="patches", noise=noise).mean, x) < 2.55


def test_black_print_on_white_is_not_taken_for_noise():
    x = 255.0 * (data.page()[:150, :200] > 110)
    assert error(denoise(x, prior="patches", noise="camera").mean, x) < 2.55


def test_a_real_photograph_gains_two_db(reference_data):
    name = "camera_pairs/NikonD800_6-3_125_5000_plant_10_{}.JPG"
    y, x = (
        imread(reference_data / name.format(kind))[:256, :256] * 1.0 for kind in ("real", "mean")
    )
    result = denoise(y, prior="patches", noise="camera", channel_axis=-1)
    assert error(result.mean, x) < 0.8 * error(y, x)
    assert 0.85 < coverage(result, x) < 0.99


def test_a_constant_channel_changes_nothing_in_the_others():
    y = correlated(np.dstack([WAVES, WAVES.T, 255 - WAVES]), 8)
    plain = denoise(y, noise="camera", channel_axis=-1)
    result = denoise(np.insert(y, 3, 255, axis=-1), noise="camera", channel_axis=-1)
    np.testing.assert_allclose(result.mean, np.insert(plain.mean, 3, 255, axis=-1))
    np.testing.assert_allclose(result.sd, np.insert(plain.sd, 3, 0, axis=-1))
