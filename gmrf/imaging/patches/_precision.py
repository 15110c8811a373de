"""The prior precision Q = c Σ_p R_p' U diag(1 / s_p) U' R_p, learned from a pilot estimate.

R_p cuts out patch p and removes the mean of each plane. U holds the eigenvectors of the patch's
component in a mixture, and s_p is halfway between their eigenvalues and the squared coefficients
of the pilot's patch. Q ties pixels as far apart as a patch is wide, so it is never formed.
"""

from typing import NamedTuple

import numpy as np

from gmrf._base.types import Ints
from gmrf.imaging._blur import folded, mirrored
from gmrf.imaging.patches._cutting import Patches
from gmrf.imaging.patches._mixture import components

_SPACING = 5  # One pixel in five, a knight's move apart, centres a patch. More gain 0.03 dB.
# Added to s, in units of the noise's variance. It sets how far a flat area averages.
_LEAST = 0.005


class _Component(NamedTuple):
    corners: Ints
    axes: np.ndarray  # U
    precisions: np.ndarray  # c / s, for each patch and axis


class PatchPrecision:
    """Q on planes × rows × columns, in the pilot's precision and in units of the noise."""

    def __init__(
        self, pilot: np.ndarray, side: int, noise_var: np.ndarray, strength: float
    ) -> None:
        self.radii = (side // 2, side // 2)
        padded = self._padded(pilot)
        self.patches = Patches(padded.shape, side)
        self.scale = strength * _SPACING / side**2  # c: the patches that hold a pixel share it
        i, j = np.indices([n - side + 1 for n in padded.shape[:2]])
        corners = (i * padded.shape[1] + j)[(i + 2 * j) % _SPACING == 0]
        least = _LEAST * self._at_middles(noise_var, corners)
        constants = np.tile(np.eye(len(pilot), dtype=pilot.dtype), (side**2, 1)) / side
        X = self.patches.cut(padded, corners)
        X -= X @ constants @ constants.T
        self.components = []
        for rows in components(X):
            members = X[rows]
            eigenvalues, U = np.linalg.eigh(members.T @ members / len(rows))
            U -= constants @ (constants.T @ U)
            s = (eigenvalues.clip(0) + (members @ U) ** 2) / 2
            s += least[rows]
            self.components.append(_Component(corners[rows], U, self.scale / s))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """Return Q x."""
        padded = self._padded(x)
        total = np.zeros_like(padded)
        for corners, U, precisions in self.components:
            coefficients = self.patches.cut(padded, corners) @ U
            coefficients *= precisions
            self.patches.add(total, corners, coefficients @ U.T)
        return folded(total.transpose(2, 0, 1), self.radii)

    def variances(self, weights: np.ndarray) -> np.ndarray:
        """Return each patch's own posterior variance, averaged over the patches that hold a pixel.

        `weights` is the precision of the data around each row and column.
        """
        side, total = self.patches.side, np.zeros(self.patches.shape, np.float32)
        for corners, U, precisions in self.components:
            w = self._at_middles(weights, corners)
            spread = 1 / (precisions / self.scale + w)
            self.patches.add(total, corners, spread @ (U * U).T + 1 / (side**2 * w))
        total /= self.patches.cover(np.concatenate([c.corners for c in self.components])).clip(1)
        r = side // 2
        return total[r:-r, r:-r].transpose(2, 0, 1)

    def _at_middles(self, values: np.ndarray, corners: Ints) -> np.ndarray:
        offset = self.patches.side // 2 * (self.patches.shape[1] + 1)
        return mirrored(values, self.radii).ravel()[corners + offset, None]

    def _padded(self, x: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(mirrored(x, self.radii).transpose(1, 2, 0))
