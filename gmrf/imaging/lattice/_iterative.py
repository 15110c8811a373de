"""The mean inv(A' W A + S) A' W y by conjugate gradients, where a factor would cost more."""

from dataclasses import replace

import numpy as np
from scipy import fft

from gmrf._base.errors import warn
from gmrf._base.types import Bools, Floats
from gmrf.imaging._blur import Blur
from gmrf.imaging._filling import filled
from gmrf.imaging.lattice._direct import Problem
from gmrf.imaging.lattice._priors import COSINES, laplacian
from gmrf.linalg import LatticeBasis, LinearMap, conjugate_gradients, path_angles, path_eigenvalues

_MOST_STEPS = 1000


def improved_mean(
    problem: Problem, start: Floats, rtol: float, pinned: Bools | None = None
) -> Floats | None:
    """Return the mean under a Laplacian with weights and no blur, or None if that is too slow.

    The unknown is the change from `start`, which is none at `pinned` pixels. It is scaled to make
    the diagonal 1, and found in single precision if `rtol` allows.
    """
    y, weights, prior, _ = problem
    H, kind = laplacian(weights, prior.weights), np.float32 if rtol > 1e-5 else np.float64
    scale = H.diagonal() ** -0.5
    if pinned is not None:
        scale[pinned.ravel()] = 0
    residual = scale * ((weights * y).ravel() - H @ start.ravel())
    for band, offset in zip(H.data, H.offsets, strict=True):
        band *= scale * np.roll(scale, offset)
    H.data = H.data.astype(kind)
    found = conjugate_gradients(H.dot, residual.astype(kind), rtol=rtol, max_steps=_MOST_STEPS)
    return start + (scale * found.x).reshape(y.shape) if found.residual <= rtol else None


def deblurred_mean(problem: Problem, blur: Blur, start: Floats | None, rtol: float) -> Floats:
    """Iterate from `start`, and warn if the residual stays far above `rtol`."""
    y, weights, prior, _ = problem
    S, w = prior.product(y.shape), weights.astype(np.float32)

    def multiply(x: Floats) -> Floats:
        # A blur does not amplify rounding errors as S does, so single precision serves it.
        return blur.transposed(w * blur(x.astype(np.float32))) + S(x.ravel()).reshape(x.shape)

    found = conjugate_gradients(
        multiply,
        blur.transposed(weights * y),
        _even_inverse(problem, blur),
        filled(y, weights) if start is None else start,
        rtol=rtol,
        max_steps=_MOST_STEPS,
    )
    if found.residual > 100 * rtol:
        warn(
            f"deblurring stopped at a residual of {found.residual:.0e}, so the mean is rough: "
            "crop away wide holes, or give a larger noise_sd"
        )
    return found.x


def _even_inverse(problem: Problem, blur: Blur) -> LinearMap:
    """Return the inverse of a stationary problem like this one, as a preconditioner.

    Cosines cannot tell a slanting blur from its mirror image, so that takes Fourier's waves, on
    frames mirrored out far enough that their opposite sides hardly meet.
    """
    y, weights, prior, _ = problem
    even = replace(prior.stationary(), framed=False)
    if blur.is_symmetric:
        gains = 1 / (weights.mean() * blur.powers[0] + even.eigenvalues(y.shape))
        return lambda r: COSINES.multiply(gains, r)
    frames, rows, columns = y.shape
    radii = (min(2 * blur.radii[0], rows), min(2 * blur.radii[1], columns))
    sides = [fft.next_fast_len(n + 2 * r, True) for n, r in zip(y.shape[1:], radii, strict=True)]
    half = sides[1] // 2 + 1
    angles = [path_angles(sides[0], "cyclic"), path_angles(sides[1], "cyclic")[:half]]
    t, i, j = np.ix_(
        even.path_eigenvalues(0, frames),
        even.weights[1] * path_eigenvalues(sides[0], "cyclic"),
        even.weights[2] * path_eigenvalues(sides[1], "cyclic")[:half],
    )
    s = even.strength * (even.shift + t + i + j) ** even.order
    gains = (1 / (weights.mean() * np.abs(blur.response(angles)) ** 2 + s)).astype(np.float32)
    in_time = LatticeBasis(("free",))

    def inverse(r: Floats) -> Floats:
        waves = fft.rfft2(in_time.forward(r.T).T.astype(np.float32), sides)
        waves *= gains
        return in_time.backward(fft.irfft2(waves, sides)[:, :rows, :columns].T).T

    return inverse
