"""Denoise five slices through some cells, together and one by one."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import gmrf

rng = np.random.default_rng(0)
z, i, j = np.ogrid[:5, :128, :128]
cells = rng.uniform((-4, 10, 10), (8, 118, 118), size=(14, 3))
distance = np.min([np.hypot(1.5 * (z - c), np.hypot(i - a, j - b)) for c, a, b in cells], axis=0)
truth = 1 / (1 + np.exp(distance - 11))
noisy = truth + rng.normal(0, 0.5, truth.shape)

together = gmrf.denoise(noisy)
one_by_one = gmrf.denoise(noisy, channel_axis=0)

print(together)
rows = {"noisy": noisy, "one by one": one_by_one.mean, "together": together.mean}
figure, axes = plt.subplots(3, 5, figsize=(10, 6.2), layout="constrained")
for row, (name, stack) in zip(axes, rows.items(), strict=True):
    print(f"{name}: root mean square error {np.mean((stack - truth) ** 2) ** 0.5:.3f}")
    row[0].set_ylabel(name)
    for ax, frame in zip(row, stack, strict=True):
        ax.imshow(frame, cmap="gray", vmin=-0.2, vmax=1.2)
        ax.set(xticks=[], yticks=[])
Path("out").mkdir(exist_ok=True)
figure.savefig("out/stack.png")
print("wrote out/stack.png")
