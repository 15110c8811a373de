"""Variances by Rao-Blackwellized Monte Carlo on overlapping blocks (Sidén et al. 2018).

Var x_i = Var(x_i | outside its block) + Var E(x_i | outside its block). The first term is exact,
and only the second is a mean over draws.

That holds for the sparse part S of H. Constraints, flat directions and long rows make
Σ S = I - L R for a few rows R. With J x for the blocks' inv(S_bb) x_b, they take the exact term
(2 L - J S L) · (J R') from the sum. Where they are many, the estimate is a plain mean of squares.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from gmrf._base.memory import require_memory
from gmrf._base.types import Floats, Ints
from gmrf.field.matrix_free.iterative._blocks import BLOCK, OverlappingBlocks
from gmrf.field.matrix_free.iterative._multigrid import hubs
from gmrf.field.matrix_free.iterative._posterior import PosteriorPrecision
from gmrf.field.matrix_free.iterative._solver import IterativeSolver, definite
from gmrf.linalg import (
    Groups,
    diagonal_matrix,
    entry_rows,
    in_order,
    linked,
    mask_of,
    row_dots,
    scaled_rows,
    selection,
    stacked,
    whiten,
)

_ROUND = 40  # draws that are held at a time
_MOST_DRAWS = 640  # A plain mean of so many squares gives an sd to 2.8%.
_WANTED = 0.015  # the root mean square of sd_error / sd at which drawing stops, if left to us
_MOST_NUMBERS = 1 << 23  # numbers in the columns that exact terms may take, beyond four columns


class VarianceEstimate(NamedTuple):
    """Each node's variance, and the standard error of its root."""

    variances: Floats
    sd_error: Floats


def rounds(solver: IterativeSolver, draws: int | None, seed: int) -> Iterator[np.ndarray]:
    """Yield draws as columns in single precision, each right to a hundredth of an sd."""
    n, rng, count = solver.H.n, np.random.default_rng(seed), draws or _MOST_DRAWS
    require_memory(4.0 * n * min(count, _ROUND), "the draws for the variances", "take fewer")
    for first in range(0, count, _ROUND):
        X = np.empty((n, min(_ROUND, count - first)), np.float32)
        solver.draw(rng, X, 0.01 / (4 * n) ** 0.5)
        yield X
        del X


def estimate_variances(solver: IterativeSolver, draws: int | None, seed: int) -> VarianceEstimate:
    """Return the estimate from that many draws, or from enough."""
    H, rtol = solver.H, solver.rtol
    is_random = H.plane.free & (H.project.rows.power(2).sum(axis=0) < 1 - 1e-12)
    # A block that held a whole flat direction would be singular, so none holds a pin.
    apart = np.union1d(H.pins, np.flatnonzero(hubs(H.M)))
    part = _components(H, apart)
    L, R, exact = _exact_terms(solver, apart, part)
    small, of_small = _small_components(H, part)
    usable = H.plane.free & ~mask_of(apart, H.n)
    blocks = OverlappingBlocks(H.rows, usable & (L is not None))
    columns = np.empty((H.n, 0)) if L is None or R is None else np.hstack([H.M @ L, R])
    squares, count = np.zeros(H.n), 0
    for X in rounds(solver, draws, seed):
        with definite():
            found = blocks.conditionals(X, columns)
        squares, count, known = squares + found.squares, count + X.shape[1], found.variances
        del X
        if L is not None:
            JSL, JR = np.hsplit(found.solved, 2)
            known -= row_dots(2 * L - JSL, JR)
        sampled = squares / count * is_random
        if exact is not None:
            known[apart], sampled[apart] = exact, 0
        known[small], sampled[small] = of_small, 0
        # A mean of squares of normal deviates has the standard error √(2 / count) times itself.
        error = sampled * (2 / count) ** 0.5
        variances = (known + sampled).clip(0) * is_random
        spread = np.sqrt(np.maximum(variances, error))
        share = error[spread > 0] / (2 * spread[spread > 0] ** 2)
        if draws is None and share @ share <= _WANTED**2 * share.size:
            break
    sd_error = rtol * spread
    sd_error[spread > 0] += share * spread[spread > 0]
    return VarianceEstimate(variances, sd_error)


