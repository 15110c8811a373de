"""Find the maximum of a log evidence, and say what kind of maximum it is.

A log evidence levels off as a precision goes to infinity, then drowns in rounding, and farther out
cannot be computed at all. A local search stops on such a plateau and reports success. So each
climb is followed by a scan along every axis on which its end is not sharp.
"""

from collections.abc import Callable
from copy import copy
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gmrf._base.types import Bools, Floats
from gmrf.inference.hyperparameters._climb import LEVEL, Ascent, LogDensity, Objective

MAX_STEPS = 100
NEGLIGIBLE_DROP = 20.0  # A scan ends where the value has fallen so far.
_FLAT = 3.0  # An axis with a larger standard deviation, in strides, is flat.
_REACH = 30  # how many strides a scan takes, beyond the origin if that lies ahead
_DEEP = 10  # This far onto a plateau there is only rounding to gain.
_CORRELATED = 0.05  # A correlation this close to 1 may be a curved ridge.
_ROUNDS = 10  # of a climb and its scans, at most


class SearchResult(NamedTuple):
    """Where the search ended."""

    point: Floats
    value: float
    precision: Floats  # minus the Hessian, made positive definite
    settled: bool  # Nothing higher is in sight.
    blocked: Bools  # The function has no value just beside the point, on this axis.
    level: Bools  # It stays level towards one end of the axis, or both.
    side: Floats  # ±1 if it does so towards that end alone, and else 0
    ridge: Bools  # This parameter can be traded against others at no loss.
    rises: list[Floats]  # the points where a scan met a lower peak


def maximize(
    function: Callable[[Floats, bool], LogDensity],
    start: Floats,
    *,
    gradient: bool = False,
    linear: Bools | None = None,
    tolerance: float = 1e-6,
    sharp: float | Floats = 0.1,
    max_steps: int = MAX_STEPS,
    several: Callable[[list[Floats], bool], list[LogDensity]] | None = None,
) -> SearchResult:
    """Search from a start with a finite value, until a step promises less than the tolerance.

    The function takes a point, and whether its gradient is wanted, which it never is unless
    `gradient` is true. Axes not marked `linear` are logarithmic. Those on which the maximum has a
    standard deviation above `sharp` are scanned. `several` is the function for a list of points.
    """
    linear = np.zeros(start.size, dtype=bool) if linear is None else linear
    several = several or (lambda points, gradient: [function(u, gradient) for u in points])
    objective = Objective(function, several, gradient, linear, tolerance)
    found = _search(Ascent(objective, start, max_steps), sharp)
    if found.level.sum() > 1:  # Parameters at their extremes can hide each other's effects.
        again = Ascent(objective, np.where(found.level, 0, found.point), max_steps)
        if again.height.value > -np.inf and (other := _search(again, sharp)).value > found.value:
            return other
    return found


def _search(ascent: Ascent, sharp: float | Floats) -> SearchResult:
    d = ascent.point.size
    may_retreat, may_trade = np.ones(d, dtype=bool), d > 1
    for _ in range(_ROUNDS):
        ascent.climb()
        point, height, sd, blocked = ascent.point, ascent.height, ascent.sd, ascent.blocked
        ends, rises = np.zeros((2, d), dtype=bool), list[Floats]()
        if not ascent.steps_left and not ascent.settled:
            break
        # Rounding on a plateau can pass for a peak, though not for a sharp one.
        trusted = ascent.settled and height.accurate
        # Differences this much narrower than a standard deviation ran into refused values.
        near_refusal = sd * ascent.stride > 100 * ascent.width
        for axis in np.flatnonzero((sd > sharp) | blocked | near_refusal | (not trusted)).tolist():
            stride = np.eye(d)[axis] * ascent.stride[axis]
            lines = [_scan(ascent, sign * stride) for sign in (-1, 1)]
            for end, line in enumerate(lines):
                rises += [ascent.point + k * stride for k in _peaks(line)]
                ends[end, axis] = _stays_level(ascent.height, line) and (
                    bool(_comparable(ascent.height, line)) or (ascent.settled and sd[axis] > _FLAT)
                )
                if not line and not ends[end, axis]:
                    beside = ascent.at((2 * end - 1) * stride * sd[axis] / 10)
                    # Next to refused values, rounding can make even a sharp peak.
                    blocked[axis] |= beside.value == -np.inf or not height.accurate
            if may_trade and ends[:, axis].sum() == 1 and (move := _trade(ascent, axis, lines)):
                may_trade = False
                ascent.jump(move[0] * stride, move[1])
            elif move := _higher(ascent.height, lines):
                ascent.jump(move[0] * stride, move[1])
            elif may_retreat[axis] and (move := _plateau_edge(ascent.height, lines)):
                ascent.jump(move[0] * stride, move[1])
                may_retreat[axis] = False
        if ascent.point is point:
            break
    level, side = ends[0] | ends[1], ends[1].astype(float) - ends[0]
    settled = ascent.settled and ascent.point is point
    ridge = _ridge(ascent, ~(level | blocked) & settled)
    return SearchResult(
        point, height.value, ascent.precision, settled, blocked, level, side, ridge, rises
    )


