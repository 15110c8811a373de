"""The noise's power by spatial frequency, and what tells it from texture."""

from dataclasses import dataclass

import numpy as np

from gmrf._base.types import Floats
from gmrf.imaging._filling import halve
from gmrf.imaging.noise._blocks import FEWEST, FREQUENCIES, Blocks

# Two bands to an octave from each of two halved images, and then those of the image itself.
_FREQUENCIES = np.concatenate([FREQUENCIES[1:3] / 4, FREQUENCIES[1:3] / 2, FREQUENCIES[1:]])
_COARSE, _MIDDLE, _FINE, _FINEST = 2, 4, 7, 9  # the bands at 0.14, 0.28, 0.77 and 1.14
# The constants below were chosen on real and simulated photographs, whose error changes little near
# them. Pairs are for brightness and for color.
_SCENE_SHARE = 1.0, 0.3  # of the doubt: texture shows far less in color
_TEXTURE = (
    1.3  # With more doubt than this, the flattest blocks are no evidence of correlated noise.
)
_CERTAIN = 40.0  # a doubt that leaves no noise
_CAUTION = 1.1, 2.0  # Assumed over measured power. Compression leaves flat blocks hardly any color.
_FLOOR = 0.4, 0.7  # as a share of the noise in the middle band of brightness
# JPEG's error, in squared steps at the middle band, and the power of frequency that it goes by.
# Fine waves of brightness are rounded more coarsely, and color is kept at half the resolution.
_ROUNDING, _TILT = (3.2, 8.4), (0.6, -0.7)
_MOST_ROUNDING = 1.7  # squared step over that noise: a JPEG of a clean picture is left nearly alone


@dataclass(frozen=True)
class FlatSpectrum:
    """The power (channels × bands) of the flattest blocks, and all the blocks."""

    power: Floats
    blocks: Blocks

    @classmethod
    def of(cls, windows: Floats, blocks: Blocks) -> "FlatSpectrum":
        """Measure windows with enough blocks. Where a halved one has too few, it stays level."""
        power = blocks.flat_power()[:, 1:]
        for _ in range(2):
            windows = 2 * halve(windows, (2, 3))  # White noise keeps its variance.
            coarse = Blocks.of(windows, step=2 if len(blocks.means) < 4000 else 4)
            octave = coarse.flat_power()[:, 1:3] if coarse.are_enough else power[:, [0, 0]]
            power = np.hstack([octave, power])
        return cls(np.maximum(power, 1e-12 * power.max() + 1e-30), blocks)

    def doubt(self, channel: int, extent: float) -> float:
        """Return the log of the factor by which texture has likely raised the power above white.

        The signs of texture are a steep spectrum, strength beside the picture's `extent`, and heavy
        tails. A cutoff at the finest waves is a sign of demosaicing, and so of noise. Their weights
        were fitted on simulated cameras. Where all blocks are alike, there is noise alone.
        """
        power = self.power[channel]
        if self.blocks.constant > 0.1 and power[_MIDDLE] > (extent / 2) ** 2:
            return _CERTAIN  # a drawing: noise this strong would leave the picture's range
        steepness = power[_MIDDLE - 1] / power[_MIDDLE + 1]
        strength = power[_MIDDLE] / (0.135 * extent or 1) ** 2
        tails = max(self.blocks.flat_kurtosis(channel) / 3, 1)
        cutoff = min(power[_FINE] / power[_FINEST], 12)
        signs = 0.4 + np.log([steepness, strength, tails, cutoff]) @ [1.2, 0.7, 1.6, -1]
        if len(self.blocks.means) < 4 * FEWEST:  # too few to show that they are alike
            return max(float(signs), 0)
        variety = self.blocks.power[:, channel, 1].mean() / power[_MIDDLE]
        return float(np.clip(signs, 0, 6 * np.log(max(variety / 1.15, 1))))

    def without_scene(self, doubt: Floats) -> Floats:
        """Return the power of the noise alone, given each channel's doubt."""
        white, doubt = np.minimum(self.power[:, [_FINEST]], self.power), doubt[:, None]
        # Only plain texture reaches the finest band.
        noise = white * np.exp((1.5 - doubt).clip(max=0) / 4)
        noise += (self.power - white) * np.exp(-doubt)
        # Coarser bands are mostly scene, so the rise is held to the root of the last octave's.
        for band in reversed(range(_MIDDLE)):
            finer = noise[:, band + 2]
            rise = np.clip(np.sqrt(finer / noise[:, band + 4]), 1, 5)
            noise[:, band] = np.clip(noise[:, band], 0.7 * finer, rise * finer)
        return noise

    def is_correlated(self, channel: int, extent: float) -> bool:
        """Say whether the noise has far more power at some frequencies, beyond sampling error."""
        power, margin = self.power[channel], 1 + 8 / np.sqrt(len(self.blocks.means))
        falls = power[_FINE] > 1.85 * margin * power[_FINEST]
        levels_off = power[_COARSE] < 4 * power[_MIDDLE]
        stands_out = levels_off and power[_MIDDLE] > 16 * margin * power[_FINEST]
        return bool(falls or stands_out) and self.doubt(channel, extent) < _TEXTURE


