"""Measure noise in the flattest 8 × 8 blocks of an image, by bands of their cosine transforms.

Blocks are ranked by some bands and measured by another. Gaussian noise is nearly independent from
band to band, so choosing the quietest blocks then does not bias the measure.
"""

from dataclasses import dataclass
from itertools import islice, product
from math import prod
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from gmrf._base.types import Bools, Floats, Ints

SIDE = 8
FEWEST = 24
_FLAT_SHARE = 0.2
_WINDOW, _MOST_PIXELS = 128, 600_000  # A large image is sampled in windows of this side.

_RADII = np.hypot(*np.ogrid[:SIDE, :SIDE]).ravel()
_IN_BAND = np.digitize(_RADII, [0.5, 1.9, 2.9, 4.2, 5.5, 7, 8.5])[:, None] == np.arange(1, 8)
_COSINES = np.kron(*[fft.dct(np.eye(SIDE), axis=0, norm="ortho")] * 2)
BAND_SIZES = _IN_BAND.sum(axis=0)
# 0.14, 0.28, 0.45, 0.62, 0.77, 0.93 and 1.14, where 1 alternates from pixel to pixel.
FREQUENCIES = _RADII @ _IN_BAND / BAND_SIZES / SIDE


def sample_windows(image: np.ndarray, observed: Bools) -> Floats:
    """Return parts of channels × frames × rows × columns in that form, with NaN where missing."""
    _, frames, *shape = image.shape
    whole = prod(shape) <= _MOST_PIXELS
    sides = shape if whole else [min(n, _WINDOW) for n in shape]
    starts = [
        np.linspace(0, n - s, -(-n // s)).astype(int) for n, s in zip(shape, sides, strict=True)
    ]
    # All windows lie alike on a JPEG's grid.
    corners = np.array(list(product(range(frames), *(s // SIDE * SIDE for s in starts))))
    corners = np.random.default_rng(0).permutation(corners)
    cuts = (np.s_[:, t, i : i + sides[0], j : j + sides[1]] for t, i, j in corners)
    chosen = islice((cut for cut in cuts if observed[cut].any()), _MOST_PIXELS // prod(sides))
    windows = [np.where(observed[cut], image[cut].astype(float), np.nan) for cut in chosen]
    return np.stack(windows, axis=1)


@dataclass(frozen=True)
class Blocks:
    """The means (blocks × channels) and powers (blocks × channels × bands) of complete blocks.

    Padding and saturation hide the noise, so blocks that touch a constant area are left out, unless
    nearly all do, as in a drawing. `constant` is the share that touch one. A block is `clipped` in
    a channel if it holds that channel's least or greatest value more than once.
    """

    means: Floats
    power: Floats
    fourth_moments: Floats  # of the coefficients of one middle band
    clipped: Bools
    constant: float

    @classmethod
    def of(cls, windows: Floats, step: int = 4) -> "Blocks":
        """Return the blocks at every `step` pixels of channels × windows × rows × columns."""
        if min(windows.shape[2:]) <= SIDE:
            windows = np.full((len(windows), 1, SIDE + 1, SIDE + 1), np.nan)
        complete = ~_touching(np.isnan(windows).any(axis=0), step)
        varied = complete & ~_touching(_constant_areas(windows), step)
        used = varied if varied.sum() > 0.1 * complete.sum() else complete
        values = np.stack([_in_blocks(w, step)[used].reshape(-1, SIDE**2) for w in windows], 1)
        means = values.mean(axis=2)
        squares = ((values - means[..., None]).reshape(-1, SIDE**2) @ _COSINES.T) ** 2
        power = (squares @ (_IN_BAND / BAND_SIZES)).reshape(*means.shape, len(FREQUENCIES))
        fourth = np.square(squares[:, _IN_BAND[:, 2]]).mean(axis=1).reshape(means.shape)
        low, high = (f.reduce(windows, axis=(1, 2, 3))[:, None] for f in (np.fmin, np.fmax))
        clipped = np.count_nonzero((values == low) | (values == high), axis=2) > 1
        return cls(means, power, fourth, clipped, 1 - varied.sum() / max(complete.sum(), 1))

    @property
    def are_enough(self) -> bool:
        """Whether there are enough to measure by."""
        return len(self.means) >= FEWEST

    def flat_power(self) -> Floats:
        """Return each channel's power by band, in the blocks that are flattest in the others."""
        flat = np.quantile(self.power, 0.25, axis=0)
        for _ in range(2):
            scale = np.maximum(flat, 1e-4 * flat.max() + 1e-300)
            scores = self.power / scale * np.sqrt(BAND_SIZES)
            total = scores.sum(axis=(1, 2))
            for c, band in np.ndindex(flat.shape):
                flat[c, band] = self.power[flattest(total - scores[:, c, band]), c, band].mean()
        return flat

    def flat_kurtosis(self, channel: int) -> float:
        """Return the kurtosis of a middle band in the flattest blocks: 3 for Gaussian noise."""
        power = self.power[:, channel]
        others = np.delete(power / (np.median(power, axis=0) + 1e-30), 2, axis=1)
        flat = flattest(others.sum(axis=1))
        return float(self.fourth_moments[flat, channel].mean() / (power[flat, 2].mean() ** 2 or 1))


def flattest(roughness: Floats, share: float = _FLAT_SHARE) -> Ints:
    """Return the positions of the least rough blocks."""
    count = min(max(int(share * len(roughness)), FEWEST // 2), len(roughness))
    return np.argpartition(roughness, count - 1)[:count]


def _constant_areas(images: Floats) -> Bools:
    """Mark the middles of the squares of 5 × 5 pixels on which every channel is constant."""
    same = np.ones(images.shape[1:], bool)
    same[:, 1:] &= (images[:, :, 1:] == images[:, :, :-1]).all(axis=0)
    same[:, :, 1:] &= (images[..., 1:] == images[..., :-1]).all(axis=0)
    same = np.pad(same, [(0, 0), (2, 1), (2, 1)], mode="edge")
    for gap in (1, 2):
        same = same[:, gap:] & same[:, :-gap]
        same = same[..., gap:] & same[..., :-gap]
    return same


def _touching(marked: Any, step: int) -> Any:
    blocks = _in_blocks(marked, step)
    return blocks.any(axis=(-2, -1)) if marked.any() else blocks[..., 0, 0]


def _in_blocks(values: np.ndarray, step: int) -> np.ndarray:
    # JPEG rounds away the noise of its own blocks, so these start one pixel off its grid.
    return sliding_window_view(values, (SIDE, SIDE), axis=(1, 2))[:, 1::step, 1::step]
