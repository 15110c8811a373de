"""The Takahashi recursions on supernodes: inv(Q) on the pattern of L, from the roots down.

S = inv(Q) satisfies S L = inv(L'), which is upper triangular. So for a set J of consecutive
columns and the rows B below them,

    S[B, J] L[J, J] = -S[B, B] L[B, J]
    S[J, J] L[J, J] = inv(L[J, J]') - S[J, B] L[B, J].

S[B, B] is part of the parent's front, so only the fronts of a supernode's ancestors are kept.
"""

import numpy as np

from gmrf._base.jit import loop
from gmrf._base.types import Floats, Ints, Nodes
from gmrf.factor._dense import divide, subtract_product
from gmrf.factor._schedule import ELIMINATE, PASS
from gmrf.factor._strips import matrix
from gmrf.factor._supernodes import Supernodes, panel_of, shape_of

_WIDE, _NARROW = 128, 4  # columns to a block for BLAS, and within that for the strips


@loop
def invert_fronts(
    steps: Nodes,
    tree: Supernodes,
    panels: Floats,
    variances: Floats,
    inverse: Floats,
    work: Floats,
    start: Ints,
) -> None:
    """Take the steps backwards. Unless `inverse` is empty, S is kept there, laid out like L."""
    for t in range(len(steps) - 1, -1, -1):
        kind, s = steps[t, 0], np.int64(steps[t, 1])
        k, m = shape_of(tree, s)
        S = matrix(work, start[s], k + m, k + m, k + m)
        if kind == PASS:
            p = np.int64(tree.parent[s])
            side = sum(shape_of(tree, p))
            relative = tree.relative[tree.row_start[s] : tree.row_start[s + 1]]
            _extract(matrix(work, start[p], side, side, side), relative, S[k:, k:])
        elif kind == ELIMINATE:
            columns = work[start[s] : start[s] + k * (k + m)]
            for i in range(columns.size):
                columns[i] = 0.0
            invert_front(S, panel_of(tree, panels, s))
            for j in range(k):
                variances[tree.node[tree.column_start[s] + j]] = S[j, j]
            if inverse.size:
                for i in range(columns.size):
                    inverse[tree.panel_start[s] + i] = columns[i]


@loop
def _extract(parent: Floats, relative: Nodes, child: Floats) -> None:
    for j in range(relative.size):
        for i in range(relative.size):
            child[i, j] = parent[np.uint32(relative[i]), np.uint32(relative[j])]


@loop
def invert_front(S: Floats, L: Floats) -> None:
    """Complete the symmetric front S, given its last block and zeros in the panel's columns."""
    for b in range(L.shape[1], 0, -_WIDE):
        a = max(b - _WIDE, 0)
        _reach_down(S[a:, a:], L[a:, a:b])
        # What remains is the same problem on the diagonal block, in narrower blocks.
        for d in range(b, a, -_NARROW):
            c = max(d - _NARROW, a)
            _reach_down(S[c:b, c:b], L[c:b, c:d])
            for j in range(d - 1, c - 1, -1):
                scale = 1 / L[j, j]
                for i in range(d - 1, j - 1, -1):
                    total = S[i, j] + (scale if i == j else 0.0)
                    for p in range(j + 1, d):
                        total -= S[i, p] * L[p, j]
                    S[i, j] = S[j, i] = total * scale


@loop
def _reach_down(S: Floats, L: Floats) -> None:
    """Finish S[B, J] and its mirror image, and subtract S[J, B] L[B, J] from S[J, J]."""
    size, k = L.shape
    if size > k:
        subtract_product(S[k:, :k], S[k:, k:], L[k:])
        divide(S[k:, :k], L[:k])
        for i in range(k, size):
            for j in range(k):
                S[j, i] = S[i, j]
        subtract_product(S[:k, :k], S[:k, k:], L[k:])
