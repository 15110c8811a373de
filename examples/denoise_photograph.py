"""Denoise a photograph with hidden patches, and map each pixel's posterior standard deviation.

Missing pixels rule out the cosine transform, so the mean comes from the sparse Cholesky factor of
a 262,144 × 262,144 precision matrix, and the standard deviations from the Takahashi recursions.
"""

from pathlib import Path

import numpy as np
from imageio.v3 import imread, imwrite

import gmrf

truth = imread(Path(__file__).parent.parent / "data/camera/camera.png") / 255
noisy = truth + np.random.default_rng(0).normal(0, 0.1, truth.shape)
observed = np.ones(truth.shape, bool)
observed[40:76, 380:450] = observed[300:340, 60:100] = observed[440:446, 200:480] = False

result = gmrf.denoise(noisy, mask=observed)

# A log scale shows the small rise of the sd at the border beside the large one in the patches.
log_sd = np.log(result.sd)
pictures = {
    "noisy": noisy * observed,
    "mean": result.mean,
    "sd": (log_sd - log_sd.min()) / np.ptp(log_sd),
}
gap = np.ones((len(truth), 8))
pictures["all"] = np.hstack([pictures["noisy"], gap, pictures["mean"], gap, pictures["sd"]])

for name, image in (("noisy", noisy), ("denoised", result.mean)):
    psnr = -10 * np.log10(np.mean((image - truth)[observed] ** 2))
    print(f"{name}: {psnr:.1f} dB PSNR outside the patches")
print(f"noise sd: 0.1 added, {result.params['noise_sd']:.3f} estimated")
print(
    f"posterior sd: {result.sd.min():.3f} (black) to {result.sd.max():.3f} (white), on a log scale"
)
Path("out").mkdir(exist_ok=True)
for name, picture in pictures.items():
    path = Path(f"out/photograph_{name}.png").resolve()
    imwrite(path, np.rint(255 * picture.clip(0, 1)).astype(np.uint8))
    print(f"wrote {path}")
