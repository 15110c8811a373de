"""The multifrontal Cholesky factorization.

The front of a supernode is its entries of Q plus its children's updates. With k columns and m rows
below, it is split as [A11 .; A21 A22], and gives the panel L11 L11' = A11, L21 = A21 inv(L11'), and
the update A22 - L21 L21'. The panel is built in its place in L, and A22 in the workspace.

While a panel is in the cache it also takes a probe one step on: L y = sqrt(diag Q) z, for white
noise z. Then y'y has the mean trace(inv(S)), for S = Q scaled to a unit diagonal, and so shows
ill-conditioning that no pivot does. A front's part of the probe lies behind its update.
"""

import numpy as np

from gmrf._base.jit import fused, loop, prefetch
from gmrf._base.types import Floats, Ints, Nodes
from gmrf.factor._definite import probe_deviate
from gmrf.factor._native._dense import cholesky_panel, subtract_gram
from gmrf.factor._native._fronts import extend_add
from gmrf.factor._native._schedule import ELIMINATE, OPEN
from gmrf.factor._native._strips import HEIGHT, load, matrix, store, zeros
from gmrf.factor._native._supernodes import Assembly, Supernodes, panel_of, shape_of

_AHEAD = 1024  # entries of L to fetch before they are needed


def workspace_sizes(tree: Supernodes) -> Ints:
    """Return the room that each front needs for its update and its part of the probe."""
    k, m = np.diff(tree.column_start), np.diff(tree.row_start)
    return m * m + k + m


@loop
def factorize_fronts(
    steps: Nodes,
    tree: Supernodes,
    assembly: Assembly,
    values: Floats,
    panels: Floats,
    pivots: Floats,
    work: Floats,
    start: Ints,
) -> tuple[int, float]:
    """Take the steps. Returns the node whose pivot is not positive or -1, and a share of y'y."""
    trace = 0.0
    for t in range(len(steps)):
        kind, s = steps[t, 0], np.int64(steps[t, 1])
        k, m = shape_of(tree, s)
        panel, update = panel_of(tree, panels, s), matrix(work, start[s], m, m, m)
        probe = matrix(work, start[s] + m * m, k + m, 1, 0)
        if kind == OPEN:
            first, size = tree.panel_start[s], k * (k + m)
            for i in range(0, min(size, _AHEAD), 8):
                prefetch(panels, first + _AHEAD + i)
            flat = panels[first : first + size]
            for i in range(size):
                flat[i] = 0.0
            for e in range(assembly.start[s], assembly.start[s + 1]):
                prefetch(values, assembly.source[min(e + 48, assembly.source.size - 1)])
                flat[np.uint64(assembly.target[e])] = values[np.uint64(assembly.source[e])]
            _clear(update)
            _clear(probe)
            for j in range(k):
                probe[j, 0] = np.sqrt(panel[j, j]) * probe_deviate(tree.column_start[s] + j)
        elif kind == ELIMINATE:
            nodes = tree.node[tree.column_start[s] :]
            failed = cholesky_panel(panel)
            if failed >= 0:
                return nodes[failed], trace
            subtract_gram(update, panel[k:])
            for j in range(k):
                pivots[np.uint32(nodes[j])] = panel[j, j]
            trace += advance_probe(panel, probe)
        else:
            p = np.int64(tree.parent[s])
            relative = tree.relative[tree.row_start[s] : tree.row_start[s + 1]]
            side = shape_of(tree, p)[1]
            above = start[p] + side * side
            for i in range(m):
                work[np.uint64(above + relative[i])] += probe[k + i, 0]
            parent = matrix(work, start[p], side, side, side)
            extend_add(update, relative, panel_of(tree, panels, p), parent)
    return -1, trace


@loop
def advance_probe(L: Floats, y: Floats) -> float:
    """Take a front's part of the probe through its panel, and return its share of y'y."""
    k, squares = L.shape[1], 0.0
    for a in range(0, k, 8):
        b = min(a + 8, k)
        for j in range(a, b):
            rest = y[j, 0]
            for i in range(a, j):
                rest -= L[j, i] * y[i, 0]
            y[j, 0] = found = rest * (1 / L[j, j])
            squares += found * found
        for i in range(b, len(L), HEIGHT):
            strip = load(y, i, 0)
            for j in range(a, b):
                strip = strip - load(L, i, j) * y[j, 0]
            store(y, i, 0, strip)
    return squares


@fused
def _clear(A: Floats) -> None:
    """Set the lower triangle to zero."""
    for j in range(A.shape[1]):
        for i in range(j - j % 4, A.shape[0], HEIGHT):
            store(A, i, j, zeros())
