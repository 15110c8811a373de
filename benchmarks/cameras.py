"""Simulated cameras, each of which turns a scene into a noisy picture and a clean one."""

import io
from dataclasses import dataclass

import numpy as np
from PIL import Image
from scipy.ndimage import convolve, gaussian_filter

_SENSOR_TO_SRGB = np.array([[1.6, -0.45, -0.15], [-0.2, 1.45, -0.25], [0, -0.5, 1.5]])
_WHITE_BALANCE = np.array([2, 1, 1.6])
_LUMA = np.array([0.299, 0.587, 0.114])


def as_jpeg(y: np.ndarray, quality: int | None) -> np.ndarray:
    """Round to 8 bits, and compress if there is a quality. Color is halved below 95."""
    pixels = y.round().clip(0, 255).astype(np.uint8)
    if quality is None:
        return pixels.astype(float)
    Image.fromarray(pixels).save(
        file := io.BytesIO(), "JPEG", quality=quality, subsampling=2 * (quality < 95)
    )
    return np.array(Image.open(file), float)


@dataclass(frozen=True)
class Sensor:
    """Photon and read noise behind a Bayer filter, and then a camera's processing."""

    photons: float  # at white
    smoothing: tuple[float, float] = (0, 0)  # of brightness and of color, in pixels
    sharpening: float = 0
    quality: int | None = None
    spared: float = np.inf  # Detail of more than about this many grey levels is not smoothed.

    def __call__(self, scene: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        """Return a picture of the scene, and what it would be without noise."""
        light = (0.06 + 0.88 * scene / 255) ** 2.2 @ np.linalg.inv(_SENSOR_TO_SRGB).T
        counts = light.clip(0) * self.photons / _WHITE_BALANCE
        noise = rng.poisson(counts) - counts + rng.normal(0, 1, counts.shape)
        y, x = (
            self._developed(c * _WHITE_BALANCE / self.photons) for c in (counts + noise, counts)
        )
        return as_jpeg(y, self.quality), x

    def _developed(self, raw: np.ndarray) -> np.ndarray:
        linear = _demosaicked(raw) @ _SENSOR_TO_SRGB.T
        rgb = 255 * np.where(linear < 0.018, 4.5 * linear, 1.099 * np.abs(linear) ** 0.45 - 0.099)
        luma = rgb @ _LUMA
        chroma = gaussian_filter(rgb - luma[..., None], self.smoothing[1], axes=(0, 1))
        detail = luma - gaussian_filter(luma, self.smoothing[0])
        luma -= detail / (1 + gaussian_filter(detail**2, 1.5) / self.spared**2)
        luma += self.sharpening * (luma - gaussian_filter(luma, 1.2))
        return (luma[..., None] + chroma).clip(0, 255)


@dataclass(frozen=True)
class Grain:
    """White noise that is blurred by a Gaussian of some width, and scaled to an sd."""

    sd: float
    width: float
    quality: int | None = None

    def __call__(self, scene: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        """Return a picture of the scene, and what it would be without noise."""
        noise = gaussian_filter(rng.normal(size=scene.shape), self.width, axes=(0, 1))
        return as_jpeg(scene + self.sd * noise / noise.std(), self.quality), scene


def _demosaicked(raw: np.ndarray) -> np.ndarray:
    """Keep one channel at each pixel. Interpolate green, and the others' differences from it."""
    i, j = np.indices(raw.shape[:2]) % 2
    cross, square = np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]), np.outer([1, 2, 1], [1, 2, 1])
    green = convolve(raw[..., 1] * (i + j == 1), cross / 4, mode="mirror")
    red, blue = (
        green + convolve((raw[..., c] - green) * (i + j == c), square / 4, mode="mirror")
        for c in (0, 2)
    )
    return np.dstack([red, green, blue])
