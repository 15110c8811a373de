"""Draw one lattice field three ways: free, with some nodes fixed, and under linear constraints."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from gmrf import models, plot

shape = (80, 80)
row, column = np.indices(shape).reshape(2, -1)
free = models.matern(shape, range=20.0, sd=1.0)

ring = np.abs(np.hypot(row - 40, column - 40) - 22) < 0.6
quadrants = 2 * (row >= 40) + (column >= 40) == np.arange(4)[:, None]
averages = quadrants / quadrants.sum(axis=1, keepdims=True)
fields = {
    "Free": free,
    "Fixed at 2 on a ring": free.condition(ring, 2.0),
    "Quadrants average 1.5 and -1.5": free.constrain(averages, [1.5, -1.5, -1.5, 1.5]),
}

figure, axes = plt.subplots(2, 3, figsize=(12, 7.4), layout="constrained")
for (top, bottom), (title, x) in zip(axes.T, fields.items(), strict=True):
    draw, sd = x.sample(rng=0), np.sqrt(x.marginal_variances())
    last = top is axes[0, -1]
    plot.lattice(draw, shape, ax=top, label="a draw", colorbar=last, cmap="RdBu_r", vmin=-4, vmax=4)
    plot.lattice(sd, shape, ax=bottom, label="standard deviation", colorbar=last, vmin=0, vmax=1.6)
    top.set_title(title)
    print(f"{title}: {x}")
    print(f"  quadrant averages {(averages @ draw).round(2)}, log density {x.logpdf(draw):.1f}")

Path("out").mkdir(exist_ok=True)
figure.savefig("out/lattice_fields.png", dpi=100)
print("Wrote out/lattice_fields.png")
