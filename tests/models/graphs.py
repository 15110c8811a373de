"""Small graphs and dense references for the tests of the areal models."""

import numpy as np
from hypothesis import strategies as st

from gmrf import Graph

SIX = Graph.from_edges(6, [(0, 1), (2, 3), (3, 4)], labels=list("abcdef"))
KITE = Graph.from_edges(5, [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3), (3, 4)])


def path(n):
    return Graph.lattice((n,))


def laplacian(W):
    return np.diag(W.sum(axis=1)) - W


def random_weights(g, seed=0):
    A = np.random.default_rng(seed).uniform(0.2, 2, (g.n_nodes,) * 2)
    return (A + A.T) * g.adjacency.toarray()


def scaled_covariance(W):
    """The covariance of the scaled Besag model, by a pseudo-inverse for each component."""
    cov = np.eye(len(W))
    for nodes in Graph.from_adjacency(W).components():
        if len(nodes) > 1:
            S = np.linalg.pinv(laplacian(W[np.ix_(nodes, nodes)]), 1e-11, hermitian=True)
            cov[np.ix_(nodes, nodes)] = S / np.exp(np.log(np.diag(S)).mean())
    return cov


def covariance(x):
    """The whole covariance of a field, from the variances of all sums of two nodes."""
    n = x.mean.size
    sums = (np.eye(n)[:, None] + np.eye(n)).reshape(-1, n)
    var = x.marginal_variances()
    return (x.linear_variances(sums).reshape(n, n) - var - var[:, None]) / 2


@st.composite
def graphs(draw):
    n = draw(st.integers(1, 8))
    node = st.integers(0, n - 1)
    return Graph.from_edges(n, draw(st.lists(st.tuples(node, node), max_size=14)))
