"""Effective draws a second in NumPyro and PyMC: `field` beside what their users write.

    python benchmarks/samplers.py [germany|car|icar] [numpyro|nutpie|pymc ...]

Each run is one chain in float64, in a process of its own on one core, and times are its processor
seconds. PyTensor keeps compiled code on disk, so quote a second run. The German districts take
a minute or two for each sampler. The other two jobs are on a lattice, where the libraries' own
priors build n × n arrays, which takes gigabytes and several minutes. NumPyro has no ICAR.
"""

import json
import os
import sys
from pathlib import Path
from typing import Any

import numpy as np
from report import in_new_process, print_table, seconds
from scipy.sparse import csr_matrix
from threadpoolctl import threadpool_limits

import gmrf
from gmrf import effects

WARMUP, DRAWS = 500, {"germany": 4000, "car": 1000, "icar": 1000}
GERMANY = Path(__file__).resolve().parent.parent / "data" / "germany_oral"


def clock() -> float:
    """Return the processor time of this process and of the compilers that it ran."""
    return sum(os.times()[:4])


def load(job: str) -> tuple[gmrf.Graph, Any, Any]:
    """Return the graph, the counts and their expected values."""
    if job == "germany":
        table = np.loadtxt(GERMANY / "counts.csv", delimiter=",", skiprows=1)
        return gmrf.read_graph(GERMANY / "districts.gal"), table[:, 1], table[:, 2]
    g, expected = gmrf.Graph.lattice((100, 100)), np.full(10_000, 10.0)
    risk = np.exp(effects.CAR(g)(sd=0.5, rho=0.99).sample(rng=0))
    counts = np.random.default_rng(1).poisson(expected * risk)
    return gmrf.Graph.lattice((100, 100)), counts, expected  # a graph with nothing prepared on it


def besag_scale(g: gmrf.Graph) -> float:
    """Return BYM2's scale factor, as a user computes it."""
    covariance = np.linalg.pinv(np.diag(g.degrees) - g.adjacency.toarray(), hermitian=True)
    return float(np.exp(np.log(covariance.diagonal()).mean()))


def only_once(function: Any) -> Any:
    """Keep the first result. NumPyro's CAR finds its dense eigenvalues each time it is traced."""
    results = []

    def kept(argument: Any) -> Any:
        if not results:
            results.append(function(argument))
        return results[0]

    return kept


def in_numpyro(job: str, ours: bool, g: gmrf.Graph, y: Any, expected: Any) -> Any:
    """Return the draws by name, the mean number of gradients for one, and the time of the chain."""
    import jax
    import jax.numpy as jnp
    import numpyro.distributions as dist
    from numpyro import deterministic, enable_x64, factor, sample
    from numpyro.infer import MCMC, NUTS

    from gmrf.ext.numpyro import field

    enable_x64()
    if job == "car" and not ours:
        np.linalg.eigvalsh = only_once(np.linalg.eigvalsh)
    n, (i, j), adjacency = g.n_nodes, g.edges.T, csr_matrix(g.adjacency)
    scale = besag_scale(g) if job == "germany" and not ours else None

    def model() -> None:
        sd, rho = sample("sd", dist.HalfNormal()), sample("rho", dist.Uniform())
        if ours:
            u = field("u", (effects.BYM2 if job == "germany" else effects.CAR)(g), sd=sd, rho=rho)
        elif job == "germany":
            phi = sample("phi", dist.ImproperUniform(dist.constraints.zero_sum(1), (), (n,)))
            factor("icar", -0.5 * jnp.square(phi[i] - phi[j]).sum())
            v = sample("v", dist.Normal().expand([n]))
            u = deterministic("u", sd * (jnp.sqrt(rho / scale) * phi + jnp.sqrt(1 - rho) * v))
        else:
            phi = sample("phi", dist.CAR(0.0, rho, 1.0, adjacency, is_sparse=True))
            u = deterministic("u", sd * phi)
        sample("y", dist.Poisson(expected * jnp.exp(sample("a", dist.Normal(0, 5)) + u)), obs=y)

    mcmc = MCMC(NUTS(model), num_warmup=WARMUP, num_samples=DRAWS[job], progress_bar=False)
    compiled = {}  # when each function was ready
    jax.monitoring.register_event_duration_secs_listener(
        lambda *_, fun_name=None, **__: compiled.update({fun_name: clock()})
    )
    mcmc.run(jax.random.key(0), extra_fields=("num_steps",))
    draws = jax.device_get(mcmc.get_samples(group_by_chain=True))
    chain = clock() - compiled["jit(_fori_collect_loop)"]
    return draws, float(mcmc.get_extra_fields()["num_steps"].mean()), chain


