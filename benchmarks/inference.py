"""Measure `gmrf.inference` beside the release, beside mgcv, on a large lattice, and against MCMC.

Run it as ``python benchmarks/inference.py``, which compares with the release, or name some of the
parts ``release``, ``mgcv``, ``lattice`` and ``grid``. The comparison with mgcv needs Rscript and
that package (Debian's r-cran-mgcv).
"""

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp
from release import on_release
from report import best_time, peak_gigabytes, print_table, seconds

import gmrf
from gmrf import inference, models
from gmrf.field import Summary

FOLDER = Path(__file__).parent.parent / "data" / "germany_oral"
PRIORS = {"tau": inference.PCPrecision(1, 0.01)}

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


def scotland() -> tuple[gmrf.Graph, np.ndarray, np.ndarray, np.ndarray]:
    """Return districts, counts, expected counts and a covariate: Scotland's, or made up alike."""
    if folder := os.environ.get("GMRF_REFERENCE_DATA"):
        y, expected, x, _ = np.loadtxt(Path(folder) / "scotland_lip.txt", skiprows=1).T
        return gmrf.read_graph(Path(folder) / "scotland_islands.graph"), y, expected, x
    return simulated((7, 8))


def simulated(shape: tuple[int, int]) -> tuple[gmrf.Graph, np.ndarray, np.ndarray, np.ndarray]:
    """Return the same for a lattice. The data do not depend on the library's draws."""
    rng, (i, j) = np.random.default_rng(0), np.indices(shape).reshape(2, -1)
    x, expected = rng.normal(size=i.size), rng.uniform(3, 20, i.size)
    risk = np.sin(i / 3) * np.cos(j / 4) / 2 + x / 4 + rng.normal(size=i.size) / 6
    return gmrf.Graph.lattice(shape), rng.poisson(expected * np.exp(risk)), expected, x


def program(effect: str, g: gmrf.Graph, y: Any, expected: Any, x: Any) -> tuple[Any, Any]:
    """Return a model function with an intercept and a covariate, and its matrix A."""
    n = g.n_nodes
    A = sp.hstack([sp.eye_array(n, 2 * n if effect == "bym2" else n), np.c_[np.ones(n), x]]).tocsr()
    counts = inference.Poisson(y, A, exposure=expected)
    flat = gmrf.GMRF(np.zeros((2, 2)), null_space=np.eye(2))

    def besag(tau: float) -> tuple[gmrf.GMRF, inference.Poisson]:
        field = models.besag(g, tau, scale=True).constrain(np.ones(n))
        return models.block_diag(field, flat), counts

    def bym2(tau: float, rho: float) -> tuple[gmrf.GMRF, inference.Poisson]:
        return models.block_diag(models.bym2(g, rho, tau), flat), counts

    def leroux(tau: float, rho: float) -> tuple[gmrf.GMRF, inference.Poisson]:
        return models.block_diag(models.leroux(g, rho, tau), flat), counts

    return {"besag": besag, "bym2": bym2, "leroux": leroux}[effect], A


def whole_fit(effect: str, data: tuple[Any, ...]) -> Callable[[], Any]:
    """Return the job of a fit, its grid and its summary, which gives the means and the sds."""
    model, _ = program(effect, *data)
    start = {"tau": 1.0} if effect == "besag" else {"tau": 1.0, "rho": 0.5}
    options = {"bounds": dict.fromkeys(list(start)[1:], (0, 1)), "priors": PRIORS}

    def job() -> Any:
        table = inference.fit(model, start, **options).integrate().summary()
        return table.mean[-50:], table.sd[-50:]

    return job


def smoothing(g: gmrf.Graph, y: np.ndarray) -> Callable[[], Any]:
    """Return that job for a Besag field and noise alone, whose evaluations are the cheapest."""

    def model(tau: float, noise: float) -> tuple[gmrf.GMRF, inference.Gaussian]:
        return models.besag(g, tau, scale=True), inference.Gaussian(y, noise_var=1 / noise)

    def job() -> Any:
        start, priors = {"tau": 1.0, "noise": 1.0}, PRIORS | {"noise": PRIORS["tau"]}
        table = inference.fit(model, start, priors=priors).integrate().summary()
        return table.mean[-50:], table.sd[-50:]

    return job


def type_four(years: int = 10) -> Callable[[], Any]:
    """Return the job of one Gaussian approximation of Besag + RW1 + their type IV interaction."""
    g, y, expected = germany()
    n, rng = g.n_nodes, np.random.default_rng(0)
    by_area, by_year = (
        sp.kron(np.ones((years, 1)), sp.eye_array(n)),
        sp.kron(sp.eye_array(years), np.ones((n, 1))),
    )
    A = sp.hstack([sp.eye_array(n * years), by_area, by_year, np.ones((n * years, 1))]).tocsr()
    counts = inference.Poisson(rng.poisson(np.tile(y, years)), A, exposure=np.tile(expected, years))
    margins = sp.vstack([by_area.T, by_year.T]).tocsr()[:-1]

    def job() -> Any:
        space, time = models.besag(g, 10, scale=True), models.rw1(years, 10, scale=True)
        prior = models.block_diag(
            models.kron(time, space).constrain(margins),
            space.constrain(np.ones(n)),
            time.constrain(np.ones(years)),
            gmrf.GMRF([[0.0]], null_space=[[1.0]]),
        )
        posterior = inference.gaussian_approximation(prior, counts)
        return posterior.mean[::100], np.full(posterior.mean[::100].size, 0.05)  # a typical sd

    return job


