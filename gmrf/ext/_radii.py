"""Give the length of each band of coordinates a coordinate of its own.

Strong data fix x, so when sd grows all of z must shrink. That is one long direction across
thousands of coordinates, which no diagonal mass matrix can learn, and NUTS crosses it by a random
walk. So a band of m coordinates that are about equally rough is written as

    z = √m exp(t / √(2m)) y / |y|,

which turns that direction into the single t. The length of y is free, and gets a law of its own:
|y|² / m has the gamma law of mean 1 and shape ν / 2, with ν a little above m. Under weak data t and
y then are close to standard normal.
"""

from typing import Any

import numpy as np
from scipy.special import gammaln

from gmrf._base.types import Floats, Ints
from gmrf.ext._arrays import Arrays

_FIRST, _GROWTH = 9, 3  # The bands end at the ranks 9, 27, 81, ...
_SPARE = 16  # ν - m. It keeps a short y away from 0, where its direction would turn too fast.
_ALIKE = 2  # Each band costs a pass over the field, so those within this ratio of roughness merge.


class Radii:
    """The map from the sampler's vector (t, y - origin) to z."""

    def __init__(self, roughness: Floats) -> None:
        ranked = np.argsort(roughness, kind="stable")[: np.isfinite(roughness).sum()]
        starts = [_FIRST * _GROWTH**j for j in range(20) if 2 * _FIRST * _GROWTH**j <= ranked.size]
        bands: list[Ints] = []
        # The smoothest coordinate is in no band, since an intercept may be confounded with it.
        for band in np.split(ranked, [1, *starts])[1:] if starts else []:
            if bands and roughness[band[-1]] < _ALIKE * np.median(roughness[bands[-1]]):
                band = np.append(bands.pop(), band)
            bands.append(band)
        self.count, self.dimension = len(bands), len(bands) + roughness.size
        self.members = np.zeros((self.count, roughness.size))
        for row, band in zip(self.members, bands, strict=True):
            row[band] = 1
        self.sizes = self.members.sum(axis=1)
        # Samplers start at or around the vector 0, where y must have a direction.
        signs = np.random.default_rng(0).choice([-1.0, 1.0], roughness.size)
        self.origin = signs * self.members.sum(axis=0)
        shapes = (self.sizes + _SPARE) / 2
        self.constant = (
            shapes * np.log(shapes) - gammaln(shapes) - np.log(self.sizes / 2) / 2
        ).sum()

    def to_coordinates(self, v: Any, xp: Arrays) -> Any:
        """Return z."""
        if not self.count:
            return v
        logs, y = self._split(v, xp)
        return self._stretched(y, logs - self._log_lengths(y, xp), xp)

    def from_coordinates(self, z: Any, xp: Arrays) -> Any:
        """Return a vector that gives z, with each |y|² at its mean m.

        None gives a band of zeros, which is a natural value to start from. It gets the origin.
        """
        if not self.count:
            return z
        is_zero = xp.floats(xp.times(self.members, z * z) <= 0)
        z = z + xp.times(self.members.T, is_zero) * xp.floats(self.origin)
        logs = self._log_lengths(z, xp)
        y = self._stretched(z, -logs, xp)
        return xp.lib.concatenate([logs * xp.sqrt(2 * self.sizes), y - xp.floats(self.origin)])

    def log_weight(self, v: Any, xp: Arrays) -> Any:
        """Return log p(t, y) - log p(z): the Jacobian, and the density of each |y|."""
        if not self.count:
            return 0.0
        logs, y = self._split(v, xp)
        q, m = xp.times(self.members, y * y) / xp.floats(self.sizes), xp.floats(self.sizes)
        terms = m * logs + (_SPARE * xp.log(q) - (m + _SPARE) * q) / 2
        return terms.sum() + float(self.constant)

    def _split(self, v: Any, xp: Arrays) -> tuple[Any, Any]:
        """Return each log(|z| / √m), and y."""
        return v[: self.count] / xp.sqrt(2 * self.sizes), v[self.count :] + xp.floats(self.origin)

    def _log_lengths(self, y: Any, xp: Arrays) -> Any:
        return 0.5 * xp.log(xp.times(self.members, y * y) / xp.floats(self.sizes))

    def _stretched(self, y: Any, logs: Any, xp: Arrays) -> Any:
        return y + y * xp.times(self.members.T, xp.exp(logs) - 1)
