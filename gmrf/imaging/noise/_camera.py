"""A camera's noise, measured in one image, and the change of variables that makes it white.

Each channel's scale is bent so that the variance is the same at every brightness. The channels are
rotated to opponent colors, and each of those is divided by the root of its noise's spectrum.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from gmrf._base.types import Bools, Floats
from gmrf.imaging.noise._blocks import Blocks, sample_windows
from gmrf.imaging.noise._brightness import VarianceCurve, noise_levels
from gmrf.imaging.noise._compression import jpeg_step
from gmrf.imaging.noise._spectrum import NoiseSpectrum
from gmrf.linalg import LatticeBasis

_FRAME = LatticeBasis(("free", "free"))
_MOST_KEPT = 0.6  # of what was removed, where it may have been texture


@dataclass(frozen=True)
class CameraNoise:
    """The noise of channels × frames × rows × columns, whose typical sds are `levels`."""

    curves: list[VarianceCurve]
    colors: Floats  # The rows are the opponent colors.
    spectrum: NoiseSpectrum
    levels: Floats

    @classmethod
    def of(cls, y: Floats, observed: Bools, opponent: bool) -> "CameraNoise | None":
        """Measure an image of about unit size whose gaps are filled. None if it is too small."""
        # Filled pixels are too smooth, so they serve only where whole blocks are too few.
        for trusted in (observed, np.broadcast_to(True, y.shape)):
            if (blocks := Blocks.of(windows := sample_windows(y, trusted))).are_enough:
                break
        else:
            return None
        curves = [
            VarianceCurve.through(noise_levels(blocks, c), channel.min(), channel.max())
            for c, channel in enumerate(y)
        ]
        # A JPEG's error is the same at every brightness, and its flat blocks do not show it.
        step = jpeg_step(windows)
        curves = [curve.plus(step**2 / 4) for curve in curves]
        colors = fft.dct(np.eye(len(y)), axis=0, norm="ortho") if opponent else np.eye(len(y))
        even = np.stack([curve.stabilized(w) for curve, w in zip(curves, windows, strict=True)])
        typical = [curve.at(b).mean() for curve, b in zip(curves, blocks.means.T, strict=True)]
        step /= np.mean(typical) ** 0.5
        spectrum = NoiseSpectrum.of(np.tensordot(colors, even, 1), opponent, step)
        levels = np.sqrt(typical * (np.square(colors.T) @ spectrum.pixel_variances()))
        return cls(curves, colors, spectrum, levels)

    @property
    def variances(self) -> Floats:
        """The variance of a pixel of each channel, on the bent scale."""
        return np.square(self.colors.T) @ self.spectrum.pixel_variances()

    def at_levels(self, levels: Floats) -> "CameraNoise":
        """Return noise of this kind with other typical sds."""
        factors = zip(self.curves, (levels / self.levels) ** 2, strict=True)
        return replace(self, curves=[curve.times(k) for curve, k in factors], levels=levels)

    def straightened(self) -> "CameraNoise":
        """Return noise that has its typical variance at every brightness."""
        typical = zip(self.curves, self.levels**2 / self.variances, strict=True)
        return replace(self, curves=[curve.constant(variance) for curve, variance in typical])

    def weights(self, brightness: Floats) -> Floats:
        """Return the typical variance over the local one, for all the channels of each pixel."""
        parts = zip(self.curves, brightness, self.levels**2 / self.variances, strict=True)
        return 1 / np.mean([curve.at(b) / typical for curve, b, typical in parts], axis=0)

    def whiten(self, y: Floats) -> None:
        """Change an image, in place, to one with white noise of variance 1."""
        for channel, curve in zip(y, self.curves, strict=True):
            channel[:] = curve.stabilized(channel)
        _mix(self.colors, y)
        for c, channel in enumerate(y):
            channel[:] = _FRAME.multiply(self.spectrum.on_cosines(c, y.shape) ** -0.5, channel)

    def hedge(self, mean: Floats, sd: Floats, y: Floats, observed: Bools) -> None:
        """Move the mean of a whitened image toward y, in place, where y may have shown texture.

        This averages the answers for noise as assumed and for far less. They differ most where the
        picture is busy, which the posterior variance shows, so more is kept there.
        """
        for c in np.flatnonzero(self.spectrum.doubt):
            share = min(2 * self.spectrum.doubt[c], 1) * np.minimum(
                0.25 + 2 * sd[c] ** 2, _MOST_KEPT
            )
            mean[c] += share * observed[c] * (y[c] - mean[c])

    def restore(self, mean: Floats, sd: Floats) -> None:
        """Change the posterior of a whitened image back, in place."""
        for c, power in enumerate(self.spectrum.left_after_smoothing()):
            mean[c] = _FRAME.multiply(np.sqrt(self.spectrum.on_cosines(c, mean.shape)), mean[c])
            sd[c] = power * sd[c] ** 2
        _mix(self.colors.T, mean)
        _mix(np.square(self.colors.T), sd)
        for c, (curve, variance) in enumerate(zip(self.curves, self.variances, strict=True)):
            mean[c] = curve.restored(mean[c], variance)
            sd[c] = np.sqrt(sd[c] * curve.at(mean[c]))


def _mix(matrix: Floats, channels: Floats) -> None:
    """Multiply each pixel's channels by the matrix, a row at a time, so that no copy is needed."""
    for frame in channels.swapaxes(0, 1):
        for row in frame.swapaxes(0, 1):
            row[:] = matrix @ row
