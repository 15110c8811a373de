import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal

from gmrf import Graph, models
from tests.helpers import assert_close, assert_draws_follow
from tests.models.graphs import SIX, covariance, graphs, random_weights, scaled_covariance


def joint_covariance(W, rho, tau):
    """Of (b, u), where b = (√rho u + √(1 - rho) v) / √tau."""
    S, shared = scaled_covariance(W), np.sqrt(rho / tau)
    return np.block([[(rho * S + (1 - rho) * np.eye(len(W))) / tau, shared * S], [shared * S, S]])


@given(graphs(), st.sampled_from([0, 0.4, 0.99]), st.sampled_from([0.01, 1, 50]))
def test_the_covariance_is_that_of_the_mixture(g, rho, tau):
    W = random_weights(g)
    assert_close(covariance(models.bym2(g, rho, tau, weights=W)), joint_covariance(W, rho, tau))


def test_draws_and_their_density_follow_the_constrained_law(backend):
    x = models.bym2(SIX, 0.7, 3, backend=backend)
    cov = joint_covariance(SIX.adjacency.toarray(), 0.7, 3)
    draws = x.sample(20_000, rng=0)
    assert x.is_proper
    assert_draws_follow(draws, np.zeros(12), cov)
    reference = multivariate_normal(cov=cov, allow_singular=True)
    assert_close(x.logpdf(draws[:3]), reference.logpdf(draws[:3]))


@pytest.mark.parametrize("tau", [1e-12, 1e12])
def test_an_extreme_tau_only_rescales_the_effect(tau):
    expected = np.diag(joint_covariance(SIX.adjacency.toarray(), 0.7, tau))
    assert_close(models.bym2(SIX, 0.7, tau).marginal_variances() / expected, 1.0)


def test_observing_the_effect_gives_the_dense_evidence_and_mean():
    y = np.array([1.0, 0.2, -0.5, 2.0, 0.3, -1.0])
    cov = joint_covariance(SIX.adjacency.toarray(), 0.6, 2)
    total = cov[:6, :6] + 0.5 * np.eye(6)
    post = models.bym2(SIX, 0.6, 2).observe(y, sp.eye_array(6, 12), noise_var=0.5)
    assert_close(post.log_evidence, multivariate_normal(cov=total).logpdf(y))
    assert_close(post.mean, cov[:, :6] @ np.linalg.solve(total, y))


def test_tens_of_thousands_of_components_stay_sparse():
    g = Graph.from_edges(50_000, np.arange(40_000).reshape(-1, 2))
    assert_close(models.bym2(g, 0.5, 4).marginal_variances(), np.repeat([0.25, 1], 50_000))


def test_the_effect_keeps_the_labels_of_the_graph():
    g = Graph.from_edges(2, [(0, 1)], labels=[10, 30])
    assert models.bym2(g, 0.5).labels.tolist() == [10, 30, "u:10", "u:30"]


@pytest.mark.parametrize("rho", [-0.1, 1, 2])
def test_an_invalid_rho_is_refused_with_the_range(rho):
    with pytest.raises(ValueError, match="0 <= rho < 1"):
        models.bym2(SIX, rho)
