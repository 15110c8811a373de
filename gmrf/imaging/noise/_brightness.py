"""The noise's variance as a smooth function of brightness, and the scale that evens it out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from gmrf._base.types import Floats
from gmrf.imaging.noise._blocks import BAND_SIZES, FEWEST, Blocks, flattest

_BINS, _KNOTS = 16, 513
_REDDER = 3  # Where coarse power exceeds fine by this much more than elsewhere, it is texture.
_STEEPEST_FALL = 25  # A tone curve lowers the variance of highlights by less than this.
_LEAST_SD = 1e-7  # As a share of the range. It keeps the scale finite where there is no noise.


class NoiseLevels(NamedTuple):
    """The noise's power at rising brightnesses, each from `counts` blocks.

    `variance` is from the middle bands, and `finest` from those that texture reaches least.
    """

    brightness: Floats
    variance: Floats
    finest: Floats
    counts: Floats


def noise_levels(blocks: Blocks, channel: int) -> NoiseLevels:
    """Measure the flattest blocks in each bin of brightness. Bins of mere texture are dropped."""
    means, power = blocks.means[:, channel], blocks.power[:, channel]
    order = np.argsort(means)
    cuts = [0]
    for cut in np.searchsorted(means[order], np.linspace(means.min(), means.max(), _BINS + 1)):
        if min(cut - cuts[-1], len(order) - cut) >= FEWEST:
            cuts.append(cut)
    rows = []
    for members in np.split(order, cuts[1:]):
        flat = members[flattest(power[members, :2] @ BAND_SIZES[:2])]
        bands, clipped = power[flat].mean(axis=0), blocks.clipped[flat, channel].mean()
        powers = bands[1], bands[2:5].mean(), bands[5:].mean()
        rows.append([means[flat].mean(), *powers, len(flat), clipped])
    brightness, coarse, variance, finest, counts, clipped = np.array(rows).T
    redness = coarse / np.maximum(variance, 1e-300)
    kept = redness <= _REDDER * max(redness.min(), 0.5)
    least_above = np.minimum.accumulate(np.where(clipped > 0.1, np.inf, variance)[::-1])[::-1]
    plausible = kept & (variance <= _STEEPEST_FALL * least_above)
    kept = plausible if plausible.any() else variance == variance.min()
    return NoiseLevels(brightness[kept], variance[kept], finest[kept], counts[kept])


@dataclass(frozen=True)
class VarianceCurve:
    """The variance v at evenly spaced brightnesses. On the scale z = ∫ v^(-1/2) it is 1."""

    brightness: Floats
    variance: Floats

    @classmethod
    def through(cls, levels: NoiseLevels, low: float, high: float) -> "VarianceCurve":
        """Fit a parabola by relative error: counts give a line, and a tone curve bends it down."""
        span = high - low or abs(high) or 1.0
        b, grid = (levels.brightness - low) / span, np.linspace(0, 1, _KNOTS)
        fitted = v = np.maximum(levels.variance / span / span, _LEAST_SD**2)
        degree = min(len(b) // 2, 2)
        for _ in range(5):
            weights = np.sqrt(np.minimum(levels.counts, 100)) / np.maximum(fitted, v)
            curve = Polynomial.fit(b, v, degree, w=weights, domain=(0, 1))
            fitted = np.maximum(curve(b), v.min())
        # Small bright spots fill no block, so a rising curve goes on as a line.
        beyond = max(curve.deriv()(b[-1]), 0) * (grid - b[-1]).clip(0)
        variance = np.maximum(curve(grid.clip(b[0], b[-1])) + beyond, v.min())
        return cls(low + span * grid, variance * span * span)

    def times(self, factor: float) -> "VarianceCurve":
        """Return a multiple of the curve."""
        return VarianceCurve(self.brightness, factor * self.variance)

    def plus(self, variance: float) -> "VarianceCurve":
        """Return the curve with a variance added at every brightness."""
        return VarianceCurve(self.brightness, self.variance + variance)

    def constant(self, variance: float) -> "VarianceCurve":
        """Return a level curve, whose scale z is straight."""
        return VarianceCurve(self.brightness, np.full(_KNOTS, variance))

    def at(self, brightness: Floats) -> Floats:
        """Return the variance."""
        return np.interp(brightness, self.brightness, self.variance)

    def stabilized(self, y: Floats) -> Floats:
        """Return z for values within the curve's range."""
        return np.interp(y, self.brightness, self._scale())

    def restored(self, z: Floats, noise_var: float) -> Floats:
        """Return the mean of y where z has this mean and variance: y(z) + noise_var v'(y) / 4."""
        scale, slopes = self._scale(), np.gradient(self.variance, self.brightness)
        sds = np.sqrt(self.variance[[0, -1]])
        beyond = sds[0] * np.minimum(z, 0) + sds[1] * np.maximum(z - scale[-1], 0)
        return np.interp(z, scale, self.brightness + noise_var * slopes / 4) + beyond

    def _scale(self) -> Floats:
        sds = np.sqrt(self.variance)
        return np.append(0, np.cumsum(2 * np.diff(self.brightness) / (sds[1:] + sds[:-1])))
