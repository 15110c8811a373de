"""Graphs of many components, where rows share their solves and every correction stays sparse."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp

from gmrf import GMRF, Graph, models
from gmrf.field.system import _reduction, _solved
from gmrf.linalg import _sparse
from tests.field.oracle import Dense, assert_same_law
from tests.helpers import assert_close


def archipelago(count):
    """Paths of one to four nodes, and the matrix that sums over each."""
    component = np.repeat(np.arange(count), np.arange(count) % 4 + 1)
    n, i = component.size, np.flatnonzero(np.diff(component) == 0)
    sums = sp.csr_array((np.ones(n), (component, np.arange(n))))
    return Graph.from_edges(n, np.column_stack([i, i + 1])), sums


def chains(sums):
    k, n = sums.shape
    y, ones = np.sin(np.arange(n)), np.ones(n)
    patchy = np.where(np.arange(n) % 7 < 4, np.nan, y)
    pairs, tilted = sums[: k - 1 : 2] + sums[1::2], sums @ sp.diags_array(2 + y)
    return {
        "sums": lambda x: x.constrain(sums, 1.0),
        "sums, data": lambda x: x.constrain(sums).observe(y, noise_var=0.5),
        "data, sums": lambda x: x.observe(patchy, noise_var=0.5).constrain(sums, 1.0),
        "patchy data": lambda x: x.observe(patchy, noise_var=0.5),
        "total": lambda x: x.constrain(ones, 3.0),
        "total, sums, slope": lambda x: x.constrain(ones).constrain(sums).constrain(y, 1.0),
        "pairs, dense data": lambda x: x.constrain(pairs).observe(2.0, y, noise_var=0.5),
        "two rows on each": lambda x: x.constrain(sums).constrain(tilted),
        "sums, fixed": lambda x: x.constrain(sums).condition(np.arange(2, n, 10), 1.0),
        "data on pairs": lambda x: x.observe(np.ones(k // 2), pairs, noise_var=0.5),
    }


@pytest.mark.parametrize("name", chains(archipelago(4)[1]))
def test_chains_on_many_components_are_exact(name):
    g, sums = archipelago(100)
    x, chain = models.besag(g), chains(sums)[name]
    assert_same_law(chain(x), chain(Dense.of(x.precision)))


def with_intercept(g, sums):
    n = g.n_nodes
    A = sp.hstack([sp.eye_array(n), np.ones((n, 1)), np.cos(np.arange(n))[:, None]])
    prior = models.block_diag(models.besag(g).constrain(sums), models.iid(2, 0.01))
    return prior, lambda x: x.observe(np.sin(np.arange(n)), A, noise_var=0.5)


def test_an_intercept_that_links_all_components_is_exact():
    g, sums = archipelago(100)
    prior, observe = with_intercept(g, sums)
    expected = observe(Dense.of(prior.precision).constrain(sp.hstack([sums, np.zeros((100, 2))])))
    assert_same_law(observe(prior), expected)
    slope = np.arange(g.n_nodes + 2.0)
    assert_same_law(observe(prior).constrain(slope, 1.0), expected.constrain(slope, 1.0))


@pytest.mark.parametrize("model", ["besag", "bym2"])
def test_many_large_components_under_a_flat_intercept_are_exact(model, monkeypatch):
    monkeypatch.setattr(_reduction, "FEW", 2)
    g = Graph.from_edges(60, [(i, i + 1) for i in range(59) if i % 10 < 9])
    sums, flat = np.kron(np.eye(6), np.ones(10)), GMRF([[0.0]], null_space=[1.0])
    field = models.bym2(g, 0.4) if model == "bym2" else models.besag(g).constrain(sums)
    n, prior = field.mean.size, models.block_diag(field, flat)
    y, A = np.sin(np.arange(10, 60)), np.c_[np.eye(60, n), np.ones(60)][10:]
    C = np.pad(sums, ((0, 0), (n - 60, 1)))
    post = prior.observe(y, A, noise_var=0.5)
    expected = Dense.of(prior.precision).constrain(C).observe(y, A, noise_var=0.5)
    assert post._law.system.reduction.hubs.tolist() == [n]
    assert_same_law(post, expected)
    assert_same_law(post.observe(y, A, noise_var=2.0), expected.observe(y, A, noise_var=2.0))
    assert_same_law(post.condition(n, 1.0), expected.condition([n], 1.0))
    unit = np.eye(n + 1)[n]  # Once it is observed, the intercept is no pin of the public factor.
    assert post.observe(0.0, unit, noise_var=1.0).factor.solve(unit)[:n].any()
    assert_close(post.with_precision(post.precision).logpdf(post.mean), post.logpdf(post.mean))


def test_twenty_thousand_components_need_no_dense_array():
    g, sums = archipelago(20_000)
    prior, observe = with_intercept(g, sums)
    tracemalloc.start()
    try:
        for chain in [*chains(sums).values(), lambda _: observe(prior)]:
            x = chain(models.besag(g))
            assert np.isfinite(x.logpdf(x.sample(rng=0)) + x.marginal_variances().sum())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * g.n_nodes * 20_000 / 20


def test_variances_are_the_same_when_the_solves_go_in_batches(monkeypatch):
    monkeypatch.setattr(_sparse, "_BATCH", 1)
    x = models.kron(models.rw1(3), models.rw1(90)).condition(0, 0.0)
    assert_close(x.marginal_variances(), Dense.of(x.precision).condition([0], 0).cov.diagonal())


def test_variances_that_cancel_and_cannot_be_redone_draw_a_warning(monkeypatch):
    x = models.iid(200, np.tile([1e-13, 1], 100)).constrain(sp.kron(sp.eye_array(100), [[1, 1]]))
    assert_close(x._law.solved.variances(), np.ones(200))
    monkeypatch.setattr(_solved, "_BUDGET", 0)
    with pytest.warns(RuntimeWarning, match="36 variances"):
        x.marginal_variances()


def test_one_wrong_column_among_many_is_named():
    g, sums = archipelago(400)
    Q, N = models.besag(g).precision, sums.T.tolil()
    assert GMRF(Q, null_space=N).null_space.shape == (g.n_nodes, 400)
    N[g.n_nodes - 1, 399] = 0
    with pytest.raises(ValueError, match="column 399 of null_space is not in the null space"):
        GMRF(Q, null_space=N)


def test_fields_that_differ_in_one_number_do_not_share_their_geometry():
    x = models.rw1(4)
    for A, e in ([1, 1, 1, 1], 0.0), ([1, 1, 1, 1], 1.0), ([1, 1, 1, 2], 1.0):
        assert_same_law(x.constrain(A, e), Dense.of(x.precision).constrain(A, e))
