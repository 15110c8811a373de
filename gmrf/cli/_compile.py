"""``gmrf compile``: compile the kernels ahead, by running a small job of each kind."""

import argparse
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array
from tqdm import tqdm

import gmrf
from gmrf import Factor, Graph, covariance, models, reordering
from gmrf.reordering import NARROW_BAND


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Describe the command's arguments, of which there are none."""


def run(args: argparse.Namespace) -> None:
    """Run every job."""
    jobs = _orderings, _factors, _bands, _fields, _fits, _images, _covariances, _files
    with warnings.catch_warnings(action="ignore"):
        for job in tqdm(jobs, desc="compiling", disable=None, leave=False):
            job(np.random.default_rng(0))


def _orderings(rng: np.random.Generator) -> None:
    square = Graph.lattice((50, 50))
    for graph in (square, Graph.lattice((60, 60), mask=rng.random((60, 60)) < 0.99)):
        reordering.compare(graph)
    scattered = Graph.lattice((150, 150), neighbors=8, mask=rng.random((150, 150)) < 0.8)
    reordering.reorder(scattered)


def _use(Q: csr_array, backend: str) -> None:
    factor = Factor(Q, backend=backend).refactor(Q)
    factor.solve(np.ones((Q.shape[0], 2)))
    factor.selected_inverse()
    factor.refactor(diags_array(Q.diagonal()))
    gmrf.GMRF(factor).sample(100, rng=0)
    gmrf.GMRF(factor).sample(rng=0)


def _factors(rng: np.random.Generator) -> None:
    # Short columns, supernodes, and fronts wide enough to share between threads.
    for shape in [(8, 8), (70, 70), (26, 26, 26)]:
        _use(models.car(Graph.lattice(shape), 0.9).precision, "native")


def _bands(rng: np.random.Generator) -> None:
    for width in [*range(1, NARROW_BAND + 2), 80]:
        lags = np.arange(-width, width + 1)
        _use(diags_array(0.5 ** np.abs(lags) + (lags == 0), offsets=lags, shape=(200, 200)), "band")


def _fields(rng: np.random.Generator) -> None:
    g = Graph.lattice((12, 12))
    for prior in (
        models.rw2(5000, scale=True),
        models.kron(models.rw1(4), models.besag(g)),
        models.matern((12, 12), 4.0),
    ):
        n = prior.mean.size
        post = prior.condition([0], 1.0).constrain(np.ones(n)).observe(np.ones(n), noise_var=1.0)
        post.logpdf(post.sample(2, rng=rng))
        post.linear_variances(rng.random((2, n)))
        post.summary()


def _fits(rng: np.random.Generator) -> None:
    area, year = np.divmod(np.arange(160), 4)
    x, y = rng.random((2, 160))
    data = {"area": area, "year": year, "x": x, "y": y, "count": rng.poisson(3 + 5 * x)}
    options: dict[str, Any] = {"family": "poisson", "graph": Graph.lattice((5, 8))}
    for terms in ("x + bym2(area)", "rw1(year):besag(area)", "matern(x, y, max_edge=0.2)"):
        post = gmrf.Model(f"count ~ {terms}", data, **options).fit()
        post.predict(data, scale="mean")
        post.criteria()
    gmrf.Model("count ~ ar1(area) - 1", data).fit()


def _images(rng: np.random.Generator) -> None:
    image = np.sin(np.arange(48) / 5)[:, None] + rng.normal(0, 0.1, (48, 48, 3))
    mask = rng.random((48, 48)) < 0.2
    for prior in ("smooth", "edges", "patches"):
        gmrf.denoise(image[..., 0], prior=prior, mask=mask)
        gmrf.denoise(image, prior=prior, noise="camera")


def _covariances(rng: np.random.Generator) -> None:
    X = rng.normal(size=(40, 6))
    C, y = X.T @ X, np.where(X[:, 0] > 1, np.nan, X[:, 1])
    covariance.partial_correlations(X)
    covariance.interchange(np.linalg.cholesky(C).T)
    covariance.sweep_logpdf(X[0], C)
    for algorithm in (covariance.sweep, covariance.bareiss, covariance.hyperbolic_cholesky):
        algorithm(0.5 ** np.abs(np.subtract.outer(range(6), range(6))))
    for method in ("cholesky", "sweep"):
        normal = covariance.ConditionalNormal(C, method=method)
        normal.fix(2, 1.0)
        normal.logpdf(normal.sample(rng=rng))
        normal.release(2)
        normal.sample(rng=rng)
    process = covariance.ARMA([0.5], [0.3])
    process.logpdf(process.sample(40, rng=rng))
    series = process.condition(y)
    series.marginal_variances()
    series.logpdf(series.sample(rng=rng))


def _files(rng: np.random.Generator) -> None:
    labels = [f"district-{i}" for i in range(10_000)]
    g = Graph.from_adjacency(Graph.lattice((100, 100)).adjacency, labels=labels)
    with tempfile.TemporaryDirectory() as folder:
        for file in (Path(folder, "g.gal"), Path(folder, "g.graph")):
            gmrf.write_graph(g, file)
            gmrf.read_graph(file)
