"""Decide whether a matrix that factorized is positive definite, and say why one is not.

The judgement is on S = Q scaled to a unit diagonal, so rescaling the variables changes nothing.
Rounding can leave a singular matrix with positive pivots, and not even small ones, so where the
pivots or one trial draw give any cause for doubt, the smallest eigenvalue of S is estimated.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from gmrf._base.checks import node_name
from gmrf._base.errors import NotPositiveDefiniteError
from gmrf._base.jit import fused, loop
from gmrf._base.types import Floats, Ints
from gmrf.factor._backend import Breakdown, Triangle

PRECISION = "the precision matrix"  # what messages call Q by default

_SAFE_PIVOT = 1e-4  # of the node's own diagonal entry
_SAFE_RANGE = 1e-11  # of the largest diagonal entry, whose rounding may have reached the pivot
_SAFE_TRACE = 1e9  # of inv(S)
_SINGULAR = 4e-16
_FEW_DIGITS = 1e-12
_DEVIATES = np.random.default_rng(0).standard_normal(4099)


def probe_noise(n: int) -> Floats:
    """Return a new array of standard normal deviates that are the same at each call."""
    return np.resize(_DEVIATES, n)


@fused
def probe_deviate(i: int) -> float:
    """Return entry i of `probe_noise`, in a kernel."""
    return _DEVIATES[np.uint32(i) % np.uint32(_DEVIATES.size)]


def is_doubtful(triangle: Triangle, values: Floats, diagonal: Ints) -> bool:
    """Return whether the matrix, with its diagonal at those places, may be nearly singular."""
    if _count_small_pivots(triangle.pivots, values, diagonal):
        return True
    if triangle.trace is not None:
        return not triangle.trace < _SAFE_TRACE
    # Long chains of elimination can hide ill-conditioning from the pivots, but not from a draw.
    # Scaled like S, a draw has the expected squared length trace(inv(S)) >= 1 / least eigenvalue.
    x = probe_noise(diagonal.size)
    triangle.solve_root(x[:, None], True)
    return not _scaled_square(x, values, diagonal) < _SAFE_TRACE


def check_definite(triangle: Triangle, diagonal: Floats, name: str) -> str | None:
    """Raise Breakdown if the matrix is singular to working precision; say so if it nearly is."""
    if not (triangle.pivots > 0).all():
        raise Breakdown(np.argmin(triangle.pivots > 0))
    eigenvalue, node = smallest_eigenvalue(triangle, np.sqrt(diagonal))
    if not eigenvalue > _SINGULAR:
        raise Breakdown(node)
    if eigenvalue >= _FEW_DIGITS:
        return None
    digits = max(int(np.log10(eigenvalue / np.finfo(float).eps)), 0)
    return (
        f"{name} is nearly singular: scaled to a unit diagonal, its smallest eigenvalue is "
        f"about {eigenvalue:.0e}, so results may have only {digits} correct digits"
    )


@loop
def _count_small_pivots(pivots: Floats, values: Floats, diagonal: Ints) -> int:
    count, least, largest = 0, np.inf, 0.0
    for i in range(pivots.size):
        square, entry = pivots[i] * pivots[i], values[np.uint64(diagonal[i])]
        count += not square > _SAFE_PIVOT * entry
        least, largest = min(least, square), max(largest, entry)
    return count + (least < _SAFE_RANGE * largest)


@loop
def _scaled_square(x: Floats, values: Floats, diagonal: Ints) -> float:
    total = 0.0
    for i in range(x.size):
        total += x[i] * x[i] * values[np.uint64(diagonal[i])]
    return total


def smallest_eigenvalue(triangle: Triangle, scale: Floats) -> tuple[float, int]:
    """Take two steps of inverse iteration on S; also return where the eigenvector is largest."""
    x = probe_noise(scale.size)[:, None]
    with np.errstate(all="ignore"):  # Overflow means singular, and ends as 0 or NaN.
        for _ in range(2):
            x *= scale[:, None] / np.sqrt(np.square(x).sum())
            triangle.solve(x)
            x *= scale[:, None]
        return float(1 / np.sqrt(np.square(x).sum())), int(np.abs(x).argmax())


def explain(
    Q: csr_array, node: int, name: str, labels: NDArray[Any] | None
) -> NotPositiveDefiniteError:
    """Return the error for a factorization that broke down at a node."""
    from scipy.sparse.csgraph import connected_components

    diagonal = Q.diagonal()
    if (diagonal <= 0).any():
        node = int(np.argmax(diagonal <= 0))
        return NotPositiveDefiniteError(
            f"{name} is not positive definite at {node_name(node, labels)}: its diagonal entry "
            f"is {diagonal[node]:g}",
            node,
        )
    component = connected_components(Q != 0, directed=False)[1]
    near = component == component[node]
    if name == PRECISION and (np.abs(Q.sum(axis=1))[near] <= 1e-12 * diagonal[near]).all():
        return NotPositiveDefiniteError(
            f"{name} is singular at {node_name(node, labels)}. Its rows sum to zero, so this looks "
            "like an intrinsic model: pass null_space= to GMRF, or build it with gmrf.models",
            node,
        )
    return NotPositiveDefiniteError(
        f"{name} is not positive definite at {node_name(node, labels)}: it is indefinite, or "
        "singular to working precision",
        node,
    )
