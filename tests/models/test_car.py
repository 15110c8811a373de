import re

import numpy as np
import pytest
from scipy.linalg import eigvalsh

import gmrf
from gmrf import Graph, models
from tests.helpers import assert_close
from tests.models.graphs import KITE, SIX, path, random_weights


@pytest.mark.parametrize("rho", [-1.1, -1.0, -0.4, 0.0, 0.99])
def test_the_precision_is_tau_times_d_minus_rho_w(rho, backend):
    W = random_weights(KITE)
    Q = 3 * (np.diag(W.sum(axis=1)) - rho * W)
    x = models.car(KITE, rho, 3, weights=W, backend=backend)
    assert_close(x.precision, Q)
    assert_close(x.marginal_variances(), np.diag(np.linalg.inv(Q)))


@pytest.mark.parametrize("model", [models.car, models.sar])
@pytest.mark.parametrize(
    "g", [KITE, Graph.from_adjacency(np.ones((3, 3))), Graph.lattice((6, 7), neighbors=8)]
)
def test_rho_is_valid_down_to_the_reciprocal_of_the_least_eigenvalue(model, g):
    W = g.adjacency.toarray()
    bound = 1 / eigvalsh(W, np.diag(W.sum(axis=1)))[0]
    assert model(g, bound * 0.999).marginal_variances().min() > 0
    for rho in (bound * 1.001, -50, 1, 1.3):
        with pytest.raises(ValueError, match=f"strictly between about {bound:.4g} and 1"):
            model(g, rho)


def test_the_bound_on_a_large_graph_is_close():
    # On the torus the eigenvalues of W / 8 are ((1 + 2 cos a)(1 + 2 cos b) - 1) / 8 ≥ -1 / 2.
    with pytest.raises(ValueError, match="rho must lie") as caught:
        models.car(Graph.lattice((80, 80), neighbors=8, cyclic=True), 2)
    assert float(re.search(r"about (\S+)", str(caught.value))[1]) == pytest.approx(-2, abs=0.005)


@pytest.mark.parametrize("rho", [-1, -1.5, 1])
def test_one_bipartite_component_puts_the_bound_at_minus_one(rho):
    g = Graph.from_edges(5, [(0, 1), (1, 2), (0, 2), (3, 4)])
    with pytest.raises(ValueError, match="strictly between -1 and 1"):
        models.car(g, rho)


def test_rho_of_one_points_to_besag():
    with pytest.raises(ValueError, match=r"models\.besag"):
        models.car(path(4), 1.0)


def test_an_island_is_named_with_what_to_do():
    with pytest.raises(gmrf.NotPositiveDefiniteError, match=r"node f is an island.*leroux") as e:
        models.car(SIX, 0.5)
    assert e.value.node == 5


def test_an_island_from_a_file_is_called_by_its_id(tmp_path):
    (tmp_path / "map.gal").write_text("0 3 x ID\n2 1\n7\n9 0\n\n7 1\n2\n")
    with pytest.raises(ValueError, match="node 9 is an island"):
        models.car(gmrf.read_graph(tmp_path / "map.gal"), 0.5)


def test_a_node_whose_weights_are_all_zero_is_an_island():
    with pytest.raises(ValueError, match=r"node 2 is an island.*positive weight"):
        models.car(path(3), 0.5, weights=[[0, 1, 0], [1, 0, 0], [0, 0, 0]])
