import numpy as np
import pytest
from scipy.ndimage import convolve
from skimage.restoration import denoise_nl_means

from gmrf import denoise
from gmrf.imaging.patches import _tiling
from gmrf.imaging.patches._groups import similar_patches
from gmrf.imaging.patches._precision import PatchPrecision
from tests.helpers import assert_close
from tests.imaging.pictures import COLOR, GREY, WAVES, coverage, error, white


def patches(y, **options):
    return denoise(y, prior="patches", **options)


@pytest.mark.parametrize("sd", [10, 50])
def test_it_beats_tuned_non_local_means_with_honest_intervals(sd):
    result = patches(y := white(GREY, sd))
    tuned = min(error(denoise_nl_means(y, 5, 6, h * sd, sigma=sd), GREY) for h in (0.4, 0.6, 0.8))
    assert error(result.mean, GREY) < 0.97 * tuned
    assert 0.88 < coverage(result, GREY) < 0.99
    assert result.params == pytest.approx({"noise_sd": sd}, rel=0.05)


def test_colors_gain_from_being_modelled_together():
    y = white(COLOR, 25)
    apart = np.dstack([patches(y[..., c]).mean for c in range(3)])
    assert error(patches(y, channel_axis=-1).mean, COLOR) < 0.9 * error(apart, COLOR)


@pytest.mark.parametrize("frames", [3, 6])
def test_repeated_frames_are_as_good_as_their_average(frames):
    y = white(np.stack([x := GREY[:64, :64]] * frames), 20)
    assert error(patches(y).mean, x) < 1.05 * error(patches(y.mean(axis=0)).mean, x)


def test_a_scene_that_moves_has_honest_intervals():
    x = np.stack([GREY[:64, 3 * t :][:, :64] for t in range(4)])
    assert 0.88 < coverage(patches(white(x, 10)), x) < 0.99


def test_a_small_thing_in_one_frame_is_kept():
    x = np.stack([WAVES[:64, :64]] * 6)
    x[2, 30:33, 30:33] += 100
    assert_close(patches(white(x, 10)).mean[1:3, 31, 31], x[1:3, 31, 31], 0.1)


def test_missing_pixels_are_filled_better_than_by_edges():
    y, seen = white(GREY, 10), np.random.default_rng(1).random(GREY.shape) < 0.5
    result, edges = patches(y, mask=seen), denoise(y, prior="edges", mask=seen)
    assert error(result.mean, GREY) < 0.9 * error(edges.mean, GREY)
    assert 0.88 < coverage(result, GREY, ~seen) < 0.99


def test_it_undoes_a_blur_better_than_the_smooth_prior():
    y = white(convolve(GREY, psf := np.eye(7) / 7), 2.5)
    result = patches(y, psf=psf)
    assert error(result.mean, GREY) < 0.9 * error(denoise(y, psf=psf).mean, GREY)
    assert 0.88 < coverage(result, GREY) < 0.99


def test_counts_gain_too():
    y = np.random.default_rng(0).poisson(x := GREY / 5)
    result = patches(y, noise="poisson")
    assert error(result.mean, x) < 0.8 * error(denoise(y, noise="poisson").mean, x)
    assert 0.88 < coverage(result, x) < 0.99


@pytest.mark.parametrize("psf", [None, np.ones((3, 3)) / 9])
def test_tiles_leave_no_seam(monkeypatch, psf):
    def largest_step():
        mean = patches(white(WAVES, 10), psf=psf).mean
        return np.sqrt(np.mean(np.diff(mean - WAVES)[:, 50:78] ** 2, axis=0)).max()

    whole = largest_step()
    monkeypatch.setattr(_tiling, "_SIDE", 64)
    assert largest_step() < 1.25 * whole


def test_groups_hold_the_nearest_patches():
    image = np.random.default_rng(0).normal(size=(14, 15, 2))
    cut = np.lib.stride_tricks.sliding_window_view(image, (4, 4), axis=(0, 1))
    distances = ((cut - cut[0, 0]) ** 2).sum(axis=(2, 3, 4))
    i, j = np.unravel_index(np.argsort(distances, axis=None)[:9], distances.shape)
    assert set(similar_patches(image, 4, 9)[0]) == set(15 * i + j)


def test_the_precision_is_symmetric_and_flat_only_along_constants():
    pilot = np.random.default_rng(0).normal(size=(2, 12, 13))
    Q = PatchPrecision(pilot, 5, np.ones((12, 13)), 1.0)
    dense = np.array([Q(e).ravel() for e in np.eye(pilot.size).reshape(-1, *pilot.shape)])
    assert_close(dense, dense.T)
    assert np.linalg.eigvalsh(dense)[0] > -1e-10
    assert np.linalg.matrix_rank(dense, 1e-8) == pilot.size - 2


def test_a_pixel_with_a_huge_sd_is_as_good_as_missing():
    x = GREY[:64, :64]
    hot = np.random.default_rng(1).random(x.shape) < 0.03
    y = white(x, sd := np.where(hot, 1e4, 8))
    masked = patches(y, noise_sd=8, mask=~hot)
    assert error(patches(y, noise_sd=sd).mean, x) < 1.05 * error(masked.mean, x)


def test_grey_that_is_stored_as_color_gets_the_answer_for_grey():
    grey = patches(y := white(GREY[:64, :64], 20))
    result = patches(np.dstack([y] * 3), channel_axis=-1)
    np.testing.assert_allclose(result.mean, np.dstack([grey.mean] * 3))
    np.testing.assert_allclose(result.sd, np.dstack([grey.sd] * 3))