def jobs() -> dict[str, Callable[[], Any]]:
    """Return the programs that both versions run unchanged."""
    g, y, expected = germany()
    maps = {
        "56 areas": simulated((7, 8)),
        "Germany": (g, y, expected, g.labels >= 12000),
        "5,000 areas": simulated((50, 100)),
    }
    effects = "besag", "bym2", "leroux"
    fits = {f"{e}, {name}": whole_fit(e, m) for e in effects for name, m in maps.items()}
    fits |= {f"Gaussian noise, {name}": smoothing(m[0], np.log1p(m[1])) for name, m in maps.items()}
    return fits | {"type IV, one approximation": type_four()}


def measure() -> dict[str, Any]:
    """Time the jobs, and one evaluation of Scotland's evidence as a search would make it."""
    whole_fit("bym2", simulated((5, 5)))()  # It compiles.
    times = {name: best_time(job, 30, budget=2) for name, job in jobs().items()}
    (model, _), calls = program("bym2", *scotland()), []
    search, _ = best_time(
        lambda: inference.fit(
            lambda tau, rho: calls.append(1) or model(tau, rho),
            {"tau": 1.0, "rho": 0.5},
            bounds={"rho": (0, 1)},
            priors=PRIORS,
        ),
        3,
        before=calls.clear,
    )
    results = {name: (t, np.array(result).tolist()) for name, (t, result) in times.items()}
    return {"jobs": results, "evaluation": search / len(calls)}


def beside_release() -> None:
    """Time released programs in both versions, then the gradient and the selected inverse."""
    from gmrf import effects

    old, new, rows = on_release(__file__, "measure"), measure(), []
    for name, (ours, (mean, sd)) in new["jobs"].items():
        theirs, expected = old["jobs"][name]
        gap = np.abs((np.array([mean, sd]) - expected) / sd).max()
        assert gap < 0.01, f"{name} differs by {gap} sd"
        rows.append([name, seconds(theirs), seconds(ours), f"{theirs / ours:.1f}", f"{gap:.0e}"])

    g, y, exposure, x = scotland()
    family, X = inference.FAMILIES["poisson"](y, exposure), np.c_[np.ones(56), x]
    latent = inference.LatentModel([effects.BYM2(g)], [sp.eye_array(56)], X, family)
    start = latent.evaluate(np.array([0.55, 0.75])).start
    ours, _ = best_time(lambda: latent.evaluate(np.array([0.5, 0.8]), start, True), 200)
    times = [seconds(old["evaluation"]), seconds(ours), f"{old['evaluation'] / ours:.1f}", ""]
    rows.append(["Scotland, one evidence (here with its gradient)", *times])
    print_table("Beside the release", ["Job", "Release (s)", "Now (s)", "Ratio", "Gap (sd)"], rows)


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
        theirs, busy, tau, *risks = map(float, line.split())
        gap = np.abs(ours.posterior.mean - risks).max()
        assert gap < tolerance, f"{name} differs by {gap}"
        ratio = f"{theirs / wall:.0f}, {busy / cpu:.0f}"
        rows.append([name, f"{theirs:.2f}", f"{busy:.2f}", ratio, f"{tau:.3f}", f"{gap:.0e}"])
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
    memory = peak_gigabytes()
    header = ["Lattice", "Wall (s)", "CPU (s)", "Peak memory (GB)", f"tau (truly {tau:g})"]
    row = [f"{side} × {side}", f"{wall:.1f}", f"{cpu:.1f}", f"{memory:.2f}"]
    row += [f"{result.params['tau']:.2f}", f"{covered:.1%}"]
    print_table("A large lattice", [*header, "95% intervals that hold the truth"], [row])


def grid_beside_mcmc(share: float) -> list[list[object]]:
    """Return the errors of three approximations, when a share of the cases is kept."""
    g, y, expected = germany()
    y = np.random.default_rng(0).binomial(y.astype(int), share)
    counts = inference.Poisson(y, exposure=share * expected)

    def model(tau: float) -> tuple[gmrf.GMRF, inference.Poisson]:
        return models.besag(g, tau), counts

    chains = inference.mcmc(model, {"tau": 1.0}, priors=PRIORS, draws=1500, warmup=100, rng=0)
    exact, result = chains.summary(), inference.fit(model, {"tau": 1.0}, priors=PRIORS)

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


PARTS = {
    "release": beside_release,
    "mgcv": beside_mgcv,
    "lattice": large_lattice,
    "grid": grid_errors,
    "measure": lambda: print(json.dumps(measure())),
}

if __name__ == "__main__":
    for part in sys.argv[1:] or ["release"]:
        PARTS[part]()
