"""The time and memory of `gmrf.denoise` beside BM3D, scikit-image and the release.

Run it as ``python benchmarks/denoising.py``, on an idle machine. ``--large`` adds 12 megapixels
under "patches", the release's times at that size, and the error of tiles: seven minutes more.
"""

import json
import subprocess
import sys
import time
from functools import partial
from unittest.mock import patch

import numpy as np
from release import on_release
from report import best_time, peak_gigabytes, print_table, seconds
from scipy.ndimage import convolve
from skimage import data

import gmrf

LARGE = (3000, 4000)
CASES = {  # the shape, the kind of mask, and the options
    "12 megapixels, edges": (LARGE, "complete", {"prior": "edges"}),
    "12 megapixels, 30% missing": (LARGE, "30% missing", {}),
    "40 × 64 × 64": ((40, 64, 64), "complete", {}),
    "40 × 64 × 64, one missing": ((40, 64, 64), "one missing", {}),
    "4 × 64 × 64, edges": ((4, 64, 64), "complete", {"prior": "edges"}),
    "40 × 64 × 64, edges": ((40, 64, 64), "complete", {"prior": "edges"}),
}
CAMERA = {"prior": "patches", "noise": "camera", "channel_axis": -1}
PHOTOGRAPHS = {
    "3 megapixels in color, patches, camera": ((1500, 2000, 3), "complete", CAMERA),
    "12 megapixels in color, patches, camera": ((*LARGE, 3), "complete", CAMERA),
}


def noisy(truth: np.ndarray, sd: float = 0.1) -> np.ndarray:
    """Add the same Gaussian noise in every run."""
    return truth + np.random.default_rng(0).normal(0, sd, truth.shape)


def scene(shape: tuple[int, ...]) -> np.ndarray:
    """Return a photograph mirrored out to a shape, or frames in which it drifts."""
    if len(shape) == 3 and shape[2] != 3:
        return (
            np.stack([data.camera()[100:164, 200 + t // 2 :][:, :64] for t in range(shape[0])])
            / 255
        )
    x = (data.camera() if len(shape) == 2 else data.astronaut()) / 255
    return np.pad(x, [(0, n - m) for n, m in zip(shape, x.shape, strict=True)], mode="symmetric")


def mask(kind: str, shape: tuple[int, ...]) -> np.ndarray:
    """Return where pixels are observed."""
    if kind == "30% missing":
        return np.random.default_rng(1).random(shape) > 0.3
    if kind == "large hole":
        i, j = np.ogrid[: shape[0], : shape[1]]
        return np.hypot(i - 0.47 * shape[0], j - 0.53 * shape[1]) >= 0.3 * shape[0]
    seen = np.ones(shape, bool)
    seen.flat[seen.size // 3] = kind == "complete"
    return seen


def beside_peers() -> None:
    """Time 512 × 512 pixels, with all estimation included."""
    import bm3d
    from skimage.restoration import unsupervised_wiener

    grey, colored, bell = (
        scene((512, 512)),
        scene((512, 512, 3)),
        np.exp(-(np.arange(-6, 7) ** 2) / 8),
    )
    pairs = {
        "Grey, patches": (noisy(grey), {"prior": "patches"}, partial(bm3d.bm3d, sigma_psd=0.1)),
        "Color, patches, camera": (noisy(colored), CAMERA, partial(bm3d.bm3d_rgb, sigma_psd=0.1)),
    }
    blurs = {"Gaussian blur": np.outer(bell, bell)}
    blurs |= {f"Diagonal motion over {n} × {n} pixels": np.eye(n) for n in (11, 15)}
    for name, psf in ((name, psf / psf.sum()) for name, psf in blurs.items()):
        wiener = partial(unsupervised_wiener, psf=psf, rng=0)
        pairs[f"{name}, smooth"] = (noisy(convolve(grey, psf), 0.01), {"psf": psf}, wiener)
    rows = []
    for name, (y, options, peer) in pairs.items():
        ours, _ = best_time(partial(gmrf.denoise, y, progress=False, **options), runs=3)
        start = time.perf_counter()
        peer(y)
        theirs = time.perf_counter() - start
        rows.append(
            [name, seconds(ours), peer.func.__name__, seconds(theirs), f"{ours / theirs:.2f}"]
        )
    print_table("Beside peers", ["512 × 512", "gmrf (s)", "Peer", "Peer (s)", "Ratio"], rows)


def measure(name: str) -> list[float]:
    """Return the seconds for one case, and the peak GB of the process with its input."""
    shape, kind, options = (CASES | PHOTOGRAPHS)[name]
    y, seen = noisy(scene(shape)), mask(kind, shape)
    corner = y[:300, :300] if len(y) > 300 else y[:5]
    gmrf.denoise(corner, mask=mask("30% missing", corner.shape), **options)  # compiles
    start = time.perf_counter()
    gmrf.denoise(y, mask=seen, progress=False, **options)
    return [time.perf_counter() - start, peak_gigabytes()]


def beside_release(large: bool) -> None:
    """Run each case in a new process."""
    rows = []
    for name in (CASES | PHOTOGRAPHS) if large else CASES:
        wall, peak = json.loads(subprocess.check_output([sys.executable, __file__, "--case", name]))
        compares = name in CASES and (
            large or ("one missing" not in name and CASES[name][0] != LARGE)
        )
        before = on_release(__file__, "--case", name)[0] if compares else None
        rows.append([name, seconds(wall), f"{peak:.1f}", seconds(before)])
    print_table("Large images", ["Case", "Seconds", "Peak GB", "Release (s)"], rows)


def tiles() -> None:
    """Compare tiles with one factor, on an image just past the size at which tiles take over."""
    y, rows = noisy(scene((1040, 1040))), []
    for kind in ("30% missing", "large hole"):
        seen = mask(kind, y.shape)
        tiled = gmrf.denoise(y, mask=seen, noise_sd=0.1, tau=150)
        with patch("gmrf.imaging.lattice._posterior.MAX_FILL", np.inf):
            exact = gmrf.denoise(y, mask=seen, noise_sd=0.1, tau=150)
        errors = np.abs([tiled.mean - exact.mean, tiled.sd - exact.sd]) / exact.sd
        rows.append([kind, *(f"{e[part].max():.0e}" for e in errors for part in (seen, ~seen))])
    header = ["Mask", "Mean, observed", "Mean, missing", "sd, observed", "sd, missing"]
    print_table("Tiles", header, rows)


if __name__ == "__main__":
    if "--case" in sys.argv:
        print(json.dumps(measure(sys.argv[-1])))
    else:
        beside_release("--large" in sys.argv)  # first, since a child inherits its parent's peak
        beside_peers()
        if "--large" in sys.argv:
            tiles()
