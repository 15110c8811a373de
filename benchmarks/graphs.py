"""Time building lattices and reading graph files, beside other libraries.

Run `python benchmarks/graphs.py`. Times are CPU seconds.
"""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import networkx as nx
import scipy.io
import scipy.sparse as sp

from gmrf import Graph, read_graph, write_graph

PEERS = {
    "mtx": ("scipy.io.mmread", scipy.io.mmread),
    "csv": (
        "networkx.read_edgelist",
        lambda path: nx.read_edgelist(path, comments="source", delimiter=",", nodetype=int),
    ),
}


def timed(function: Callable[..., Any], *args: Any) -> tuple[float, Any]:
    """Return the CPU time of a call, and its result."""
    start = time.process_time()
    result = function(*args)
    return time.process_time() - start, result


def lattices(side: int = 3000) -> None:
    """Print the time to build a lattice's adjacency matrix, beside a Kronecker sum."""
    path = sp.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(side, side))
    ours, W = timed(lambda: Graph.lattice((side, side)).adjacency)
    theirs, expected = timed(lambda: sp.kronsum(path, path, format="csr"))
    assert abs(W - expected).sum() == 0
    print("| Lattice | Seconds | Relative to scipy.sparse.kronsum |\n|---|---|---|")
    print(f"| {side} × {side} | {ours:.2f} | {ours / theirs:.2f} |\n")


def files(folder: Path) -> None:
    """Print the time to read each format at two sizes."""
    small, large = Graph.lattice((100, 1000)), Graph.lattice((1000, 1000))
    print("| Format | 10⁵ nodes | 10⁶ nodes | Relative to |\n|---|---|---|---|")
    for format in ("inla", "gal", "gwt", "bugs", "mtx", "csv"):
        path, seconds, ratio = folder / f"g.{format}", [], ""
        for g in (small, large):
            write_graph(g, path)
            spent, read = timed(read_graph, path)
            assert read == g
            seconds.append(spent)
        if format in PEERS:
            name, peer = PEERS[format]
            spent, read = timed(peer, path)
            assert (read.nnz // 2 if format == "mtx" else len(read.edges)) == large.n_edges
            ratio = f"{name}: {seconds[1] / spent:.1f}"
        print(f"| {format} | {seconds[0]:.2f} | {seconds[1]:.1f} | {ratio} |", flush=True)


if __name__ == "__main__":
    lattices()
    with tempfile.TemporaryDirectory() as name:
        files(Path(name))
