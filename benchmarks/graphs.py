"""Time building lattices and reading graph files, beside other libraries.

Run `python benchmarks/graphs.py`. Times are CPU seconds.
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
import scipy.sparse as sp

from gmrf import Graph, read_graph, write_graph

FORMATS = ("inla", "gal", "gwt", "bugs", "mtx", "csv")


def timed(function: Callable[..., Any], *args: Any) -> tuple[float, Any]:
    """Return the least CPU time of three calls, and their result."""
    spent = []
    for _ in range(3):
        start = time.process_time()
        result = function(*args)
        spent.append(time.process_time() - start)
    return min(spent), result


def lattices(side: int = 3000) -> None:
    """Print the time to build a lattice's adjacency matrix, beside a Kronecker sum."""
    path = sp.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(side, side))
    ours, W = timed(lambda: Graph.lattice((side, side)).adjacency)
    theirs, expected = timed(lambda: sp.kronsum(path, path, format="csr"))
    assert abs(W - expected).sum() == 0
    print("| Lattice | Seconds | Relative to scipy.sparse.kronsum |\n|---|---|---|")
    print(f"| {side} × {side} | {ours:.2f} | {ours / theirs:.2f} |\n")


def files(folder: Path, side: int = 700) -> None:
    """Print the time to read a lattice in each format, over that of mmread on the same graph."""
    lattice = Graph.lattice((side, side))
    n = lattice.n_nodes
    codes = np.random.default_rng(0).permutation(10 * n)[:n]
    graphs = {
        "1..n": Graph.from_edges(n, lattice.edges, labels=range(1, n + 1)),
        "sparse integers": Graph.from_edges(n, lattice.edges, labels=codes),
        "such as E0123456": Graph.from_edges(
            n, lattice.edges, labels=[f"E{code:07}" for code in codes]
        ),
        "such as 06037101110": Graph.from_edges(
            n, lattice.edges, labels=[f"060{code:08}" for code in codes]
        ),
    }
    write_graph(lattice, folder / "peer.mtx")
    peer, W = timed(scipy.io.mmread, folder / "peer.mtx")
    assert W.nnz == 2 * lattice.n_edges
    print(f"scipy.io.mmread takes {peer:.3f} s for {n:,} nodes.\n")
    print(f"| Ids | {' | '.join(FORMATS)} |\n|---{'|---' * len(FORMATS)}|")
    for name, g in graphs.items():
        ratios = []
        for format in FORMATS:
            write_graph(g, path := folder / f"g.{format}")
            spent, read = timed(read_graph, path)
            peer = timed(scipy.io.mmread, folder / "peer.mtx")[
                0
            ]  # A shared machine's speed drifts.
            assert read == g
            ratios.append(f"{spent / peer:.1f}")
        print(f"| {name} | {' | '.join(ratios)} |", flush=True)


if __name__ == "__main__":
    lattices()
    with tempfile.TemporaryDirectory() as name:
        files(Path(name))
