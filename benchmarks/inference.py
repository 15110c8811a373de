"""Measure `gmrf.inference`: a fit beside mgcv's, a large lattice, and the grid beside MCMC.

Run it as ``python benchmarks/inference.py``. The comparison with mgcv needs Rscript and that
package (Debian's r-cran-mgcv). Name ``mgcv``, ``lattice`` or ``grid`` to run only that part.
"""

import resource
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from report import print_table

import gmrf
from gmrf import inference, models
from gmrf.field import Summary

FOLDER = Path(__file__).parent.parent / "data" / "germany_oral"

# For each method it prints the least wall and CPU times of two fits, tau, and the fitted log risks.
MGCV = """
suppressMessages(library(mgcv))
d <- read.csv("counts.csv")
d$district <- factor(d$district, levels = d$district)
nb <- lapply(strsplit(readLines("districts.gal")[2 * (1:544) + 1], " "), match, d$district)
names(nb) <- d$district
f <- observed ~ s(district, bs = "mrf", xt = list(nb = nb)) + offset(log(expected))
for (run in list(function() gam(f, poisson, d, method = "REML"),
                 function() bam(f, poisson, d, method = "fREML", discrete = TRUE))) {
  times <- sapply(1:2, function(i) system.time(m <<- run()))
  cat(min(times[3, ]), min(times[1, ] + times[2, ]), m$sp / m$smooth[[1]]$S.scale,
      log(fitted(m) / d$expected), "\\n")
}
"""


def germany() -> tuple[gmrf.Graph, np.ndarray, np.ndarray]:
    """Return the districts, with their observed and expected counts."""
    _, y, expected = np.loadtxt(FOLDER / "counts.csv", delimiter=",", skiprows=1).T
    return gmrf.read_graph(FOLDER / "districts.gal"), y, expected


def fit_besag(g: gmrf.Graph, counts: inference.Poisson) -> tuple[inference.Fit, float, float]:
    """Fit from tau = 1 and compute every variance. Also return the wall and CPU times."""
    wall, cpu = time.perf_counter(), time.process_time()
    result = inference.fit(lambda tau: (models.besag(g, tau), counts), {"tau": 1.0})
    result.summary()
    assert result.converged
    return result, time.perf_counter() - wall, time.process_time() - cpu


def beside_mgcv() -> None:
    """Time the same REML fit in both packages."""
    if not shutil.which("Rscript"):
        print("Rscript is not installed, so mgcv is left out.\n")
        return
    runs = [
        fit_besag(g, inference.Poisson(y, exposure=e)) for g, y, e in [germany() for _ in range(6)]
    ]
    ours, wall, cpu = runs[0][0], min(run[1] for run in runs), min(run[2] for run in runs)
    rows = [["gmrf `fit`", f"{wall:.3f}", f"{cpu:.3f}", "", f"{ours.params['tau']:.3f}", ""]]
    printed = subprocess.check_output(["Rscript", "-"], input=MGCV, text=True, cwd=FOLDER)
    peers = {"mgcv `gam`, REML": 1e-4, "mgcv `bam`, discrete fREML": 1e-2}
    for (name, tolerance), line in zip(peers.items(), printed.splitlines(), strict=True):
        seconds, busy, tau, *risks = map(float, line.split())
        gap = np.abs(ours.posterior.mean - risks).max()
        assert gap < tolerance, f"{name} differs by {gap}"
        ratio = f"{seconds / wall:.0f}, {busy / cpu:.0f}"
        rows.append([name, f"{seconds:.2f}", f"{busy:.2f}", ratio, f"{tau:.3f}", f"{gap:.0e}"])
    header = ["Germany", "Wall (s)", "CPU (s)", "Ratios", "tau", "Largest gap in log risk"]
    print_table("Beside mgcv", header, rows)


def large_lattice(side: int = 500, tau: float = 10.0) -> None:
    """Fit counts that were drawn from the model, and check that the truth is recovered."""
    g, rng = gmrf.Graph.lattice((side, side)), np.random.default_rng(0)
    truth = models.besag(g, tau).sample(rng=rng)
    result, wall, cpu = fit_besag(g, inference.Poisson(rng.poisson(5 * np.exp(truth)), exposure=5))
    table = result.summary()
    covered = np.mean((table["q0.025"] < truth) & (truth < table["q0.975"]))
    assert abs(result.params["tau"] / tau - 1) < 0.05 and abs(covered - 0.95) < 0.01
    unit = 1e9 if sys.platform == "darwin" else 1e6
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit
    header = ["Lattice", "Wall (s)", "CPU (s)", "Peak memory (GB)", f"tau (truly {tau:g})"]
    row = [f"{side} × {side}", f"{wall:.1f}", f"{cpu:.1f}", f"{memory:.2f}"]
    row += [f"{result.params['tau']:.2f}", f"{covered:.1%}"]
    print_table("A large lattice", [*header, "95% intervals that hold the truth"], [row])


def grid_beside_mcmc(share: float) -> list[list[object]]:
    """Return the errors of three approximations, when a share of the cases is kept."""
    g, y, expected = germany()
    y = np.random.default_rng(0).binomial(y.astype(int), share)
    counts = inference.Poisson(y, exposure=share * expected)
    priors = {"tau": inference.PCPrecision(1, 0.01)}

    def model(tau: float) -> tuple[gmrf.GMRF, inference.Poisson]:
        return models.besag(g, tau), counts

    chains = inference.mcmc(model, {"tau": 1.0}, priors=priors, draws=1500, warmup=100, rng=0)
    exact, result = chains.summary(), inference.fit(model, {"tau": 1.0}, priors=priors)

    def errors(table: Summary) -> list[str]:
        gaps = [(table[c] - exact[c]) / exact.sd for c in ("mean", "sd", "q0.025", "q0.975")]
        return [f"{np.sqrt(np.mean(gap**2)):.3f}" for gap in gaps]

    def interval(posterior: inference.Grid | inference.Chains) -> str:
        tau = posterior.hyperparameters()
        return f"{tau['q0.5'][0]:.1f} ({tau['q0.025'][0]:.1f} to {tau['q0.975'][0]:.1f})"

    # Half the gap between two pairs of chains is as large as the error of all four.
    pairs = chains.field.reshape(2, -1, g.n_nodes)
    measures = [pairs.mean(axis=1), pairs.std(axis=1), *np.quantile(pairs, [0.025, 0.975], axis=1)]
    noise = [f"{np.sqrt(np.mean(((a - b) / exact.sd) ** 2)) / 2:.3f}" for a, b in measures]
    grid, plain = result.integrate(), result.integrate(correct_mean=False)
    assert np.sqrt(np.mean(((grid.summary().mean - exact.mean) / exact.sd) ** 2)) < 0.1
    rows = [
        ["`fit`", *errors(result.summary()), f"{result.params['tau']:.1f}"],
        ["grid, `correct_mean=False`", *errors(plain.summary()), interval(plain)],
        ["grid", *errors(grid.summary()), interval(grid)],
        [f"MCMC's own error ({chains.acceptance.mean():.0%} accepted)", *noise, interval(chains)],
    ]
    return [[f"{np.median(y):g}", *row] for row in rows]


def grid_errors() -> None:
    """Print those errors for the published counts, and for a twentieth of them."""
    header = ["Median count", "Method", "Mean", "sd", "2.5%", "97.5%", "tau (95% interval)"]
    print_table("The grid beside MCMC", header, grid_beside_mcmc(1.0) + grid_beside_mcmc(0.05))


PARTS = {"mgcv": beside_mgcv, "lattice": large_lattice, "grid": grid_errors}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
