"""Denoise a photograph with hidden patches, and map each pixel's posterior standard deviation.

Missing pixels rule out the cosine transform, so the mean comes from the sparse Cholesky factor of
a 262,144 × 262,144 precision matrix, and the standard deviations from the Takahashi recursions.
"""

from pathlib import Path

import numpy as np
from imageio.v3 import imread, imwrite

import gmrf

truth = imread(Path(__file__).parent.parent / "data/camera/camera.png") / 255
rng = np.random.default_rng(0)
noisy = truth + rng.normal(0, 0.1, truth.shape)
observed = np.ones(truth.shape, bool)
observed[50:72, 380:450] = observed[300:324, 60:84] = observed[460:466, 200:480] = False
observed[270:370, 380:480] = rng.random((100, 100)) < 0.1

result = gmrf.denoise(noisy, mask=observed)

pictures = {"noisy": noisy * observed, "mean": result.mean, "sd": result.sd / result.sd.max()}
gap = np.ones((len(truth), 8))
pictures["all"] = np.hstack([pictures["noisy"], gap, pictures["mean"], gap, pictures["sd"]])

for name, image in (("noisy", noisy), ("denoised", result.mean)):
    psnr = -10 * np.log10(np.mean((image - truth)[observed] ** 2))
    print(f"{name}: {psnr:.1f} dB PSNR outside the patches")
print(f"noise sd: 0.1 added, {result.params['noise_sd']:.3f} estimated")
print(
    f"posterior sd: {np.median(result.sd):.3f} at most pixels, up to {result.sd.max():.3f} (white)"
)
Path("out").mkdir(exist_ok=True)
for name, picture in pictures.items():
    path = Path(f"out/photograph_{name}.png").resolve()
    imwrite(path, np.rint(255 * picture.clip(0, 1)).astype(np.uint8))
    print(f"wrote {path}")
