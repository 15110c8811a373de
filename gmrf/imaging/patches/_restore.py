"""The posterior of one tile: learn Q from a pilot, and solve (A' W A + Q) x = A' W y."""

from typing import NamedTuple

import numpy as np

from gmrf._base.types import Floats
from gmrf.imaging._blur import Blur
from gmrf.imaging._filling import filled, halve
from gmrf.imaging.patches._groups import pilot
from gmrf.imaging.patches._precision import PatchPrecision
from gmrf.linalg import conjugate_gradients

_STRENGTH = 0.6  # of Q. It is below 1 because the pilot is smoother than the truth.
_STEPS, _UNEVEN_STEPS = 16, 30  # of conjugate gradients; more where weights vary or there is a blur
_FEW_PLANES = 4
_UNSEEN = 0.02  # The variance of what a plane may hold, and yet pass for noise alone.
# A pixel with less than this share in its own first estimate is a gap to the pilot, which would
# otherwise take its noise for detail.
_WORTHLESS = 0.01
_SINGLE_PRECISION = 3e3  # Up to this many noise sds of contrast, float32 resolves the noise.


class Tile(NamedTuple):
    """Planes × rows × columns in units of the noise. The data can be their own first estimate."""

    y: Floats
    weights: Floats
    psf: Floats | None
    first: Floats
    first_variances: Floats


def restore(tile: Tile, frames: int) -> tuple[Floats, Floats]:
    """Return the posterior mean and approximate variances.

    Frames that are alike differ by noise alone, and many planes leave room for small patches only.
    So the planes are rotated to their principal components, and those of mere noise are dropped.
    """
    y, weights, psf, *_ = tile
    is_picture = frames == 1 and len(y) <= _FEW_PLANES
    if is_picture or psf is not None or not (weights == 1).all():
        return _restore_planes(tile)
    means = y.mean(axis=(1, 2), keepdims=True)
    flat = (y - means).reshape(len(y), -1)
    axes = np.linalg.eigh(flat @ flat.T)[1][:, ::-1]
    rotated = np.tensordot(axes.T, y - means, 1)
    kept = [k for k, plane in enumerate(rotated) if k == 0 or _exceeds_noise(plane)]
    z, ones = rotated[kept], weights[kept]
    x, variances = _restore_planes(Tile(z, ones, None, z, ones))
    spread = np.full(y.shape, _UNSEEN)
    spread[kept] = variances
    return means + np.tensordot(axes[:, kept], x, 1), np.tensordot(axes**2, spread, 1)


def _exceeds_noise(plane: Floats) -> bool:
    """Say whether the squares of some neighborhood, at some scale, are too large for unit noise."""
    while min(plane.shape) >= 8:
        plane = plane[: len(plane) // 4 * 4, : plane.shape[1] // 4 * 4]
        squares = plane**2
        if squares.mean() > 1.1 + 6 / squares.size**0.5:
            return True
        for _ in range(2):
            squares = halve(squares, (0, 1))
        if squares.max() > 4.5:  # The mean of 16 is above this with a chance of 5e-9.
            return True
        plane = 2 * halve(plane, (0, 1))
    return False


def _restore_planes(tile: Tile) -> tuple[Floats, Floats]:
    from scipy.ndimage import uniform_filter

    y, weights, psf, x, first_variances = tile
    observed = (weights >= 1) | (weights * first_variances > _WORTHLESS)
    if not observed.any():
        return x, first_variances
    *pilot_sides, side = (
        (9, 7, 7) if len(y) == 1 else (7, 5, 7) if len(y) <= _FEW_PLANES else (5, 4, 4)
    )
    noise_var = filled(1 / np.where(observed, weights, 1), observed).mean(axis=0)
    noise_var = uniform_filter(noise_var, side).clip(noise_var.min())
    kind = np.float32 if np.abs(x).max() < _SINGLE_PRECISION else np.float64
    # The more a blur took from the pilot, the less Q should hold the answer to it.
    strength = _STRENGTH * (1 if psf is None else float(np.linalg.norm(psf)) ** 0.7)
    is_whole = psf is None and observed.all()
    for _ in range(1 if is_whole else 2):  # What the data do not show gains from a second round.
        if psf is None:
            x = pilot(np.where(observed, y, x), noise_var, *pilot_sides)
        Q = PatchPrecision(x.astype(kind), side, noise_var, strength)
        x = _posterior_mean(y.astype(kind), weights.astype(kind), psf, Q, x)
    if psf is not None:
        # Q is learned without the detail that the blur took, and would not miss it.
        return x, first_variances
    variances = Q.variances(uniform_filter(observed.mean(axis=0), side).clip(0.25) / noise_var)
    variances = uniform_filter(variances, (1, 3, 3))  # or the spacing of the patches would show
    if is_whole:
        return x, variances
    # A missing pixel adds what it adds in the first estimate, scaled to the detail around it.
    # That estimate takes its weights as known, for which half as much again makes up.
    excess = (first_variances - filled(first_variances, observed)).clip(0)
    detail = uniform_filter(filled(variances, observed), (1, side, side))
    return x, variances + 1.5 * excess * detail / detail.mean()


def _posterior_mean(
    y: np.ndarray, weights: np.ndarray, psf: Floats | None, Q: PatchPrecision, start: Floats
) -> np.ndarray:
    """Take a fixed number of steps. The start is close, so that more change nothing visible."""
    blur = None if psf is None else Blur(psf, y.shape)
    forward, back = (np.asarray, np.asarray) if blur is None else (blur, blur.transposed)
    steps = _STEPS if blur is None and np.ptp(weights) == 0 else _UNEVEN_STEPS
    return conjugate_gradients(
        lambda x: back(weights * forward(x)) + Q(x),
        back(weights * y),
        start=start,
        rtol=0,
        max_steps=steps,
    ).x
