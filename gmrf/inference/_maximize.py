"""Maximize a costly log density of a few parameters, without derivatives.

A log evidence levels off as a precision goes to infinity, and cannot be computed at all farther
out. General optimizers stop on such a plateau and report success. Here Newton steps on finite
differences alternate with scans along each axis on which the summit is not sharp.
"""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from gmrf._base.types import Bools, Floats

_SECOND_DIFFERENCE = 1e-2  # Differences span a tenth of a standard deviation,
_WIDEST = 0.05  # and no more than this on a logarithmic scale.
_LONGEST = 3.0  # the longest first try of a step on such a scale
_GAIN = 1e-6  # A step that promises less is the last.
_LEVEL = 2e-3  # Values this close count as equal, which allows for rounding.
_SHARP = 0.1  # An axis with a larger standard deviation, on such a scale, is scanned,
_FLAT = 3.0  # and one with a larger still is flat.
_SCAN = (1, 2, *range(4, 42, 2))
_CLIFF = 20.0  # A scan ends where the value has fallen so far.
_RIDGE = 3e-4  # A correlation this close to 1 is 1, to the accuracy of the differences.
_ROUNDS = 8


class Height(NamedTuple):
    """A value, -inf where there is none, and whether it was computed with digits to spare."""

    value: float
    accurate: bool = True

    @property
    def cautious(self) -> float:
        """The value less a margin, so that rounding does not lure a long move."""
        return self.value - (not self.accurate)


class Summit(NamedTuple):
    """Where the search ended."""

    point: Floats
    value: float
    precision: Floats  # minus the Hessian, made positive definite
    settled: bool  # No step promises a gain.
    blocked: Bools  # The function has no value just beside the point, on this axis.
    ridge: Bools  # This parameter can be traded against others at no loss.
    level: Bools  # The value stays level towards one end of the axis, or both.
    side: Floats  # ±1 if it does so towards that end alone, and else 0


def maximize(
    function: Callable[[Floats], Height], start: Floats, linear: Bools, max_steps: int
) -> Summit:
    """Climb from a start with a finite value. Axes not marked `linear` are logarithmic."""
    search = _Search(function, start, linear, max_steps)
    for _ in range(_ROUNDS):
        summit, sd = search.climb()
        if not search.steps_left and not summit.settled:
            break
        # Rounding on a plateau can pass for a peak, though not for a sharp one.
        trusted = summit.settled and search.height.accurate
        for axis in np.flatnonzero((sd > _SHARP) | summit.blocked | (not trusted)):
            ends = search.scan(axis)
            below, above = (end == "level" or (end == "wall" and sd[axis] > _FLAT) for end in ends)
            summit.level[axis], summit.side[axis] = below or above, int(above) - int(below)
        if search.point is summit.point:
            return summit
    return summit._replace(settled=False)


def _ridge(curvature: Floats) -> Bools:
    """Mark parameters that are each determined given the others, but not together."""
    sharp = np.diag(curvature) > (_WIDEST / _FLAT) ** 2
    scale = np.sqrt(np.diag(curvature)[sharp])
    sizes, axes = np.linalg.eigh(curvature[np.ix_(sharp, sharp)] / np.outer(scale, scale))
    sharp[sharp] = (axes[:, sizes < _RIDGE] ** 2).sum(axis=1) > 0.01
    return sharp