def _scan(ascent: Ascent, stride: Floats) -> dict[int, LogDensity]:
    """Return heights by their signed number of strides, until they are negligible or absent."""
    ahead = max(-float(ascent.point @ stride), 0) if not stride[ascent.linear].any() else 0
    line, best, distance = dict[int, LogDensity](), ascent.height.value, 2
    while distance < _REACH + ahead:
        height = ascent.at(distance * stride)
        last = [ascent.height, *line.values()][-2:]
        is_level = line and last[1].accurate and abs(last[1].value - last[0].value) < 0.1
        if height.value == -np.inf or (is_level and not height.accurate):  # Only rounding is left.
            break
        line[distance if stride.sum() > 0 else -distance], best = height, max(best, height.value)
        if height.value < best - NEGLIGIBLE_DROP:
            break
        distance += 4 if distance > ahead + _DEEP else 2
    return line


def _peaks(line: dict[int, LogDensity]) -> list[int]:
    """Return the places at which a line, having risen, stops rising."""
    rising = {k: b.lower_bound > a.value + LEVEL for (_, a), (k, b) in pairwise(line.items())}
    return [k for (k, up), (_, on) in pairwise([*rising.items(), (0, False)]) if up and not on]


def _comparable(here: LogDensity, line: dict[int, LogDensity]) -> dict[int, LogDensity]:
    """Return the heights that are as trustworthy as this one."""
    return {k: height for k, height in line.items() if height.accurate or not here.accurate}


def _stays_level(here: LogDensity, line: dict[int, LogDensity]) -> bool:
    """Say whether nothing on a line is lower by more than rounding, which grows with distance."""
    return not any(
        height.value < here.value - (1 if not here.accurate else LEVEL if abs(k) <= 4 else 0.1)
        for k, height in _comparable(here, line).items()
    )


def _higher(here: LogDensity, lines: list[dict[int, LogDensity]]) -> tuple[int, LogDensity] | None:
    """Return the place on the lines that is clearly the highest, if that is not here."""
    best = 0, here
    for k, height in (lines[0] | lines[1]).items():
        if height.lower_bound > best[1].lower_bound + LEVEL:
            best = k, height
    return best if best[0] else None


def _plateau_edge(
    here: LogDensity, lines: list[dict[int, LogDensity]]
) -> tuple[int, LogDensity] | None:
    """Return where a plateau begins, if the point lies needlessly far out on it."""
    for line in lines:
        equal = [k for k, height in line.items() if abs(height.value - here.value) < LEVEL]
        if equal and abs(equal[-1]) >= _DEEP and not _stays_level(here, line):
            return equal[-1], line[equal[-1]]
    return None


def _trade(
    ascent: Ascent, axis: int, lines: list[dict[int, LogDensity]]
) -> tuple[int, LogDensity] | None:
    """Return a place off a plateau if the other parameters can make up for what is lost there.

    The plateau is then the end of a ridge, and the parameter is not on a bound.
    """
    here, others = ascent.height.value, np.arange(ascent.point.size) != axis
    for k, height in (lines[0] | lines[1]).items():
        if height.accurate and height.value < here - 5 * LEVEL:
            beside = copy(ascent)
            beside.point, beside.height = ascent.point + k * ascent.stride * ~others, height
            beside.width = ascent.width.copy()
            _, gradient, curvature, _ = beside.differences()
            step = np.linalg.lstsq(curvature[np.ix_(others, others)], gradient[others])[0]
            return (
                (k, height) if gradient[others] @ step / 2 > 0.8 * (here - height.value) else None
            )
    return None


def _ridge(ascent: Ascent, axes: Bools) -> Bools:
    """Step along the maximum's longest axis and climb again. Mark what does not return."""
    sd, offset = 1 / np.sqrt(np.diag(ascent.precision)[axes]), np.zeros(axes.size)
    sizes, directions = np.linalg.eigh(ascent.precision[np.ix_(axes, axes)] * np.outer(sd, sd))
    if not sizes.size or sizes[0] > _CORRELATED or ascent.sd[axes].max() < 1:
        return np.zeros_like(axes)
    offset[axes] = directions[:, 0] * sd
    offset *= 20 / np.abs(offset / ascent.width).max()
    again = Ascent(ascent.objective, ascent.point + offset, 20)
    if again.height.value == -np.inf:
        return np.zeros_like(axes)
    again.climb()
    moved = np.abs(again.point - ascent.point) > 2 * ascent.width
    is_ridge = (axes & moved).any() and abs(again.height.value - ascent.height.value) < LEVEL
    # A large parameter makes up for a small one by a short move.
    moved[axes] |= np.abs(directions[:, 0]) > 0.3
    return axes & moved & is_ridge