def in_pymc(job: str, ours: bool, g: gmrf.Graph, y: Any, expected: Any, sampler: str) -> Any:
    """Return the draws by name, the mean number of gradients for one, and the time of the chain."""
    import nutpie
    import pymc as pm

    from gmrf.ext.pymc import field

    with pm.Model() as model:
        sd = pm.HalfNormal("sd")
        if job == "car" and ours:
            u = field("u", effects.CAR(g), sd=sd, rho=pm.Uniform("rho"))
        elif job == "car":
            W, rho = csr_matrix(g.adjacency, dtype=float), pm.Uniform("rho")
            u = pm.Deterministic("u", sd * pm.CAR("phi", np.zeros(g.n_nodes), W, rho, 1.0))
        elif job == "icar" and ours:
            u = field("u", effects.Besag(g), sd=sd)
        elif job == "icar":
            u = pm.Deterministic("u", sd * pm.ICAR("phi", W=g.adjacency.astype(int).toarray()))
        elif ours:
            u = field("u", effects.BYM2(g), sd=sd, rho=pm.Uniform("rho"))
        else:
            rho, (i, j) = pm.Uniform("rho"), g.edges.T
            phi = pm.ZeroSumNormal("phi", sigma=1000, shape=g.n_nodes)
            pm.Potential("icar", -0.5 * pm.math.sqr(phi[i] - phi[j]).sum())
            v = pm.Normal("v", shape=g.n_nodes)
            parts = pm.math.sqrt(rho / besag_scale(g)) * phi + pm.math.sqrt(1 - rho) * v
            u = pm.Deterministic("u", sd * parts)
        pm.Poisson("y", expected * pm.math.exp(pm.Normal("a", 0, 5) + u), observed=y)
    run, times = {"draws": DRAWS[job], "tune": WARMUP, "chains": 1}, []
    if sampler == "nutpie":
        compiled = nutpie.compile_pymc_model(model)
        times.append(clock())
        trace = nutpie.sample(compiled, **run, seed=0, progress_bar=False, save_warmup=False)
    else:
        run |= {"nuts_sampler": "pymc", "callback": lambda **_: times.append(clock())}
        quiet = {"progressbar": False, "compute_convergence_checks": False}
        trace = pm.sample(**run, **quiet, random_seed=0, model=model)
    draws = {name: values.to_numpy() for name, values in trace.posterior.data_vars.items()}
    return draws, float(trace.sample_stats["n_steps"].mean()), clock() - times[0]


def measure(job: str, sampler: str, prior: str) -> list[Any]:
    """Return the worst quantity, its effective draws, gradients for a draw, and both times."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    threadpool_limits(1)
    from numpyro.diagnostics import effective_sample_size

    for library in ["numpyro"] if sampler == "numpyro" else ["pymc", "nutpie"]:
        __import__(library)
    arguments, start = (job, prior == "field", *load(job)), clock()
    found = in_numpyro(*arguments) if sampler == "numpyro" else in_pymc(*arguments, sampler)
    (draws, steps, chain), whole = found, clock() - start
    names = draws.keys() & {"a", "sd", "rho", "u"}
    ess = {name: float(np.abs(effective_sample_size(draws[name])).min()) for name in names}
    worst = min(ess, key=ess.__getitem__)
    return [worst, ess[worst], steps, chain, whole]


def compare(job: str, samplers: list[str]) -> None:
    """Print the table of one job."""
    rows = []
    for sampler in samplers:
        rates = []
        for prior in "by hand" if job == "germany" else "its own", "field":
            worst, ess, steps, *times = in_new_process(__file__, "measure", job, sampler, prior)
            rates.append(ess / np.array(times))
            figures = round(ess), round(steps), *map(seconds, times)
            rows.append([sampler, prior, worst, *figures, *(rates[-1] / rates[0]).round(1)])
    header = ["Sampler", "Prior", "Worst", "Its ESS", "Gradients a draw", "Chain, s", "In all, s"]
    print_table(job, [*header, "ESS/s ratio, chain", "In all"], rows)


if __name__ == "__main__":
    job, *rest = sys.argv[1:] or ["germany"]
    if job == "--call":
        print(json.dumps(measure(*rest[1:])))
    else:
        compare(job, rest or (["nutpie"] if job == "icar" else ["numpyro", "nutpie"]))
