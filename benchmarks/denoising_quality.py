"""The quality of `gmrf.denoise` beside BM3D and scikit-image, as mean PSNRs in dB.

Run it as ``python benchmarks/denoising_quality.py [FOLDER]``. The folder holds real photographs,
NAME_real.JPG, and the averages of many shots of the same scenes, NAME_mean.JPG. BM3D's results are
kept in build/, so only the first run takes a quarter of an hour. The machine need not be idle.
"""

import hashlib
import sys
import warnings
from collections.abc import Iterable
from itertools import product
from pathlib import Path
from typing import Any

import bm3d
import numpy as np
from cameras import Grain, Sensor
from imageio.v3 import imread
from report import print_table
from scipy.ndimage import convolve
from skimage import color, data, restoration, transform

import gmrf

# The constants of "patches" were chosen on other pictures: astronaut, brick, camera, chelsea,
# coffee, coins and moon.
GREY = ("clock", "grass", "gravel", "page", "text", "rocket", "immunohistochemistry")
COLOR = ("rocket", "immunohistochemistry", "stereo_motorcycle")
BM3D_LEVELS = (15, 20)  # grey levels for the real photographs. On crops, 10 and 28 do worse.
# Neither these scenes nor these settings served to choose the constants of "camera".
SCENES = (*COLOR, "gravel", "retina")
CAMERAS = {
    "Dim light, demosaiced": Sensor(250),
    "Dim light, smoothed, JPEG 94": Sensor(350, (1.2, 2.2), 0.8, 94, spared=7),
    "Dim light, JPEG 70": Sensor(300, (0.6, 1.5), 0.5, 70),
    "Daylight, JPEG 90": Sensor(1500, (0.4, 1.5), 0.6, 90),
    "Grain of sd 6 and width 1": Grain(6, 1.0),
    "Grain of sd 10 and width 0.7, JPEG 88": Grain(10, 0.7, 88),
}
BELL = np.exp(-(np.arange(-6, 7) ** 2) / 8)
BLURS = {
    "Gaussian, sd 2": np.outer(BELL, BELL) / BELL.sum() ** 2,
    "motion, 15": np.ones((1, 15)) / 15,
}
KEPT = Path(__file__).resolve().parent.parent / "build" / "bm3d"


