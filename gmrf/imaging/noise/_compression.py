"""Find how coarsely a picture was rounded as a JPEG, from its pixels alone.

JPEG rounds the cosine coefficients of 8 × 8 blocks of brightness to multiples of a step. That wipes
the noise from flat blocks, which are the ones that we measure, and adds errors to all the others.
"""

import numpy as np
from scipy import fft

from gmrf._base.types import Floats
from gmrf.imaging.noise._blocks import FEWEST, SIDE

_LUMA = (0.299, 0.587, 0.114)
_COSINES = fft.dct(np.eye(SIDE), axis=0, norm="ortho")
_STEPS = np.arange(50, 2, -1)  # in grey levels. Finer ones are lost in the rounding to 8 bits.
_FIT = 0.5  # The mean of cos(2π coefficient / step) is 1 for multiples, and near 0 for others.


def jpeg_step(windows: Floats) -> float:
    """Return the step of the two coarsest waves in channels × windows × rows × columns, or 0."""
    values = np.unique(windows[:, 0][np.isfinite(windows[:, 0])])
    if len(windows) not in (1, 3) or not 1 < len(values) <= 256 or min(windows.shape[2:]) < 24:
        return 0.0
    level = np.diff(values).min()
    luma = np.tensordot(_LUMA, windows, 1) if len(windows) == 3 else windows[0]
    waves = _along_grid(_along_grid(luma / level).transpose(0, 2, 3, 1))
    return level * (_common_step(waves[:, :, 0, :, 1]) + _common_step(waves[:, :, 1, :, 0])) / 2


def _along_grid(values: Floats) -> Floats:
    """Transform runs of 8 along the last axis, from the start that leaves the finest wave least."""

    def runs(start: int) -> Floats:
        count = values.shape[-1] // SIDE - 1
        return values[..., start : start + count * SIDE].reshape(*values.shape[:-1], count, SIDE)

    start = min(range(SIDE), key=lambda k: np.nansum(np.abs(runs(k) @ _COSINES[-1]) ** 0.5))
    return runs(start) @ _COSINES.T


def _common_step(coefficients: Floats) -> int:
    """Return the greatest step of which they are multiples. Zeros are multiples of anything."""
    for step in _STEPS:
        large = coefficients[np.abs(coefficients) > step / 2]
        if len(large) >= FEWEST and np.cos(2 * np.pi * large / step).mean() > _FIT:
            return int(step)
    return 0
