"""The same precision matrix under each ordering, and the fill-in that it causes in L."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.sparse import tril
from scipy.spatial import Delaunay

from gmrf import Factor, Graph, models, reordering

# A made-up map of 400 regions, numbered in no particular order.
triangles = Delaunay(np.random.default_rng(1).random((400, 2))).simplices
sides = np.column_stack([triangles.ravel(), np.roll(triangles, 1, axis=1).ravel()])
regions = Graph.from_edges(400, sides)

table = reordering.compare(regions)
print(f"A map of {regions.n_nodes} regions\n{table}\n")
print(f"A 100 × 100 lattice\n{reordering.compare(Graph.lattice((100, 100)))}")

Q = models.car(regions, 0.9).precision
names = ["natural", "gps", "amd", "nested_dissection"]
figure = Figure(figsize=(12, 6.4), layout="constrained")
for name, (above, below) in zip(names, figure.subplots(2, len(names)).T, strict=True):
    ordering = table[name]
    factor = Factor(Q, ordering=ordering)
    reordered = Q[factor.permutation][:, factor.permutation]
    above.spy(reordered, markersize=0.6, color="black")
    above.set_title(f"{name}\nQ: bandwidth {ordering.bandwidth}")
    below.spy(factor.L, markersize=0.6, color="tab:orange")
    below.spy(tril(reordered), markersize=0.6, color="black")
    below.set_title(f"L: fill-in {ordering.fill_in:,} (orange)")
for ax in figure.axes:
    ax.set(xticks=[], yticks=[])

Path("out").mkdir(exist_ok=True)
figure.savefig("out/orderings.png", dpi=110)
print("\nThe picture is out/orderings.png")
