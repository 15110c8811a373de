"""Flat directions that data link into one block, which must not become a dense n × k array."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.linalg import null_space

from gmrf import GMRF, models
from gmrf.field.subspaces import _inverse_iteration
from tests.field.oracle import Dense, assert_same_law
from tests.field.test_components import archipelago
from tests.helpers import assert_close


@pytest.fixture
def iterating(monkeypatch):
    monkeypatch.setattr(_inverse_iteration, "_LARGE", 100)


def differences(n):
    return sp.eye_array(n - 1, n, k=1) - sp.eye_array(n - 1, n)


def barely_tied(angle):
    """Differences, whose null vector one more row sees at this angle."""
    return sp.vstack([differences(100), sp.csr_array(([10 * angle], ([0], [0])), (1, 100))])


@pytest.mark.parametrize(
    "M",
    [
        differences(150),
        differences(149) @ differences(150),
        sp.eye_array(180, 200) + sp.eye_array(180, 200, k=1) - sp.eye_array(180, 200, k=20),
        sp.eye_array(60, 100) + sp.eye_array(60, 100, k=1) - sp.eye_array(60, 100, k=40),
        sp.block_diag([differences(80), np.zeros((2, 3)), differences(3), differences(90)]),
        barely_tied(1e-8),
        barely_tied(1e-14),
    ],
    ids=["level", "line", "twenty", "most", "blocks", "barely seen", "unseen"],
)
def test_iteration_finds_the_null_space(M, iterating):
    N, expected = (
        _inverse_iteration.null_rows(sp.csr_array(M), 1e-11),
        null_space(M.toarray(), 1e-11),
    )
    assert N.shape[0] == expected.shape[1]
    assert_close(N.T @ N, expected @ expected.T, 1e-10)


def with_flat_intercept(count):
    g, sums = archipelago(count)
    n, intercept = g.n_nodes, GMRF([[0.0]], null_space=[1.0])
    A, y = sp.hstack([sp.eye_array(n), np.ones((n, 1))]), np.sin(np.arange(n))
    prior = models.block_diag(models.besag(g).constrain(sums), intercept)
    return prior, sp.hstack([sums, np.zeros((count, 1))]), lambda x: x.observe(y, A, noise_var=0.5)


def test_a_flat_intercept_that_links_all_components_is_exact(iterating):
    prior, sums, observe = with_flat_intercept(100)
    post, expected = observe(prior), observe(Dense.of(prior.precision).constrain(sums))
    assert_same_law(post, expected)
    assert_same_law(post.condition([2], 1.0), expected.condition([2], 1.0))


def test_a_flat_intercept_may_stay_flat():
    prior, sums, observe = with_flat_intercept(150)
    x = GMRF(prior.precision, null_space=sp.vstack([sums, sp.eye_array(1, 374, k=373)]).T)
    first = sp.csr_array(sums).argmax(axis=1)[np.arange(150) % 4 > 0]
    within = sp.csr_array(differences(374))[first]  # These see no level.
    expected = observe(Dense.of(prior.precision)).constrain(within)
    assert_same_law(observe(x).constrain(within), expected)


def test_a_product_of_walks_is_exact_after_each_verb(iterating):
    x = models.kron(models.rw1(20), models.rw1(18))
    expected, y = Dense.of(x.precision), np.sin(np.arange(360))
    y[:18] = y[::7] = np.nan
    assert_same_law(x.observe(y, noise_var=0.5), expected.observe(y, noise_var=0.5))
    assert_same_law(x.condition([0, 77], [1, 2]), expected.condition([0, 77], [1, 2]))


def test_many_rows_of_one_entry_are_fixed_nodes():
    x, A = models.rw1(100), np.diag(np.arange(1.0, 101))[::2]
    A, e = np.vstack([A, A[:1], np.ones(100)]), np.append(np.ones(51), 3.0)
    assert_same_law(x.constrain(A, e), Dense.of(x.precision).constrain(A, e))
    e[50] = 2
    with pytest.raises(ValueError, match="row 50 of A together with the fixed node 0"):
        x.constrain(A, e)


def flat_intercept():
    prior, _, observe = with_flat_intercept(4000)
    return observe(prior)


def linked_levels():
    g, sums = archipelago(4000)
    A = differences(4000) @ sp.diags_array(1 / sums.sum(axis=1)) @ sums
    return models.besag(g).observe(np.ones(3999), A, noise_var=1.0)


def observed_product():
    return models.kron(models.rw1(150), models.rw1(150)).observe(np.ones(22_500), noise_var=1.0)


def half_known():
    return models.rw1(10_000).constrain(sp.eye_array(10_000, format="csr")[::2], 1.0)


@pytest.mark.parametrize("build", [flat_intercept, linked_levels, observed_product, half_known])
def test_memory_follows_the_graph(build):
    build().marginal_variances()  # Compiling takes memory of its own.
    tracemalloc.start()
    try:
        x = build()
        x.marginal_variances()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 4000 * x.mean.size
