"""Measure white noise, and check an image against the noise models that assume the most."""

import numpy as np

from gmrf._base.types import Bools, Floats
from gmrf.imaging.noise._blocks import BAND_SIZES, FEWEST, Blocks, flattest, sample_windows
from gmrf.imaging.noise._brightness import noise_levels
from gmrf.imaging.noise._spectrum import FlatSpectrum

_ENOUGH_TO_JUDGE = 4 * FEWEST  # blocks, which is about 48 × 48 pixels
_FAINT = 2e-3  # Noise below this share of the range cannot be seen, so its kind does not matter.
_RISE = 6  # Clipping and texture change the measured variance with brightness by less than this.


def white_level(y: np.ndarray, observed: Bools) -> float | None:
    """Return the sd of white noise in one channel, or None if it has too few complete blocks."""
    windows, scale = _unit_windows(y[None], observed[None])
    blocks = Blocks.of(windows)
    return scale * _white_variance(blocks) ** 0.5 if blocks.are_enough else None


def corrected_level(y: Floats, observed: Bools, likeliest: float) -> float | None:
    """Return the sd of the flat blocks if they plainly contradict a stationary prior's estimate."""
    windows, scale = _unit_windows(y[None], observed[None])
    blocks = Blocks.of(windows)
    if len(blocks.means) < _ENOUGH_TO_JUDGE:
        return None
    level = scale * _white_variance(blocks) ** 0.5
    if likeliest > 3 * level:  # Texture was taken for noise, unless that grows with brightness.
        is_gradual = len(noise_levels(blocks, 0).variance) > 3 and _grows(blocks, 0)
        return None if is_gradual else level or None
    is_diluted = 0.1 < blocks.constant < 0.9 and likeliest < level / 1.25
    is_missed = likeliest < level / 10 and _is_correlated(windows, blocks)
    return level if is_diluted or is_missed else None


def misfit(image: np.ndarray, observed: Bools, *, may_vary: bool = False) -> str | None:
    """Return how the noise of channels × frames × rows × columns is plainly not white, or None."""
    windows, _ = _unit_windows(image, observed)
    blocks = Blocks.of(windows)
    if len(blocks.means) < _ENOUGH_TO_JUDGE or blocks.constant >= 0.9:
        return None
    grey = windows.mean(axis=0, keepdims=True)
    if _is_correlated(grey, Blocks.of(grey)):
        return "the noise is correlated between neighboring pixels"
    if not may_vary and any(_grows(blocks, c) for c in range(len(image))):
        return "the noise grows with brightness"
    return None


def count_gain(counts: np.ndarray, observed: Bools) -> float | None:
    """Return variance / mean in the flat blocks of one channel, if it is plainly not 1."""
    windows = sample_windows(counts[None], observed[None])
    blocks = Blocks.of(windows)
    if len(blocks.means) < _ENOUGH_TO_JUDGE:
        return None
    brightness, _, variance, _ = noise_levels(blocks, 0)
    if not (lit := brightness > 0).any():
        return None
    gain = float(np.median(variance[lit] / brightness[lit]))
    return None if 1 / 1.6 < gain < 1.6 else gain


def _unit_windows(image: np.ndarray, observed: Bools) -> tuple[Floats, float]:
    """Return a sample divided by its range, so that squares stay finite, and that range."""
    windows = sample_windows(image, observed)
    low, high = float(np.nanmin(windows)), float(np.nanmax(windows))
    return (windows - low) / (high - low or 1), high - low


def _white_variance(blocks: Blocks) -> float:
    """Average the finest bands of the blocks whose other bands hold no more than that noise."""
    power, whole = blocks.power[:, 0], ~blocks.clipped[:, 0]
    power = power[whole] if whole.sum() >= max(FEWEST, 0.05 * len(whole)) else power
    coarse = np.average(power[:, 1:5], axis=1, weights=BAND_SIZES[1:5])
    fine = np.average(power[:, 5:], axis=1, weights=BAND_SIZES[5:])
    flat = flattest(coarse, 0.05)
    for _ in range(3):
        plain = np.flatnonzero(coarse <= 1.1 * fine[flat].mean())
        flat = max(flat, plain, key=len)
    return float(fine[flat].mean())


def _is_correlated(windows: Floats, blocks: Blocks) -> bool:
    if not blocks.are_enough or (flat := blocks.flat_power()[0])[1] < _FAINT**2:
        return False
    extent = np.nanmax(windows) - np.nanmin(windows)
    return flat[1] > 2 * flat[-1] and FlatSpectrum.of(windows, blocks).is_correlated(0, extent)


def _grows(blocks: Blocks, channel: int) -> bool:
    """Say whether the brighter half has far more noise. Texture would not be as white."""
    _, middle, finest, _ = noise_levels(blocks, channel)
    white = finest[middle <= 1.6 * finest]
    brighter = np.median(white[len(white) // 2 :]) if len(white) else 0
    return bool(brighter > max(_RISE * finest[0], (4 * _FAINT) ** 2))
