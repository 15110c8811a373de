"""Places for a graph's nodes, such that distances in the plane follow those in the graph."""

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from gmrf._base.types import Floats
from gmrf.graph import Graph

_PIVOTS = 24
_RELAXED = 700  # the most nodes in a component for which all distances are taken


def layout(g: Graph) -> Floats:
    """Return n × 2 coordinates. Components are set in rows, the largest first."""
    components = sorted(g.components(), key=len, reverse=True)
    order = np.concatenate(components)
    W = g.adjacency[order][:, order]
    ends = np.cumsum([len(nodes) for nodes in components])
    parts = [_place(W, end - len(nodes), end) for nodes, end in zip(components, ends, strict=True)]
    sizes = np.array([part.max(axis=0) for part in parts]) + 1.2  # with a gap
    width = max(sizes[:, 0].max(), math.sqrt(1.6 * sizes.prod(axis=1).sum()))
    left = top = height = 0.0
    for part, (across, down) in zip(parts, sizes, strict=True):
        if left + across > width:
            left, top, height = 0.0, top - height, 0.0
        part += (left, top - down)
        left, height = left + across, max(height, down)
    xy = np.empty((g.n_nodes, 2))
    xy[order] = np.concatenate(parts)
    return xy


def _place(W: csr_array, start: int, end: int) -> Floats:
    """Lay out the component that is the block start:end of W, from the origin up and right."""
    n = end - start
    if n <= 2:
        return np.eye(2)[::-1][:n] * [1.0, 0.0]
    block = W[start:end, start:end]
    xy = _from_pivots(block)
    if n <= _RELAXED:
        xy = _relax(xy, dijkstra(block))
    return xy - xy.min(axis=0)


def _from_pivots(W: csr_array) -> Floats:
    """Classical scaling from the distances to a few far-flung nodes (Brandes and Pich)."""
    rows = [dijkstra(W, indices=0)]
    nearest = rows[0]
    while len(rows) < _PIVOTS and nearest.max() > 0:
        rows.append(dijkstra(W, indices=nearest.argmax()))
        nearest = np.minimum(nearest, rows[-1])
    C = np.square(rows).T
    C -= C.mean(axis=0)
    C -= C.mean(axis=1, keepdims=True)
    squares, directions = np.linalg.eigh(C.T @ C)
    lengths = np.maximum(squares[:-3:-1], 1e-12 * squares[-1]) ** 0.25
    xy = C @ directions[:, :-3:-1] / lengths
    i, j = W.nonzero()
    return xy / np.linalg.norm(xy[i] - xy[j], axis=1).mean()


def _relax(xy: Floats, distances: Floats) -> Floats:
    """Reduce the stress Σ (|x_i - x_j| - d_ij)² / d_ij² by majorization, and level the result."""
    n = len(xy)
    inverse = 1 / np.where(distances > 0, distances, np.inf)
    weights = inverse**2
    smoother = np.linalg.inv(np.diag(weights.sum(axis=1)) - weights + 1 / n)
    z = xy @ [1, 1j] + np.random.default_rng(0).normal(0, 0.01, (n, 2)) @ [1, 1j]  # breaks ties
    for _ in range(60):
        ratios = inverse / np.maximum(np.abs(z[:, None] - z), 1e-9)
        np.fill_diagonal(ratios, 0)
        z = smoother @ (ratios.sum(axis=1) * z - ratios @ z)
    z *= np.exp(-0.5j * np.angle(np.sum(z * z)))  # turns the longest axis to the horizontal
    return np.column_stack([z.real, z.imag])
