"""Draw parameters and data from the prior, fit, and count how often the intervals hold the truth.

Run it as ``python benchmarks/calibration.py [DRAWS [MODEL ...]]``, where models count from 0. The
effects are drawn by dense algebra, so the simulation shares nothing with the fit. Under the prior,
an exact posterior covers exactly.
"""

import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd
from report import print_table
from scipy import stats
from scipy.special import expit

import gmrf

ROWS, SIDE = 100, 5
LEVELS = SIDE**2
QUANTILES = (0.025, 0.25, 0.75, 0.975)
SD, POSITIVE = stats.expon(scale=0.5), stats.lognorm(0.7, scale=3)
SHARE, PHI = stats.uniform(), stats.uniform(-1, 2)
COEFFICIENTS = {"Intercept": stats.norm(0.5, 0.7), "x": stats.norm(0, 0.5)}

# Each model's family, and the priors of its parameters, whose names give its random terms.
MODELS: list[tuple[str, dict[str, Any]]] = [
    ("gaussian", {"rw1(g).sd": SD, "gaussian.sd": SD}),
    ("poisson", {"bym2(g).sd": SD, "bym2(g).rho": SHARE}),
    ("binomial", {"iid(g).sd": stats.expon(scale=1)}),
    ("negative_binomial", {"iid(g).sd": SD, "negative_binomial.size": POSITIVE}),
    ("gamma", {"ar1(g).sd": SD, "ar1(g).phi": 0.7, "gamma.shape": POSITIVE}),
    ("tweedie", {"iid(g).sd": SD, "tweedie.dispersion": stats.lognorm(0.5), "tweedie.power": 1.5}),
    ("gaussian", {"iid(g).sd": SD, "ar1(t).sd": SD, "ar1(t).phi": PHI, "gaussian.sd": SD}),
    ("poisson", {"bym2(g).sd": SD, "bym2(g).rho": SHARE, "ar1(t).sd": SD, "ar1(t).phi": PHI}),
]


def terms_of(priors: dict[str, Any]) -> list[str]:
    """Return the random terms that these priors belong to."""
    return [name.removesuffix(".sd") for name in priors if name.endswith(").sd")]


def scaled_covariance(D: Any) -> Any:
    """Return the pseudo-inverse of D'D, scaled to variances of geometric mean 1."""
    covariance = np.linalg.pinv(D.T @ D, hermitian=True, rcond=1e-10)
    return covariance / stats.gmean(covariance.diagonal())


def correlation(term: str, truth: dict[str, float]) -> Any:
    """Return the covariance of a term at sd 1."""
    identity, steps = np.eye(LEVELS), np.arange(LEVELS)
    if term == "rw1(g)":
        return scaled_covariance(np.diff(identity, axis=0))
    if term.startswith("ar1"):
        return truth[f"{term}.phi"] ** np.abs(steps - steps[:, None])
    if term == "bym2(g)":
        cells, rho = identity.reshape(SIDE, SIDE, LEVELS), truth["bym2(g).rho"]
        D = np.vstack([np.diff(cells, axis=axis).reshape(-1, LEVELS) for axis in (0, 1)])
        return rho * scaled_covariance(D) + (1 - rho) * identity
    return identity


def responses(family: str, eta: Any, truth: dict[str, float], rng: np.random.Generator) -> Any:
    """Return one draw for each predictor."""
    mean = np.exp(eta)
    match family:
        case "gaussian":
            return rng.normal(eta, truth["gaussian.sd"])
        case "binomial":
            return rng.binomial(1, expit(eta))
        case "negative_binomial":
            size = truth["negative_binomial.size"]
            return rng.negative_binomial(size, size / (size + mean))
        case "gamma":
            return rng.gamma(truth["gamma.shape"], mean / truth["gamma.shape"])
        case "tweedie":  # With power 1.5, a Poisson number of exponential jumps.
            jump = truth["tweedie.dispersion"] * np.sqrt(mean) / 2
            return rng.gamma(rng.poisson(mean / jump), jump)
    return rng.poisson(mean)


def covered(family: str, priors: dict[str, Any], rng: np.random.Generator) -> list[Any]:
    """Fit one draw, and return the shares that the 50% and 95% intervals hold, in each table."""
    terms, priors = terms_of(priors), priors | COEFFICIENTS
    truth = {k: p if isinstance(p, float) else p.rvs(random_state=rng) for k, p in priors.items()}
    rows = np.arange(ROWS)
    data: dict[str, Any] = {"g": rows % LEVELS, "t": rows * LEVELS // ROWS}
    data["x"] = rng.normal(size=ROWS)
    eta = truth["Intercept"] + truth["x"] * data["x"]
    for term in terms:
        effect = rng.multivariate_normal(np.zeros(LEVELS), correlation(term, truth))
        eta += truth[f"{term}.sd"] * effect[data["t" if "(t)" in term else "g"]]
    data["y"], formula = responses(family, eta, truth, rng), " + ".join(["y ~ x", *terms])
    graph = gmrf.Graph.lattice((SIDE, SIDE)) if "bym2(g)" in terms else None
    post = gmrf.Model(formula, data, family=family, graph=graph, priors=priors).fit()
    shares, known = [], pd.Series(truth | dict(enumerate(eta)))
    for summarize in post.coefficients, post.hyperparameters, post.predict:
        table = summarize(quantiles=QUANTILES)
        above = table.iloc[:, 2:].lt(known[table.index], axis=0).sum(axis=1)
        shares.append(((above == 2).mean(), above.between(1, 3).mean()))
    return shares


def main(draws: int = 200, *chosen: int) -> None:
    """Print the coverage for each model, or for those at the chosen positions."""
    rows = []
    for family, priors in [MODELS[k] for k in chosen] or MODELS:
        rng = np.random.default_rng(0)
        shares = 100 * np.mean([covered(family, priors, rng) for _ in range(draws)], axis=0)
        name = f"`{family}`, `{' + '.join(terms_of(priors))}`"
        rows.append([name, *(f"{a:.0f}, {b:.1f}" for a, b in shares)])
    header = ["Model", "Coefficients", "Parameters", "Rows"]
    print_table(f"Percent of {draws} truths in the 50% and the 95% intervals", header, rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", gmrf.inference.ConvergenceWarning)  # Doubted fits count too.
    main(*map(int, sys.argv[1:]))