def picture(name: str, grey: bool, side: int = 256) -> np.ndarray:
    """Return the middle of one of scikit-image's photographs, scaled to [0, 1]."""
    x = getattr(data, name)()
    x = (x[0] if isinstance(x, tuple) else x) / 255
    i, j = (max(n - side, 0) // 2 for n in x.shape[:2])
    return (color.rgb2gray(x) if grey and x.ndim == 3 else x)[i : i + side, j : j + side]


def noisy(truth: np.ndarray, sd: float) -> np.ndarray:
    """Add the same Gaussian noise in every run."""
    return truth + np.random.default_rng(0).normal(0, sd, truth.shape)


def psnr(estimate: np.ndarray, truth: np.ndarray) -> float:
    """Return the peak signal-to-noise ratio in dB, for a peak of 1."""
    return -10 * np.log10(np.mean((estimate - truth) ** 2))


def by_bm3d(y: np.ndarray, sd: float) -> np.ndarray:
    """Return BM3D's estimate, from an earlier run if there was one."""
    path = KEPT / f"{hashlib.sha256(y.tobytes() + repr(sd).encode()).hexdigest()[:16]}.npy"
    if not path.exists():
        KEPT.mkdir(parents=True, exist_ok=True)
        np.save(path, (bm3d.bm3d if y.ndim == 2 else bm3d.bm3d_rgb)(y, sd).astype(np.float32))
    return np.load(path)


def by_tuned_means(y: np.ndarray, truth: np.ndarray, sd: float) -> float:
    """Return the PSNR of non-local means, at the strength that is best for this picture."""
    options = {"sigma": sd, "channel_axis": -1 if y.ndim == 3 else None}
    tries = (restoration.denoise_nl_means(y, 5, 6, h * sd, **options) for h in (0.4, 0.6, 0.8))
    return max(psnr(estimate, truth) for estimate in tries)


def ours(y: np.ndarray, truth: np.ndarray, **options: Any) -> list[float]:
    """Return the PSNRs of three priors, and the percentage that the last one's intervals cover."""
    scores, axis = [], -1 if y.ndim == 3 else None
    for prior in ("smooth", "edges", "patches"):
        result = gmrf.denoise(y, prior=prior, channel_axis=axis, progress=False, **options)
        scores.append(psnr(result.mean, truth))
    return [*scores, 100 * np.mean(np.abs(result.mean - truth) < 1.96 * result.sd)]


def row(name: str, scores: Iterable[list[float]]) -> list[str]:
    """Return the means over a set of pictures."""
    return [name, *("-" if np.isnan(v) else f"{v:.2f}" for v in np.mean(list(scores), axis=0))]


def white_noise() -> Iterable[list[str]]:
    """BM3D and non-local means are told the level."""
    for names, sd in product((GREY, COLOR), (0.04, 0.1, 0.2)):
        truths = [picture(name, grey=names is GREY) for name in names]
        yield row(
            f"{'Grey' if names is GREY else 'Color'}, white noise of sd {sd}",
            (
                [psnr(y, x), by_tuned_means(y, x, sd), psnr(by_bm3d(y, sd), x), *ours(y, x)]
                for x, y in ((x, noisy(x, sd)) for x in truths)
            ),
        )


def blurs() -> Iterable[list[str]]:
    """Wiener's filter takes the image as periodic, so it gets a mirrored margin."""
    for name, psf in BLURS.items():
        scores = []
        for x in (picture(photograph, True, 512) for photograph in ("gravel", "rocket")):
            y = noisy(convolve(x, psf), 0.01)
            wiener, _ = restoration.unsupervised_wiener(np.pad(y, 32, "symmetric"), psf, rng=0)
            scores.append(
                [psnr(y, x), psnr(wiener[32:-32, 32:-32], x), np.nan, *ours(y, x, psf=psf)]
            )
        yield row(f"Blur: {name}", scores)


def clean_pictures() -> None:
    """Print how little the pictures change."""
    truths, rows = [picture(name, grey=False) for name in GREY], []
    for noise in ("gaussian", "camera"):
        options = {"prior": "patches", "noise": noise, "progress": False}
        scores = [
            psnr(gmrf.denoise(x, channel_axis=-1 if x.ndim == 3 else None, **options).mean, x)
            for x in truths
        ]
        rows.append([noise, *(f"{score:.1f}" for score in [np.mean(scores), *scores])])
    print_table("Clean pictures, against the input", ["noise", "Mean", *GREY], rows)


def real_photographs(folder: Path) -> None:
    """Print each photograph's scores under noise="camera"."""
    scores = {}
    for path in sorted(folder.glob("*_real.JPG")):
        y, x = (
            imread(p) / 255 for p in (path, path.with_name(path.name.replace("_real", "_mean")))
        )
        theirs = [psnr(by_bm3d(y, level / 255), x) for level in BM3D_LEVELS]
        scores[path.stem] = [psnr(y, x), *theirs, *ours(y, x, noise="camera")]
    header = ["Photograph", "Input", *(f"BM3D at {level}" for level in BM3D_LEVELS), *OURS]
    rows = [row(name, [values]) for name, values in scores.items()]
    print_table("Real photographs", header, [*rows, row("Mean", scores.values())])


def scenes() -> Iterable[np.ndarray]:
    """Yield each scene in grey levels: a large part, a small part, and a part enlarged twice."""
    for name in SCENES:
        x = 255 * np.atleast_3d(picture(name, grey=False)) * np.ones(3)
        yield from (x, x[20:116, 140:236], transform.rescale(x[128:, :128], (2, 2, 1), order=3))


def simulated_cameras() -> None:
    """Print what "patches" gains over each camera's pictures, and what its intervals cover."""
    rng, rows = np.random.default_rng(0), []
    for name, camera in CAMERAS.items():
        gains, covered = [], []
        for y, x in (camera(scene, rng) for scene in scenes()):
            result = gmrf.denoise(
                y, prior="patches", noise="camera", channel_axis=-1, progress=False
            )
            gains.append(psnr(result.mean, x) - psnr(y, x))
            covered.append(100 * np.mean(np.abs(result.mean - x) < 1.96 * result.sd))
        rows.append(row(name, [[f(v) for v in (gains, covered) for f in (np.mean, np.min)]]))
    print_table("Simulated cameras", ["Camera", "Gain", "Least", "Covered (%)", "Least"], rows)


OURS = ["smooth", "edges", "patches", "Covered (%)"]

if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)  # Some clean pictures keep a camera's noise.
    if len(sys.argv) > 1:
        real_photographs(Path(sys.argv[1]))
    print_table(
        "Quality", ["Case", "Input", "scikit-image", "BM3D", *OURS], [*white_noise(), *blurs()]
    )
    simulated_cameras()
    clean_pictures()
