"""Draw autoregressions of orders 1, 2 and 12, from a stationary start and from zero."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from gmrf import models, plot

n = 150
fields = {
    "AR(1), phi = 0.98, stationary: the variance is the same at both ends": models.ar(n, 0.98),
    "The same, started from zero": models.ar(n, 0.98, start="zero"),
    "AR(2), phi = (1.8, -0.9): cycles of about 20 steps": models.ar(n, [1.8, -0.9]),
    "AR(12), phi = 0.9 at lag 12 alone: a season": models.ar(n, [0] * 11 + [0.9]),
    "AR(1), phi = 0.98, given three values": models.ar(n, 0.98).condition([0, 60, 149], [0, 9, -4]),
}

figure, axes = plt.subplots(len(fields), figsize=(9, 10), sharex=True, layout="constrained")
for seed, (ax, (title, x)) in enumerate(zip(axes, fields.items(), strict=True)):
    plot.series(x, ax=ax, linewidth=1)  # the mean, within its 95% band
    for draw, color in zip(x.sample(2, rng=seed), ["#d9731a", "#30343b"], strict=True):
        ax.plot(draw, color=color, linewidth=0.9)
    ax.set_title(title, loc="left", fontsize="medium")

    exact, sampled = np.sqrt(x.marginal_variances()), x.sample(4000, rng=seed).std(axis=0)
    print(f"{title}\n  sd at t = 30: {exact[30]:.2f} exactly, {sampled[30]:.2f} in 4,000 draws")

Path("out").mkdir(exist_ok=True)
figure.savefig("out/ar_draws.png", dpi=110)
print("Wrote out/ar_draws.png")
