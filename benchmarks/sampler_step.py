"""Time one sampler step on small graphs: new values, one draw, one log density.

Usage: sampler_step.py [GRAPH FILE ...]. The default is the 544 German districts, the same graph as
R-INLA's germany.graph.
"""

import sys
import timeit
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from problems import lattice, mesh, proper
from report import print_table
from solvers import ScikitSparse

import gmrf

GERMANY = Path(__file__).parent.parent / "data" / "germany_oral" / "districts.gal"


def compare(Q: sp.csr_array) -> list[str]:
    """Return the microseconds of a step by hand and with each backend."""
    Q.sort_indices()
    n, rng = Q.shape[0], np.random.default_rng(0)
    by_columns = ScikitSparse.prepare(Q)
    factor = ScikitSparse.library().cholesky(by_columns)

    def by_hand() -> tuple[np.ndarray, float]:
        factor.cholesky_inplace(by_columns)
        x = factor.apply_Pt(factor.solve_Lt(rng.standard_normal(n), use_LDLt_decomposition=False))
        return x, (factor.logdet() - n * np.log(2 * np.pi) - x @ (by_columns @ x)) / 2

    def ours(field: gmrf.GMRF) -> float:
        new = field.with_precision(Q)
        return new.logpdf(new.sample(rng=rng))

    steps, (x, density) = [by_hand], by_hand()
    for backend in ("auto", "native", "cholmod"):
        field = gmrf.GMRF(Q, backend=backend)
        np.testing.assert_allclose(field.with_precision(Q).logpdf(x), density)
        steps.append(lambda field=field: ours(field))
    # The rounds alternate, so that a slow moment of the machine falls on all alike.
    best = np.min([[timeit.timeit(step, number=100) for step in steps] for _ in range(60)], axis=0)
    return [*(f"{1e4 * time:.0f}" for time in best), f"{best[0] / best[1]:.2f}"]


def main() -> None:
    """Print the table."""
    files = [Path(name) for name in sys.argv[1:]] or [GERMANY]
    problems = {file.name: proper(gmrf.read_graph(file).adjacency.astype(float)) for file in files}
    problems |= {"Mesh of 50": mesh(50), "Mesh of 500": mesh(500), "50 × 50": lattice(50, 50)}
    print_table(
        "One sampler step, in microseconds",
        ["Graph", "scikit-sparse by hand", "gmrf", "native", "cholmod", "Speed-up"],
        ([name, *compare(Q)] for name, Q in problems.items()),
    )


if __name__ == "__main__":
    main()
