import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gmrf import Graph, models
from tests.helpers import assert_close
from tests.models.graphs import graphs, random_weights


@given(graphs(), st.sampled_from([-0.9, 0, 0.5, 0.95]))
def test_the_field_solves_the_simultaneous_equations(g, rho):
    W = random_weights(g)
    B = W / np.maximum(W.sum(axis=1, keepdims=True), 1e-300)
    response = np.linalg.inv(np.eye(g.n_nodes) - rho * B)
    cov = response @ response.T / 3
    x = models.sar(g, rho, 3, weights=W)
    assert_close(x.precision, np.linalg.inv(cov))
    assert_close(x.marginal_variances(), np.diag(cov))


def test_an_island_does_not_narrow_the_range_of_rho():
    g = Graph.from_edges(4, [(0, 1), (1, 2), (0, 2)])
    assert_close(models.sar(g, -1.9, 4).marginal_variances()[3], 0.25)
    with pytest.raises(ValueError, match="between about -2 and 1"):
        models.sar(g, -2)


def test_a_hub_that_would_make_the_precision_dense_is_refused_at_once():
    n = 500_000
    star = Graph.from_edges(n, np.column_stack([np.full(n - 1, n - 1), np.arange(n - 1)]))
    with pytest.raises(MemoryError, match="499,999 neighbors of node 499999"):
        models.sar(star, 0.5)
