"""The precision matrices that the benchmarks share, built with SciPy alone."""

from collections.abc import Callable
from functools import reduce

import numpy as np
import scipy.sparse as sp
from scipy.spatial import Delaunay


def path(n: int) -> sp.csr_array:
    """Return the adjacency matrix of a path."""
    return sp.csr_array(sp.eye_array(n, k=1) + sp.eye_array(n, k=-1))


def proper(W: sp.sparray) -> sp.csr_array:
    """Return D - W + I / 10."""
    return sp.csr_array(sp.diags_array(W.sum(axis=1) + 0.1) - W)


def grid(*shape: int) -> sp.csr_array:
    """Return the adjacency matrix of a lattice with nearest neighbors, in C order."""
    return sp.csr_array(reduce(sp.kronsum, map(path, shape[::-1])))


def lattice(*shape: int) -> sp.csr_array:
    """Return a proper first-order field on a lattice."""
    return proper(grid(*shape))


def matern(side: int) -> sp.csr_array:
    """Return the 13-point stencil (0.1 + Laplacian)²."""
    K = lattice(side, side)
    return K @ K


def mesh(n: int) -> sp.csr_array:
    """Return a field on the Delaunay triangulation of random points, in their random order."""
    indptr, indices = Delaunay(np.random.default_rng(0).random((n, 2))).vertex_neighbor_vertices
    return proper(sp.csr_array((np.ones(indices.size), indices, indptr)))


def autoregression(n: int) -> sp.csr_array:
    """Return an AR(3) that starts from zero."""
    D = sp.diags_array([1.0, -0.5, 0.3, -0.2], offsets=[0, -1, -2, -3], shape=(n, n))
    return sp.csr_array(D.T @ D)


def masked(side: int) -> sp.csr_array:
    """Return a field on a disc with a hole."""
    radius = np.hypot(*(np.indices((side, side)) / side - 0.5)).ravel()
    kept = np.flatnonzero((radius < 0.5) & (radius > 0.1))
    return proper(grid(side, side)[kept][:, kept])


def eight_neighbors(side: int) -> sp.csr_array:
    """Return a field on a lattice with its diagonals."""
    return proper(grid(side, side) + sp.kron(path(side), path(side)))


def space_time(nodes: int, times: int) -> sp.csr_array:
    """Return the Kronecker product of a first-order series and a mesh."""
    return sp.csr_array(sp.kron(lattice(times), mesh(nodes)))


def with_global_nodes(side: int, count: int) -> sp.csr_array:
    """Return a lattice after a few nodes that neighbor all of it."""
    links = sp.csr_array(np.full((count, side * side), 0.01))
    return proper(sp.block_array([[None, links], [links.T, grid(side, side)]]))


def shuffled(side: int) -> sp.csr_array:
    """Return a lattice with its nodes in random order."""
    p = np.random.default_rng(0).permutation(side * side)
    return lattice(side, side)[p][:, p]


def perforated(side: int) -> sp.csr_array:
    """Return a field on a lattice that lacks a fifth of its cells, at random."""
    kept = np.flatnonzero(np.random.default_rng(0).random(side * side) > 0.2)
    return proper(grid(side, side)[kept][:, kept])


def random_graph(n: int) -> sp.csr_array:
    """Return a field with 3 n random edges. It has no small separator, so L ends up dense."""
    i, j = np.random.default_rng(0).integers(n, size=(2, 3 * n))
    W = sp.csr_array((1.0 * (i != j), (i, j)), (n, n))
    return proper(W + W.T)


Problem = Callable[[], sp.csr_array]

MAIN: dict[str, Problem] = {
    "1000 × 1000 lattice": lambda: lattice(1000, 1000),
    "500 × 500 Matérn": lambda: matern(500),
    "Delaunay mesh, 200,000": lambda: mesh(200_000),
    "50 × 50 × 50 lattice": lambda: lattice(50, 50, 50),
    "AR(3), a million steps": lambda: autoregression(1_000_000),
}

SHAPES: dict[str, Problem] = {
    "150 × 2000 lattice": lambda: lattice(150, 2000),
    "30,000 × 12 lattice": lambda: lattice(30_000, 12),
    "500 × 500, a fifth masked": lambda: perforated(500),
    "Disc with a hole, 600 wide": lambda: masked(600),
    "500 × 500, eight neighbors": lambda: eight_neighbors(500),
    "Mesh of 2,000 × 20 times": lambda: space_time(2000, 20),
    "500 × 500 and 5 global nodes": lambda: with_global_nodes(500, 5),
    "500 × 500, shuffled": lambda: shuffled(500),
    "Random graph, 8,000": lambda: random_graph(8000),
    "100 × 100 lattice": lambda: lattice(100, 100),
    "Delaunay mesh, 5,000": lambda: mesh(5000),
}