def _components(H: PosteriorPrecision, apart: Ints) -> Ints:
    """Number the independent parts of the field, if it has rows or pins for several."""
    rows = stacked([H.project.rows, H.long.A])
    if H.operators or rows.shape[0] + apart.size <= 2:
        return np.zeros(H.n, np.int64)
    count, part = connected_components(H.M, connection="strong")
    return linked(rows.indptr, part[rows.indices], count)[2][part]


def _small_components(H: PosteriorPrecision, part: Ints) -> tuple[Ints, Floats]:
    """Return the nodes of the parts that fit in a block, and their variances by dense algebra.

    Draws would do badly there, where the shift along a flat direction is most of each variance.
    """
    sizes = np.bincount(part)[part]
    nodes = np.flatnonzero((sizes <= min(BLOCK, H.n // 2)) & H.plane.free)
    if not nodes.size:
        return nodes, np.empty(0)
    C, U = H.project.rows[:, nodes], H.long.A[:, nodes]
    S = H.M[nodes][:, nodes] - diagonal_matrix(H.extra[nodes]) + scaled_rows(U, H.long.w).T @ U
    # With the projection P = I - C'C, Σ = P inv(P S P + weight C'C) P for any positive weight.
    P = diagonal_matrix(np.ones(nodes.size)) - C.T @ C
    weight = np.bincount(part[nodes], H.M.diagonal()[nodes])[part[nodes]] / sizes[nodes]
    K = P @ S @ P + scaled_rows(in_order(C.T @ C), weight)
    with definite():
        T = whiten(in_order(K))[0]
    return nodes, (T @ P).power(2).sum(axis=0)


def _exact_terms(
    solver: IterativeSolver, apart: Ints, part: Ints
) -> tuple[Floats | None, Floats | None, Floats | None]:
    """Return L, R' and the variances of the nodes `apart`, each if it takes few solves.

    Rows on independent components of the field share a column.
    """
    H, n = solver.H, solver.H.n
    C, (U, w), most = H.project.rows, H.long, np.clip(_MOST_NUMBERS // n, 4, 128)
    rows = stacked([C, U])
    exact, slots = None, _slots(part[apart])
    if slots.max(initial=0) < most:
        exact = solver.solve(_packed(selection(apart, n), slots))[apart, slots]
    slots = _slots(part[rows.indices[rows.indptr[:-1]]])
    if H.operators or slots.max(initial=0) >= most or H.padded.size > H.pins.size:
        return None, None, exact
    R, k = _packed(rows, slots), C.shape[0]
    R[H.plane.fixed] = 0
    # L is C' - Σ H C' for the rows C, where H annihilates the flat ones, and Σ U' w for the others.
    is_hard = np.arange(slots.size) < k
    is_constraint = np.arange(slots.size) < k - H.flat.dimension
    right = _packed(scaled_rows(rows, np.append(np.zeros(k), w)), slots)
    for c, column in enumerate(_packed(scaled_rows(rows, is_constraint), slots).T):
        right[:, c] -= H.times(column[:, None].copy())[:, 0]
    return _packed(scaled_rows(rows, is_hard), slots) + solver.solve(right), R, exact


def _slots(parts: Ints) -> Ints:
    return Groups.of(parts, parts.max(initial=0) + 1).slot


def _packed(rows: csr_array, slots: Ints) -> Floats:
    """Return columns that hold each row in its slot."""
    X = np.zeros((rows.shape[1], slots.max(initial=-1) + 1))
    X[rows.indices, slots[entry_rows(rows)]] = rows.data
    return X
