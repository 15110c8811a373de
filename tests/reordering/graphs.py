"""Generated patterns, and costs counted by plain elimination."""

import numpy as np
import scipy.sparse as sp
from hypothesis import strategies as st
from scipy.spatial import Delaunay

from gmrf import Graph


def lattice(shape, **options):
    return Graph.lattice(shape, **options).adjacency


def disc(*shape):
    axes = np.meshgrid(*(np.linspace(-1, 1, m) for m in shape), indexing="ij")
    return sum(axis**2 for axis in axes) < 1


def mesh(n, dimension=2, seed=0):
    points = np.random.default_rng(seed).random((n, dimension))
    indptr, indices = Delaunay(points).vertex_neighbor_vertices
    return sp.csr_array((np.ones(indices.size), indices, indptr)).sorted_indices()


def band(n, width):
    return sp.diags_array([1.0] * (2 * width + 1), offsets=range(-width, width + 1), shape=(n, n))


def tree(n, seed=0):
    child = np.arange(1, n)
    parent = np.random.default_rng(seed).integers(child)
    return Graph.from_edges(n, np.column_stack([child, parent])).adjacency


def shuffled(W, seed=0):
    p = np.random.default_rng(seed).permutation(W.shape[0])
    return sp.csr_array(W)[p][:, p].sorted_indices()


def with_global_nodes(W, count):
    """The first `count` nodes neighbor all of W's."""
    links = sp.csr_array(np.ones((count, W.shape[0])))
    return sp.block_array([[None, links], [links.T, W]], format="csr")


@st.composite
def small_graphs(draw, max_nodes=40):
    n = draw(st.integers(1, max_nodes))
    density = draw(st.sampled_from([0, 0.03, 0.08, 0.2, 0.5, 0.9, 1]))
    upper = np.triu(np.random.default_rng(draw(st.integers(0, 999))).random((n, n)) < density, 1)
    return sp.csr_array((upper | upper.T).astype(float))


def dense_factor_pattern(W, p):
    """Join the later neighbors of each node in turn."""
    A = (W.toarray() != 0)[np.ix_(p, p)] | np.eye(len(p), dtype=bool)
    for j in range(len(p)):
        later = j + np.flatnonzero(A[j:, j])
        A[np.ix_(later, later)] = True
    return np.tril(A)


def assert_permutation(p, n):
    np.testing.assert_array_equal(np.sort(p), np.arange(n))