class _Search:
    def __init__(
        self, function: Callable[[Floats], Height], start: Floats, linear: Bools, max_steps: int
    ) -> None:
        self.function, self.linear, self.steps_left = function, linear, max_steps
        self.point, self.height = start, function(start)
        self.first_width = _WIDEST * np.where(linear, np.maximum(np.abs(start), 1), 1)
        self.widest = np.where(linear, 1e9 * self.first_width, _WIDEST)
        self.width = self.first_width.copy()

    def climb(self) -> tuple[Summit, Floats]:
        """Take Newton steps until they gain nothing. Also return the standard deviations."""
        while True:
            width, gradient, curvature, blocked = self.differences()
            sizes, axes = np.linalg.eigh(curvature)
            concave = sizes > 0
            sizes = np.maximum(np.abs(sizes), 1e-10)
            step = axes @ (axes.T @ gradient / sizes)
            gain = gradient @ step / 2
            step *= width
            step /= max(1, np.abs(step[~self.linear]).max(initial=0) / _LONGEST)
            before = self.height.value
            if self.steps_left:
                self.steps_left -= 1
                self.line_search(step, gain)
            if gain < _GAIN or self.height.value - before < _GAIN / 10:
                break
        variance = axes**2 @ (1 / np.where(concave, sizes, 1e-10))
        summit = Summit(
            point=self.point,
            value=self.height.value,
            precision=(axes * sizes) @ axes.T / np.outer(width, width),
            settled=bool(gain < _LEVEL),
            blocked=blocked,
            ridge=_ridge(curvature),
            level=np.zeros(step.size, dtype=bool),
            side=np.zeros(step.size),
        )
        return summit, np.sqrt(variance) * np.where(self.linear, _WIDEST, width)

    def differences(self) -> tuple[Floats, Floats, Floats, Bools]:
        """Return the widths, the gradient and minus the Hessian in their units, and the blocks."""
        d, center = self.point.size, self.height.value
        width, rises = self.width.copy(), np.zeros((d, 2))
        for j in range(d):
            width[j], rises[j] = self.straddle(j)
        blocked = ~np.isfinite(rises).all(axis=1)
        rises[blocked] = -1
        second = rises.sum(axis=1)
        hessian, moves = np.diag(second), np.diag(width)
        for i, j in combinations(np.flatnonzero(~blocked), 2):
            both = sum(self.at(sign * (moves[i] + moves[j])).value - center for sign in (1, -1))
            if np.isfinite(both):
                hessian[i, j] = hessian[j, i] = (both - second[i] - second[j]) / 2
        return width, (rises[:, 0] - rises[:, 1]) / 2, -hessian, blocked

    def straddle(self, axis: int) -> tuple[float, Floats]:
        """Return a width that suits the curvature on an axis, and the rise to either side."""
        center, unit = self.height.value, np.eye(self.point.size)[axis]
        wanted = max(_SECOND_DIFFERENCE, 1e-8 * abs(center))
        suited, failures = self.width[axis], 0
        for _ in range(6):
            width = suited
            rises = np.array([self.at(sign * width * unit).value - center for sign in (1, -1)])
            if not np.isfinite(rises).all():
                suited, failures = width / 10, failures + 1
                if failures == 3:
                    break
                continue
            ratio = np.sqrt(wanted / max(abs(rises.sum()), 1e-4 * wanted))
            suited = min(width * ratio, self.widest[axis])
            self.width[axis] = width if failures else suited
            if failures or 0.2 < suited / width < 5:
                break
        return width, rises

    def line_search(self, step: Floats, gain: float) -> None:
        """Move to a higher point along a step, if there is one, doubling it while that pays."""
        for cuts in range(8 if gain > _LEVEL else 2):
            if (trial := self.at(step)).value > self.height.value:
                break
            step = step / (2 if cuts < 2 else 4)
        else:
            return
        # A rise of just what the quadratic promised leaves nothing for a longer step.
        worth_doubling = not cuts and abs(trial.value - self.height.value - gain) > 0.1 * gain
        while worth_doubling and np.abs(step[~self.linear]).max(initial=0) < 4 * _LONGEST:
            farther = self.at(2 * step)
            if not farther.cautious > trial.cautious + _GAIN:
                break
            step, trial = 2 * step, farther
        self.point, self.height = self.point + step, trial

    def scan(self, axis: int) -> list[str]:
        """Look far along an axis, and move to any higher point.

        Return for each direction whether the value "falls", stays "level" or meets a "wall".
        """
        stride = np.eye(self.point.size)[axis] * max(1, self.width[axis] / _WIDEST)
        here = best = self.height
        offset, ends = 0, ["wall", "wall"]
        for end, sign in enumerate((-1, 1)):
            for distance in _SCAN:
                height = self.at(sign * distance * stride)
                if height.value == -np.inf:
                    break
                if height.cautious > best.cautious + _LEVEL:
                    best, offset = height, sign * distance
                if ends[end] != "falls" and (height.accurate or not here.accurate):
                    lower = height.value < here.value - (_LEVEL if here.accurate else 1)
                    ends[end] = "falls" if lower else "level"
                if height.value < best.value - _CLIFF:
                    break
        if offset:
            self.point, self.height = self.point + offset * stride, best
            self.width = self.first_width.copy()
        return ends

    def at(self, offset: Floats) -> Height:
        return self.function(self.point + offset)
