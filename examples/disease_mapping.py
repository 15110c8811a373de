"""Map the risk of oral cavity cancer in the 544 districts of Germany.

Counts are Poisson around expected × relative risk, and the log risk is a Besag field. Its
precision is unknown, so the summaries integrate over it.
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm

import gmrf
from gmrf import inference, models, plot

folder = Path(__file__).parent.parent / "data" / "germany_oral"
g = gmrf.read_graph(folder / "districts.gal")
data = pd.read_csv(folder / "counts.csv", index_col="district").loc[g.labels]

counts = inference.Poisson(data["observed"], exposure=data["expected"])
result = inference.fit(
    lambda tau: (models.besag(g, tau, scale=True), counts),
    {"tau": 1.0},
    priors={"tau": inference.PCPrecision(1, 0.01)},
)
grid = result.integrate()
risk = grid.summary(transform=np.exp).to_pandas()
risk["P(risk > 1.2)"] = grid.exceedance(np.log(1.2))

print(f"{grid.hyperparameters()}\n\nThe districts with the highest relative risk:")
print(risk.nlargest(5, "mean").round(2).to_string())

# A town is drawn after the district that surrounds it.
outlines = pd.read_csv(folder / "outlines.csv")
rings = [ring for _, ring in outlines.groupby("ring")][::-1]
shapes = [ring[["x", "y"]].to_numpy() for ring in rings]
owners = [ring["district"].iloc[0] for ring in rings]

ratio = {"cmap": "RdBu_r", "norm": LogNorm(0.5, 2), "label": "relative risk"}
chance = {"cmap": "Purples", "edgecolor": "0.8", "vmin": 0, "vmax": 1, "label": "probability"}
panels = {
    "Observed / expected": (data["observed"] / data["expected"], ratio),
    "Posterior mean": (risk["mean"], ratio),
    "Risk above 1.2": (risk["P(risk > 1.2)"], chance),
}
figure, axes = plt.subplots(1, 3, figsize=(12, 4.4), layout="compressed")
for ax, (title, (values, style)) in zip(axes, panels.items(), strict=True):
    plot.polygons(shapes, values.loc[owners], ax=ax, **style).set_title(title)
    if style is ratio:
        bar = ax.collections[0].colorbar
        bar.set_ticks([0.5, 0.7, 1, 1.4, 2], labels=["≤ 0.5", "0.7", "1", "1.4", "≥ 2"])
        bar.minorticks_off()

Path("out").mkdir(exist_ok=True)
figure.savefig("out/disease_mapping.png", dpi=100)
print("Wrote out/disease_mapping.png")
