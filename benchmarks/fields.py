"""The verbs of a field beside the release, and the selected inverse: python benchmarks/fields.py.

Each figure is the least of several runs, once compiled.
"""

import json
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from release import on_release
from report import best_time, print_table, seconds
from scipy.spatial import Delaunay

from gmrf import GMRF, Factor, Graph, inference, models


def districts(n: int) -> Graph:
    """Return a planar map with about six neighbors to an area."""
    corners = Delaunay(np.random.default_rng(0).random((n, 2))).simplices
    return Graph.from_edges(n, np.vstack([corners[:, :2], corners[:, 1:], corners[:, ::2]]))


def type_iv(n: int, years: int) -> Callable[[], Any]:
    """Return one Gaussian approximation of BYM2, RW1 and their interaction, from its building."""
    g, areas, times = districts(n), np.ones((n, 1)), np.ones((years, 1))
    by_area, by_year = sp.kron(times, sp.eye_array(n)), sp.kron(sp.eye_array(years), areas)
    cells, hidden = sp.eye_array(n * years), sp.csr_array((n * years, n))
    A = sp.hstack([by_area, hidden, by_year, cells, np.kron(times, areas)], format="csr")
    counts = inference.Poisson(np.random.default_rng(1).poisson(10, n * years), A=A)
    margins = sp.hstack([by_area, by_year]).T

    def run() -> Any:
        prior = models.block_diag(
            models.bym2(g, 0.6, 3.0),
            models.rw1(years, 5.0).constrain(times.T),
            models.kron(models.rw1(years, 8.0), models.besag(g)).constrain(margins),
            GMRF([[0.0]], null_space=[1.0]),
        )
        return inference.gaussian_approximation(prior, counts).log_evidence

    return run


def components(count: int, shape: tuple[int, int]) -> Callable[[], Any]:
    """Return the variances of lattices that each sum to zero, observed with an intercept."""
    one = Graph.lattice(shape)
    n, links = count * one.n_nodes, models.besag(one).precision
    g = Graph.from_adjacency(sp.block_diag(count * [links], format="csr"))
    sums = sp.kron(sp.eye_array(count), np.ones((1, one.n_nodes)), format="csr")
    A, y = sp.hstack([sp.eye_array(n), np.ones((n, 1))], format="csr"), np.sin(np.arange(n))

    def run() -> Any:
        prior = models.block_diag(models.besag(g).constrain(sums), models.iid(1, 0.01))
        return prior.observe(y, A, noise_var=0.5).marginal_variances()

    return run


def jobs() -> dict[str, Callable[[], Any]]:
    """Return the programs by name."""
    g, rng = districts(56), np.random.default_rng(2)
    y, ones, x = rng.normal(size=56), np.ones(56), models.leroux(g, 0.9)
    Q, lattice, n = x.precision, Graph.lattice((100, 100)), 10_000
    contrasts = sp.eye_array(n) - sp.csr_array((np.ones(n), (np.arange(n), np.zeros(n))), (n, n))
    A, flat = np.c_[np.eye(56, 112), ones, y], GMRF(np.zeros((2, 2)), null_space=np.eye(2))
    counts = inference.Poisson(rng.poisson(5, 56), A=A)
    x.sample()
    return {
        "Type IV, 544 districts × 10 years: one Gaussian approximation": type_iv(544, 10),
        "100 components of 1,000 nodes under an intercept": components(100, (25, 40)),
        "10,000 contrasts with one node": lambda: models.leroux(lattice, 0.9).linear_variances(
            contrasts
        ),
        "56 nodes: `GMRF(Q)`": lambda: GMRF(Q),
        "56 nodes: `with_precision` and a draw": lambda: x.with_precision(Q).sample(rng=rng),
        "56 nodes: `condition`": lambda: x.condition([0, 5], [1, 2]),
        "56 nodes: `observe`": lambda: x.observe(y, noise_var=1.0).log_evidence,
        "56 nodes: Besag, `constrain`, `observe`": lambda: (
            models.besag(g, 2.0).constrain(ones).observe(y, noise_var=1.0).log_evidence
        ),
        "56 nodes: BYM2, one Gaussian approximation": lambda: inference.gaussian_approximation(
            models.block_diag(models.bym2(g, rng.uniform(0.2, 0.8)), flat), counts
        ),
    }


def selected_inverse(name: str, g: Graph, backend: str) -> list[str]:
    """Return the row of the table for a proper CAR field on a graph."""
    Q = models.car(g, 0.9).precision
    factors = [Factor(Q, backend=backend)]

    def renew() -> None:
        factors[0] = Factor(Q, ordering=factors[0].permutation, backend=backend)

    factors[0].selected_inverse()
    variances, _ = best_time(lambda: factors[0].marginal_variances(), 5, before=renew)
    first, _ = best_time(lambda: factors[0].selected_inverse(), 5, before=renew)
    later, _ = best_time(factors[0].selected_inverse, 5)
    return [
        name,
        backend,
        seconds(1e3 * variances),
        *(f"{t / variances:.1f}" for t in (first, later)),
    ]


def main() -> None:
    """Print the tables."""
    times = {name: best_time(job, 500, 1.0)[0] for name, job in jobs().items()}
    if sys.argv[1:] == ["json"]:
        print(json.dumps(times))
        return

    old = on_release(__file__, "json")
    rows = [
        [k, seconds(1e3 * old[k]), seconds(1e3 * t), f"{old[k] / t:.1f}"] for k, t in times.items()
    ]
    print_table("Beside the release", ["Job", "Release, ms", "Present, ms", "Times as fast"], rows)
    cases = [
        ("100 × 100", Graph.lattice((100, 100)), "native"),
        ("300 × 300", Graph.lattice((300, 300)), "native"),
        ("700 × 700", Graph.lattice((700, 700)), "native"),
        ("30 × 30 × 30", Graph.lattice((30, 30, 30)), "native"),
        ("100,000 districts in no order", districts(100_000), "native"),
        ("544 districts", districts(544), "native"),
        ("100 × 100", Graph.lattice((100, 100)), "band"),
        ("A path of 300,000", Graph.lattice((300_000,)), "band"),
    ]
    header = ["Graph", "Backend", "Variances, ms", "First call, ratio", "Later calls, ratio"]
    print_table("The selected inverse", header, [selected_inverse(*case) for case in cases])


if __name__ == "__main__":
    main()
