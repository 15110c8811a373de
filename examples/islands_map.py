"""Fill the gaps in a world map of life expectancy, on a graph with twenty islands.

The model is a level plus a scaled Besag field, in which each connected group of countries is free
to shift. A country without a figure borrows from its neighbors. An island has none, so it gets the
level of the other islands, and a wide interval.
"""

import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sp

import gmrf
from gmrf import models, plot

folder = Path(__file__).parent.parent / "data" / "world"
world = json.loads((folder / "countries.geojson").read_text(encoding="utf-8"))
facts = [country["properties"] for country in world["features"]]
years = np.array([fact["life_expectancy"] for fact in facts], dtype=float)  # null becomes NaN
borders = gmrf.read_graph(folder / "borders.graph").adjacency
g = gmrf.Graph.from_adjacency(borders, labels=[fact["name"] for fact in facts])
n = g.n_nodes
print(f"{g}, in {len(g.components())} components")

try:
    models.car(g, 0.9)
except ValueError as error:
    print(f"\nA proper CAR will not do: {error}\n")

# The vector is (level, effects), and a country's life expectancy is the level plus its effect.
A = sp.hstack([np.ones((n, 1)), sp.eye_array(n)])


def posterior(sd: float) -> gmrf.GMRF:
    """Observe the figures, taking each to be right to about half a year."""
    prior = models.block_diag(models.iid(1, 1e-6), models.besag(g, 1 / sd**2, scale=True))
    return prior.observe(years, A, noise_var=0.5**2)


sd = max(range(4, 16), key=lambda sd: posterior(sd).log_evidence)
post = posterior(sd)
mean, spread = A @ post.mean, np.sqrt(post.linear_variances(A))

print(f"The evidence is highest at a typical prior sd of {sd} years. Countries without a figure:")
for k in np.flatnonzero(np.isnan(years)):
    print(f"  {g.labels[k]:36} {mean[k]:.1f} ± {spread[k]:.1f}   neighbors: {g.degrees[k]}")

figure, axes = plt.subplots(2, 2, figsize=(14, 5.6), layout="compressed")
scale = {"vmin": np.nanmin(years), "vmax": np.nanmax(years), "label": "years"}
plot.polygons(world, years, ax=axes[0, 0], **scale).set_title("Life expectancy in 2014")
plot.polygons(world, mean, ax=axes[0, 1], **scale).set_title("Posterior mean")
plot.polygons(
    world, spread, ax=axes[1, 1], cmap="YlOrRd", vmin=0, vmax=8, label="years, cut off at 8"
)
axes[1, 1].set_title("Posterior sd")

outlines = [country["geometry"]["coordinates"] for country in world["features"]]
centers = [np.mean(max((part[0] for part in parts), key=len), axis=0) for parts in outlines]
plot.polygons(world, ax=axes[1, 0]).set_title("Land borders, with the islands in orange")
plot.graph(g, positions=centers, s=10, color=np.where(g.degrees, "C0", "C1"), ax=axes[1, 0])

Path("out").mkdir(exist_ok=True)
figure.savefig("out/islands_map.png", dpi=110)
print("Wrote out/islands_map.png")
