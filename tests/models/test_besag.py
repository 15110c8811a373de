import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

import gmrf
from gmrf import Graph, models
from tests.helpers import assert_close, assert_draws_follow
from tests.models.graphs import (
    KITE,
    SIX,
    graphs,
    laplacian,
    path,
    random_weights,
    scaled_covariance,
)


def test_each_component_has_its_own_level(backend):
    x = models.besag(SIX, backend=backend)
    assert x.null_space.shape == (6, 3)
    assert_close(x.marginal_variances(), [1 / 4, 1 / 4, 5 / 9, 2 / 9, 5 / 9, 0])


def test_scaling_is_by_component_and_gives_an_island_unit_variance(backend):
    x = models.besag(SIX, 2.0, scale=True, backend=backend)
    assert x.null_space.shape == (6, 2)
    assert_close(x.precision.diagonal()[[0, 2, 5]] / 2, [0.25, 0.40933683, 1], 1e-8)
    cov = scaled_covariance(SIX.adjacency.toarray()) / 2
    assert_close(x.marginal_variances(), np.diag(cov))
    assert_draws_follow(x.sample(20_000, rng=0), np.zeros(6), cov)


def test_a_missing_observation_is_interpolated():
    post = models.besag(path(3)).observe([0, np.nan, 4], noise_var=1)
    assert_close(post.mean, [1, 2, 3])
    assert_close(post.marginal_variances(), [0.75, 1, 0.75])


@pytest.mark.parametrize(
    ("g", "tau", "v", "expected"),
    [
        (path(3), 1, [1, 0, -1], -2.28857092),
        (path(3), 4, [1, 0, -1], -3.90227656),
        (path(4), 1, [0.5, 0.1, 0.2, 0.6], -2.22866842),
        (Graph.lattice((4,), cyclic=True), 1, [0.5, 0.1, 0.2, 0.6], -1.54052124),
    ],
)
def test_the_density_has_the_generalized_determinant_and_ignores_the_level(g, tau, v, expected):
    assert_close(models.besag(g, tau).logpdf(np.add(v, [[0], [7]])), expected, 1e-8)


@given(graphs(), st.booleans(), st.sampled_from([1e-12, 1.0, 1e12]))
def test_weighted_variances_are_those_of_the_pseudo_inverse(g, scale, tau):
    W = random_weights(g)
    cov = scaled_covariance(W) if scale else np.linalg.pinv(laplacian(W), 1e-11, hermitian=True)
    x = models.besag(g, tau, scale=scale, weights=W)
    assert_close(tau * x.marginal_variances(), np.diag(cov))


def test_the_scottish_islands_get_the_variance_of_the_mainland(reference_data):
    g = gmrf.read_graph(reference_data / "scotland_islands.graph")
    variances = models.besag(g, 4.0, scale=True).marginal_variances()
    assert_close(variances, np.diag(scaled_covariance(g.adjacency.toarray())) / 4)
    assert_close(variances[np.isin(g.labels, [6, 8, 11])], 0.25)


def test_tens_of_thousands_of_components_are_each_scaled():
    g = Graph.from_edges(60_000, np.arange(40_000).reshape(-1, 2))
    assert_close(models.besag(g, 2.0, scale=True).marginal_variances(), 0.5)


def test_a_weight_of_zero_cuts_the_edge_but_keeps_the_pattern():
    W = np.array([[0, 1, 0, 0], [1, 0, 0, 0], [0, 0, 0, 2], [0, 0, 2, 0]])
    x = models.besag(path(4), weights=W)
    assert x.null_space.shape == (4, 2)
    assert_close(x.marginal_variances(), [1 / 4, 1 / 4, 1 / 8, 1 / 8])
    assert x.precision.nnz == models.besag(path(4)).precision.nnz


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, sp.coo_array, sp.lil_matrix])
def test_weights_come_in_any_form_and_their_diagonal_is_ignored(form):
    W = random_weights(KITE)
    assert_close(models.besag(KITE, weights=form(W + np.eye(5))).precision, laplacian(W))


def test_weights_changed_in_place_are_seen_by_the_next_model_only():
    W = sp.csr_array(random_weights(KITE))
    before = models.besag(KITE, weights=W)
    W.data *= 3
    assert_close(models.besag(KITE, weights=W).precision, laplacian(W.toarray()))
    assert_close(before.precision, laplacian(W.toarray()) / 3)


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({(0, 1): -1, (1, 0): -1}, "node a and node b is -1, but a weight cannot be negative"),
        ({(0, 5): 2, (5, 0): 2}, "node a and node f is 2, but they are not neighbors"),
        ({(2, 3): 0.5}, r"symmetric, but entry \(c, d\)"),
        ({(2, 3): np.nan}, "weights must be finite"),
    ],
)
def test_bad_weights_are_named_by_label(entries, message):
    W = SIX.adjacency.toarray()
    for at, value in entries.items():
        W[at] = value
    with pytest.raises(ValueError, match=message):
        models.besag(SIX, weights=W)


def test_weights_of_another_shape_and_a_matrix_for_a_graph_are_refused():
    with pytest.raises(ValueError, match="symmetric 6 × 6 matrix"):
        models.besag(SIX, weights=[1.0, 2.0, 3.0])
    with pytest.raises(ValueError, match=r"Graph\.from_adjacency"):
        models.besag(SIX.adjacency)