@dataclass(frozen=True)
class NoiseSpectrum:
    """The noise's power by channel and band: as `measured`, and as `assumed` in removing it.

    Demosaicing, sharpening and compression leave errors along outlines, which flat blocks do not
    show. So every frequency is assumed to have at least a floor of noise, which is higher in a
    coarse JPEG. `doubt` says for each channel how much of the flat blocks was taken for texture.
    """

    measured: Floats
    assumed: Floats
    doubt: Floats

    @classmethod
    def of(cls, windows: Floats, opponent: bool, jpeg_step: float) -> "NoiseSpectrum":
        """Measure channels of even variance. If they are `opponent`, the first is brightness."""
        flat, channels = FlatSpectrum.of(windows, Blocks.of(windows)), np.arange(len(windows))
        is_color = opponent & (channels > 0)
        leaders = np.where(is_color, 0, channels)

        def by_kind(pair: tuple[float, float]) -> Floats:
            return np.where(is_color, pair[1], pair[0])[:, None]

        extents = np.nanmax(windows, axis=(1, 2, 3)) - np.nanmin(windows, axis=(1, 2, 3))
        extents /= np.sqrt(1 + is_color.sum())  # as in one channel
        doubt = np.array([flat.doubt(c, extents[c]) for c in leaders])
        own_doubt = doubt * by_kind(_SCENE_SHARE)[:, 0]
        measured = flat.without_scene(own_doubt)
        if is_color.any():  # A camera smooths color more than brightness.
            least = np.minimum(measured[1:].min(axis=0), flat.power[0])
            measured[0] = np.maximum(measured[0], least)
        white = np.minimum(measured[:, [_FINEST]], measured)
        assumed = white + by_kind(_CAUTION) * (measured - white)
        # The coarse waves of a scene's brightness are strong, and gain nothing from more smoothing.
        assumed[~is_color, :_MIDDLE] = assumed[~is_color, _MIDDLE, None]
        middle = measured[leaders, _MIDDLE, None]
        floor = by_kind(_FLOOR) * middle * np.exp(-doubt[:, None])
        rounding = by_kind(_ROUNDING) * np.minimum(jpeg_step**2, _MOST_ROUNDING * middle)
        rounding = rounding * (_FREQUENCIES / _FREQUENCIES[_MIDDLE]) ** by_kind(_TILT)
        return cls(measured, assumed.clip(floor).clip(rounding), own_doubt)

    def on_cosines(self, channel: int, shape: tuple[int, ...]) -> Floats:
        """Return the assumed power of each cosine of a frame."""
        return _on_cosines(self.assumed[channel], shape)

    def lattice_share(self) -> float:
        """Return the share of the assumed sd that suits a prior which blurs outlines."""
        return float(self.pixel_variances()[0] / self.on_cosines(0, (64, 64)).mean()) ** 0.25

    def left_after_smoothing(self) -> Floats:
        """Return each channel's power at the lower frequencies, where the error of a mean lies.

        Where texture and noise could not be told apart, more of the noise may be left.
        """
        return self.assumed[:, _COARSE:_FINE].mean(axis=1) * np.exp(self.doubt.clip(0, 2) / 3)

    def pixel_variances(self) -> Floats:
        """Return the measured variance of one pixel of each channel."""
        return np.array([_on_cosines(power, (64, 64)).mean() for power in self.measured])


def _on_cosines(power: Floats, shape: tuple[int, ...]) -> Floats:
    radii = np.hypot(*np.ix_(*(np.arange(n) / n for n in shape[-2:])))
    return np.exp(np.interp(radii, _FREQUENCIES, np.log(power)))
