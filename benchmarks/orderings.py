"""The cost of our orderings, and the time to find them, beside CHOLMOD's AMD and METIS.

Every permutation is costed by `reorder`, and those counts are checked against CHOLMOD's own factor.
CHOLMOD's times are those of scikit-sparse 0.4's `analyze`, so ours include the column counts too.
All are CPU times, summed over threads.
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np
import scipy.sparse as sp
from problems import MAIN, SHAPES, lattice, masked, mesh, space_time
from sksparse import cholmod

from gmrf._base.types import pattern_of
from gmrf.reordering import reorder
from gmrf.reordering._choose import find_permutation
from gmrf.reordering._elimination import eliminate

IRREGULAR = {
    "Delaunay mesh, 500": lambda: mesh(500),
    "Delaunay mesh, 50,000": lambda: mesh(50_000),
    "Mesh of 500 × 20 times": lambda: space_time(500, 20),
}


def by_gmrf(Q: sp.csr_array, name: str) -> np.ndarray:
    """Order and count."""
    pattern = pattern_of(Q)
    permutation = find_permutation(pattern, name)
    eliminate(pattern, permutation)
    return permutation


def by_cholmod(Q: sp.csc_matrix, name: str) -> np.ndarray:
    """Order and count, with no search for supernodes."""
    return cholmod.analyze(Q, mode="simplicial", ordering_method=name).P()


def measure(Q: sp.csr_array, find: Callable[[], np.ndarray]) -> tuple[int, int, float]:
    """Return the nonzeros, the operations, and the least time of up to three runs."""
    times: list[float] = []
    while len(times) < 3 and sum(times) < 1:
        start = time.process_time()
        permutation = find()
        times.append(time.process_time() - start)
    cost = reorder(Q, permutation)
    return cost.nnz, cost.flops, min(times)


def check_counts() -> None:
    """Compare with a numerical factor. This also compiles every kernel before any is timed."""
    for Q in (lattice(40, 40), masked(80), mesh(10_000)):
        for name in ("amd", "nested_dissection", "auto"):
            ours = reorder(Q, name)
            reordered = sp.csc_matrix(Q[ours.permutation][:, ours.permutation])
            L = cholmod.cholesky(reordered, mode="simplicial", ordering_method="natural").L()
            assert ours.nnz == L.nnz, f"{name}: we count {ours.nnz}, CHOLMOD {L.nnz}"


def print_header(*titles: str) -> None:
    """Start a Markdown table."""
    print("\n| " + " | ".join(titles) + " |\n|---|" + "--:|" * (len(titles) - 1))


def main() -> None:
    """Print the two tables."""
    check_counts()
    print_header(
        "Matrix", "Gflop: auto", "CHOLMOD AMD", "METIS", "CPU seconds: auto", "CHOLMOD AMD", "METIS"
    )
    for title, build in (MAIN | SHAPES).items():
        Q = build().sorted_indices()
        theirs = [partial(by_cholmod, sp.csc_matrix(Q), name) for name in ("amd", "metis")]
        results = [measure(Q, find) for find in (partial(by_gmrf, Q, "auto"), *theirs)]
        cells = [f"{flops / 1e9:.3g}" for _, flops, _ in results]
        cells += [f"{seconds:.3f}" for *_, seconds in results]
        print(f"| {title} | {' | '.join(cells)} |", flush=True)

    print_header("Ours over CHOLMOD's", "amd: nnz", "time", "nested_dissection: nnz", "time")
    for title, build in IRREGULAR.items():
        Q, cells = build().sorted_indices(), []
        for name, peer in (("amd", "amd"), ("nested_dissection", "metis")):
            nnz, _, seconds = measure(Q, partial(by_gmrf, Q, name))
            peer_nnz, _, peer_seconds = measure(Q, partial(by_cholmod, sp.csc_matrix(Q), peer))
            cells += [f"{nnz / peer_nnz:.2f}", f"{seconds / peer_seconds:.2f}"]
        print(f"| {title} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
