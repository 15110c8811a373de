"""The graphs of forward and back substitution.

A block of right-hand sides has a column for each node, so the formulas act transposed:

    forward:   x[i] = (b[i] - Σ_{j < i} x[j] L[i, j]') inv(L[i, i]')
    backward:  x[j] = (b[j] - Σ_{i > j} x[i] L[i, j]) inv(L[j, j]).

Going forward a part passes the sums on its border up, and going back it gets x there from its
parent. Each product is computed where its tile of L is.
"""

from collections import defaultdict
from typing import TypeAlias

import numpy as np

from gmrf.factor._dask._graph import Ref, TaskGraph, TaskStep
from gmrf.factor._dask._pieces import substitute_piece
from gmrf.factor._dask._plan import ClusterPlan, Tiles
from gmrf.factor._dask._tiles import divide, subtract_product

# For each part and each of its own blocks, the term that adds b.
Sides: TypeAlias = dict[tuple[int, int], TaskStep]
# For each part and each of its blocks, the result.
SolvedBlocks: TypeAlias = dict[tuple[int, int], Ref]


def add_forward(
    graph: TaskGraph, plan: ClusterPlan, panels: list[Tiles], b: Sides, k: int
) -> SolvedBlocks:
    """Solve L x = b for k right-hand sides."""
    x: SolvedBlocks = {}
    every = np.arange(k, dtype=np.int32)
    for index, (part, L) in enumerate(zip(plan.parts, panels, strict=True)):
        from_below = defaultdict(list)
        for child in part.children:
            for each in plan.parts[child].overlaps:
                patch = x[child, each.child_block], (every, each.child), (every, each.parent)
                from_below[each.parent_block].append(patch)
        for i in range(part.blocks):
            worker = L[i, min(i, part.own_blocks - 1)].worker
            terms = [graph.patch(worker, *patch) for patch in from_below[i]]
            for j in range(min(i, part.own_blocks)):
                terms.append(_product(x[index, j], L[i, j], True))
            last = [b[index, i], _finish(plan, index, L[i, i], False)] if (i, i) in L else []
            x[index, i] = graph.tile("forward", worker, (k, part.side(i)), terms, *last)
    return x


def add_backward(
    graph: TaskGraph, plan: ClusterPlan, panels: list[Tiles], b: Sides, k: int
) -> SolvedBlocks:
    """Solve L' x = b for k right-hand sides."""
    x: SolvedBlocks = {}
    every = np.arange(k, dtype=np.int32)
    for index in reversed(range(len(panels))):
        part, L = plan.parts[index], panels[index]
        for j in reversed(range(part.blocks)):
            worker = L[j, min(j, part.own_blocks - 1)].worker
            terms = [
                graph.patch(worker, x[part.parent, block], (every, parent), (every, child))
                for child_block, child, block, parent in part.overlaps
                if child_block == j
            ]
            last = []
            if (j, j) in L:
                for i in range(part.blocks - 1, j, -1):
                    terms.append(_product(x[index, i], L[i, j], False))
                last = [b[index, j], _finish(plan, index, L[j, j], True)]
            x[index, j] = graph.tile("backward", worker, (k, part.side(j)), terms, *last)
    return x


def _product(x: Ref, L: Ref, flip: bool) -> TaskStep:
    return TaskStep(subtract_product, (x, L), (False, flip), L.worker)


def _finish(plan: ClusterPlan, index: int, L: Ref, backward: bool) -> TaskStep:
    if index in plan.layouts:
        return TaskStep(substitute_piece, (plan.layouts[index], L), (backward,))
    return TaskStep(divide, (L,), (not backward,))
