"""Find the maximum of a log evidence, and say what kind of maximum it is.

A log evidence levels off as a precision goes to infinity, then drowns in rounding, and farther out
cannot be computed at all. A local search stops on such a plateau and reports success. So each
climb is followed by a scan along every axis on which its end is not sharp.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gmrf._base.types import Bools, Floats
from gmrf.inference._climb import LEVEL, Climber, Height

_SHARP = 0.1  # An axis with a larger standard deviation, in strides, is scanned,
_FLAT = 3.0  # and one with a larger still is flat.
_REACH = 30  # how many strides a scan takes, beyond the origin if that lies ahead
_CLIFF = 20.0  # A scan ends where the value has fallen so far.
_DEEP = 10  # This far onto a plateau there is only rounding to gain.
_CORRELATED = 0.05  # A correlation this close to 1 may be a curved ridge.
_ROUNDS = 10


class Summit(NamedTuple):
    """Where the search ended."""

    point: Floats
    value: float
    precision: Floats  # minus the Hessian, made positive definite
    settled: bool  # Nothing higher is in sight.
    blocked: Bools  # The function has no value just beside the point, on this axis.
    level: Bools  # It stays level towards one end of the axis, or both.
    side: Floats  # ±1 if it does so towards that end alone, and else 0
    ridge: Bools  # This parameter can be traded against others at no loss.


def maximize(
    function: Callable[[Floats], Height], start: Floats, linear: Bools, max_steps: int
) -> Summit:
    """Search from a start with a finite value. Axes not marked `linear` are logarithmic."""
    summit = _search(Climber(function, start, linear, max_steps))
    if summit.level.sum() > 1:  # Parameters at their extremes can hide each other's effects.
        climber = Climber(function, np.where(summit.level, 0, summit.point), linear, max_steps)
        if climber.height.value > -np.inf and (other := _search(climber)).value > summit.value:
            return other
    return summit


def _search(climber: Climber) -> Summit:
    d = climber.point.size
    may_retreat = np.ones(d, dtype=bool)
    for _ in range(_ROUNDS):
        top, ends = climber.climb(), np.zeros((2, d), dtype=bool)
        point, height = climber.point, climber.height
        if not climber.steps_left and not top.settled:
            break
        # Rounding on a plateau can pass for a peak, though not for a sharp one.
        trusted = top.settled and height.accurate
        cramped = top.sd * climber.stride > 100 * climber.width  # A wall narrowed the differences.
        for axis in np.flatnonzero((top.sd > _SHARP) | top.blocked | cramped | (not trusted)):
            stride = np.eye(d)[axis] * climber.stride[axis]
            lines = [_scan(climber, sign * stride) for sign in (-1, 1)]
            for end, line in enumerate(lines):
                ends[end, axis] = _stays_level(climber.height, line) and (
                    bool(line) or top.sd[axis] > _FLAT
                )
                if not line and not ends[end, axis]:
                    beside = climber.at((2 * end - 1) * stride * top.sd[axis] / 10)
                    # Next to a wall, rounding can make even a sharp peak.
                    top.blocked[axis] |= beside.value == -np.inf or not height.accurate
            if move := _higher(climber.height, lines):
                climber.jump(move[0] * stride, move[1])
            elif may_retreat[axis] and (move := _shore(climber.height, lines)):
                climber.jump(move[0] * stride, move[1])
                may_retreat[axis] = False
        if climber.point is point:
            break
    level, side = ends[0] | ends[1], ends[1].astype(float) - ends[0]
    settled = top.settled and climber.point is point
    ridge = _ridge(climber, top.precision, ~(level | top.blocked) & settled)
    return Summit(point, height.value, top.precision, settled, top.blocked, level, side, ridge)


def _scan(climber: Climber, stride: Floats) -> dict[int, Height]:
    """Return heights by their signed number of strides, up to a cliff or a wall."""
    ahead = max(-float(climber.point @ stride), 0) if not stride[climber.linear].any() else 0
    line, best = {}, climber.height.value
    for distance in (1, *range(2, _REACH + int(ahead), 2)):
        height = climber.at(distance * stride)
        if height.value == -np.inf:
            break
        line[distance if stride.sum() > 0 else -distance], best = height, max(best, height.value)
        if height.value < best - _CLIFF:
            break
    return line


def _stays_level(here: Height, line: dict[int, Height]) -> bool:
    """Say whether nothing on a line is lower by more than rounding, which grows with distance."""
    return not any(
        height.value < here.value - (1 if not here.accurate else LEVEL if abs(k) <= 4 else 0.1)
        for k, height in line.items()
        if height.accurate or not here.accurate
    )


def _higher(here: Height, lines: list[dict[int, Height]]) -> tuple[int, Height] | None:
    """Return the place on the lines that is clearly the highest, if that is not here."""
    best = 0, here
    for k, height in (lines[0] | lines[1]).items():
        if height.cautious > best[1].cautious + LEVEL:
            best = k, height
    return best if best[0] else None


def _shore(here: Height, lines: list[dict[int, Height]]) -> tuple[int, Height] | None:
    """Return where a plateau begins, if the point lies needlessly far out on it."""
    for line in lines:
        equal = [k for k, height in line.items() if abs(height.value - here.value) < LEVEL]
        if equal and abs(equal[-1]) >= _DEEP and not _stays_level(here, line):
            return equal[-1], line[equal[-1]]
    return None


def _ridge(climber: Climber, precision: Floats, axes: Bools) -> Bools:
    """Step along the summit's longest axis and climb again. Mark parameters that do not return."""
    sd, offset = 1 / np.sqrt(np.diag(precision)[axes]), np.zeros(axes.size)
    sizes, directions = np.linalg.eigh(precision[np.ix_(axes, axes)] * np.outer(sd, sd))
    if not sizes.size or sizes[0] > _CORRELATED:
        return np.zeros_like(axes)
    offset[axes] = directions[:, 0] * sd
    offset *= 20 / np.abs(offset / climber.width).max()
    again = Climber(climber.function, climber.point + offset, climber.linear, 20)
    if again.height.value == -np.inf:
        return np.zeros_like(axes)
    again.climb()
    moved = np.abs(again.point - climber.point) > 2 * climber.width
    return axes & moved & (abs(again.height.value - climber.height.value) < LEVEL)
