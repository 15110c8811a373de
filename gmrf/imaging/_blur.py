"""Convolution A with a point spread function, on the last two axes, mirrored at the border."""

import numpy as np
from scipy import fft
from scipy.sparse import csr_array

from gmrf._base.lazy import lazy
from gmrf._base.threads import usable_threads
from gmrf._base.types import Floats
from gmrf.linalg import path_angles


class Blur:
    """A on frames of one shape. The psf has odd sides."""

    def __init__(self, psf: Floats, shape: tuple[int, ...]) -> None:
        self.psf, self.shape = psf, shape[-2:]
        self.radii = (psf.shape[0] // 2, psf.shape[1] // 2)
        self._padded = [n + 2 * r for n, r in zip(self.shape, self.radii, strict=True)]
        self._fast = [fft.next_fast_len(n, real=True) for n in self._padded]

    @property
    def is_symmetric(self) -> bool:
        """Whether flipping either axis leaves the psf, so that cosines are A's eigenvectors."""
        return all(np.abs(self.psf - np.flip(self.psf, axis)).max() < 1e-14 for axis in (0, 1))

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """Return A x."""
        return self._filter(mirrored(x, self.radii), self._waves, self.shape)

    def transposed(self, y: np.ndarray) -> np.ndarray:
        """Return A' y."""
        return folded(self._filter(y, self._waves.conj(), self._padded), self.radii)

    def response(self, angles: list[Floats] | None = None) -> np.ndarray:
        """Return the complex gain on a grid of frequencies: by default, the cosines'."""
        down, across = (
            np.exp(-1j * np.outer(theta, np.arange(-r, r + 1)))
            for theta, r in zip(angles or map(path_angles, self.shape), self.radii, strict=True)
        )
        return down @ self.psf @ across.T

    @lazy
    def powers(self) -> list[Floats]:
        """The squared gains of the two slanting waves that make up each cosine."""
        down, across = map(path_angles, self.shape)
        signs = (1,) if self.is_symmetric else (1, -1)
        return [np.abs(self.response([down, sign * across])) ** 2 for sign in signs]

    def matrix(self) -> csr_array:
        """Return A for one frame."""
        n = self.shape[0] * self.shape[1]
        sources = mirrored(np.arange(n).reshape(self.shape), self.radii)
        taps = self.psf[::-1, ::-1] != 0
        columns = np.lib.stride_tricks.sliding_window_view(sources, self.psf.shape)[:, :, taps]
        values, rows = np.tile(self.psf[::-1, ::-1][taps], n), np.arange(n).repeat(taps.sum())
        return csr_array((values, (rows, columns.ravel())), shape=(n, n))

    @lazy
    def _waves(self) -> np.ndarray:
        return fft.rfft2(self.psf[::-1, ::-1], self._fast).conj()

    def _filter(
        self, x: np.ndarray, waves: np.ndarray, kept: list[int] | tuple[int, ...]
    ) -> Floats:
        spectrum = fft.rfft2(x, self._fast, workers=usable_threads())
        spectrum *= waves
        whole = fft.irfft2(spectrum, self._fast, overwrite_x=True, workers=usable_threads())
        return whole[..., : kept[0], : kept[1]]


def mirrored(x: np.ndarray, radii: tuple[int, int]) -> np.ndarray:
    """Extend the last two axes by their mirror images, as in b a | a b c | c b."""
    return np.pad(x, [(0, 0)] * (x.ndim - 2) + [(r, r) for r in radii], mode="symmetric")


def folded(x: np.ndarray, radii: tuple[int, int]) -> np.ndarray:
    """Return the transpose of `mirrored`, for radii within the frame's sides. It overwrites x."""
    for r in reversed(radii):
        if r:
            x[..., r : 2 * r] += x[..., :r][..., ::-1]
            x[..., -2 * r : -r] += x[..., -r:][..., ::-1]
            x = x[..., r:-r]
        x = x.swapaxes(-1, -2)
    return x
