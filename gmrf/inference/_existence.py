"""Decide whether a posterior with a partly flat prior has a mode."""

import numpy as np
from scipy.sparse import csr_array, diags_array

from gmrf._base.checks import node_name
from gmrf.field import GMRF
from gmrf.inference._observations import Observations

_FAR = 1e100


def require_mode(prior: GMRF, data: Observations) -> None:
    """Raise ValueError if the likelihood keeps rising along a direction where the prior is flat.

    With N the prior's null space, that is a linear program: find c such that A N c is not zero,
    and moves each η[i] only towards an end at which its log density does not fall.
    """
    if prior.is_proper:
        return
    from scipy.optimize import Bounds, LinearConstraint, milp

    may_fall = data.slopes(np.full(data.size, -_FAR))[0] <= 0
    may_rise = data.slopes(np.full(data.size, _FAR))[0] >= 0
    rows = np.flatnonzero(~(may_fall & may_rise))  # The others carry no information.
    side = (may_rise.astype(float) - may_fall)[rows]
    if not side.any():
        return
    A, N = data.matrix[rows], csr_array(prior.null_space)
    moves = A @ N
    moves = csr_array(moves.multiply(abs(moves) > 1e-10 * (abs(A) @ abs(N))))
    largest = abs(moves).max(axis=0).toarray().ravel()
    units = diags_array(1 / np.where(largest > 0, largest, 1))
    moves = moves @ units
    # The solver in SciPy 1.14 takes only 32-bit indices.
    moves.indices, moves.indptr = moves.indices.astype(np.int32), moves.indptr.astype(np.int32)
    limits = LinearConstraint(moves, np.minimum(side, 0), np.maximum(side, 0))
    best = milp(-(side @ moves), constraints=limits, bounds=Bounds(-1e6, 1e6))
    if best.success and best.fun < -0.5:
        direction = N @ (units @ np.where(largest > 0, best.x, 0))
        node = int(np.abs(direction).argmax())
        raise ValueError(
            "the posterior has no mode: the prior is flat in a direction that takes "
            f"{node_name(node, prior.labels)} to {'-' if direction[node] < 0 else '+'}infinity, "
            "and the likelihood keeps rising along it. That happens where the counts in a "
            "connected component are all zero, or a covariate separates successes from failures. "
            "Give that direction a proper prior, or remove it with constrain()"
        ) from None
