"""Restore a gamma camera's picture: Poisson counts inside a circular field of view."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gmrf

i, j = np.ogrid[-1:1:160j, -1:1:160j]
in_view = np.hypot(i, j) < 0.95
spots = [(-0.4, -0.3, 0.08), (0.3, -0.35, 0.12), (0.1, 0.4, 0.05)]
rate = 2 + 8 * np.exp(-((j / 0.15) ** 2) - (i / 0.7) ** 4)
rate = rate + sum(20 * np.exp(-((i - a) ** 2 + (j - b) ** 2) / (2 * r**2)) for a, b, r in spots)
counts = np.random.default_rng(0).poisson(rate)

result = gmrf.denoise(counts, noise="poisson", mask=in_view)

for name, image in (("counts", counts), ("denoised", result.mean)):
    print(f"{name}: root mean square error {np.mean((image - rate)[in_view] ** 2) ** 0.5:.2f}")
covered = np.abs(result.mean - rate) < 2 * result.sd
print(f"the true rate is within two sd at {covered[in_view].mean():.0%} of the pixels")

figure, axes = plt.subplots(1, 3, figsize=(11, 3.2), layout="constrained")
panels = {"counts": counts, "posterior mean": result.mean, "posterior sd": result.sd}
for ax, (title, image) in zip(axes, panels.items(), strict=True):
    figure.colorbar(ax.imshow(np.where(in_view, image, np.nan), cmap="magma", vmin=0))
    ax.set_title(title)
    ax.set_axis_off()
Path("out").mkdir(exist_ok=True)
figure.savefig("out/counts.png")
print("wrote out/counts.png")
