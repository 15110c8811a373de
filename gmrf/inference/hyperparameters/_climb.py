"""Damped Newton steps with a line search, for a costly log density of a few parameters.

The Hessian comes from differences. If the function gives its gradient, BFGS updates stand in for
those between the first step and the last.
"""

from collections.abc import Callable, Iterable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from gmrf._base.types import Bools, Floats

LEVEL = 2e-3  # Values this close count as equal, which allows for rounding.
_SECOND_DIFFERENCE = 1e-2  # Differences span a tenth of a standard deviation,
_WIDEST = 0.05  # and no more than this on a logarithmic scale.
_LONGEST = 3.0  # the longest first try of a step on such a scale
_FLATTEST = 1e-10  # the least curvature, in widths


class LogDensity(NamedTuple):
    """A value, -inf where there is none, and whether it was computed with digits to spare."""

    value: float
    gradient: Floats | None = None
    accurate: bool = True

    @property
    def lower_bound(self) -> float:
        """The value less a margin, so that rounding alone never justifies a long move."""
        return self.value - (not self.accurate)


class Objective(NamedTuple):
    """A function of a point and of whether its gradient is wanted, and how to climb it."""

    function: Callable[[Floats, bool], LogDensity]
    several: Callable[[list[Floats], bool], list[LogDensity]]  # the same, perhaps on threads
    gradient: bool
    linear: Bools  # The other axes are logarithmic.
    tolerance: float  # A step that promises less is the last.


class Ascent:
    """A point that moves uphill, and what the last differences of its climb showed."""

    precision: Floats  # minus the Hessian, made positive definite
    sd: Floats  # of each parameter, in strides; huge where the function is not concave
    settled: bool  # No step promises a gain.
    blocked: Bools  # The function has no value just beside the point, on this axis.

    def __init__(self, objective: Objective, start: Floats, max_steps: int) -> None:
        self.objective, self.linear, self.steps_left = objective, objective.linear, max_steps
        self.point, self.height = start, objective.function(start, objective.gradient)
        self.width = _WIDEST * np.where(self.linear, np.maximum(np.abs(start), 1), 1)
        self.widest = np.where(self.linear, 1e9 * self.width, _WIDEST)

    @property
    def stride(self) -> Floats:
        """A long way on each axis: 1 if it is logarithmic, and else two standard deviations."""
        return np.where(self.linear, self.width / _WIDEST, 1)

    def at(self, offset: Floats, gradient: bool = False) -> LogDensity:
        """Return the height at an offset from the point."""
        return self.objective.function(self.point + offset, gradient and self.objective.gradient)

    def around(self, offsets: Iterable[Floats], gradient: bool = False) -> list[LogDensity]:
        """Return the heights at several offsets."""
        return self.objective.several([self.point + offset for offset in offsets], gradient)

    def jump(self, offset: Floats, height: LogDensity) -> None:
        """Move far, to where the widths found so far mean nothing."""
        exact = self.at(offset, True) if self.objective.gradient else height
        self.point, self.height = self.point + offset, exact if exact.value > -np.inf else height
        self.width = np.where(self.linear, self.width, _WIDEST)

    def climb(self) -> None:
        """Take steps until one from a measured Hessian gains nothing."""
        measure, tolerance = True, self.objective.tolerance
        while True:
            if measure:
                width, gradient, curvature, self.blocked = self.differences()
            sizes, axes = np.linalg.eigh(curvature)
            concave, sizes = sizes > 0, np.maximum(np.abs(sizes), _FLATTEST)
            curvature = (axes * sizes) @ axes.T
            step = axes @ (axes.T @ gradient / sizes)
            gain, before, point = gradient @ step / 2, self.height, self.point
            damping = _FLATTEST
            while np.abs(width * step)[~self.linear].max(initial=0) > _LONGEST:
                damping = max(2 * damping, np.abs(gradient).max() * width.min() / _LONGEST / 8)
                step = np.linalg.solve(curvature + damping * np.diag(~self.linear), gradient)
            if self.steps_left and (gain > tolerance or before.gradient is None):
                self.steps_left -= 1
                self.line_search(width * step, gradient @ step)
            rise, moved = self.height.value - before.value, (self.point - point) / width
            done = rise < (LEVEL if gain < tolerance else tolerance / 10)
            # Newton's error after so short a step is about the step's square.
            short = before.gradient is None and gain < LEVEL and np.abs(moved).max(initial=0) < 0.2
            if (done or short) and measure:
                break
            measure = done or before.gradient is None
            if not measure and self.height.gradient is not None:
                fall = gradient - width * self.height.gradient
                curvature, gradient = _bfgs(curvature, moved, fall), gradient - fall
        self.precision = curvature / np.outer(width, width)
        variance = axes**2 @ (1 / np.where(concave, sizes, _FLATTEST))
        self.sd = np.sqrt(variance) * width / self.stride
        self.settled = bool(gain < max(LEVEL, tolerance) and (sizes[~concave] < LEVEL).all())

    def differences(self) -> tuple[Floats, Floats, Floats, Bools]:
        """Return the widths, the gradient and minus the Hessian in their units, and `blocked`."""
        d, (center, slope, _) = self.point.size, self.height
        if slope is not None:
            beside = [height.gradient for height in self.around(np.diag(self.width), True)]
            if all(other is not None for other in beside):
                change = (slope - np.reshape(np.array(beside), (d, d))) * self.width
                return self.width, slope * self.width, (change + change.T) / 2, np.zeros(d, bool)
        width, rises = self.width.copy(), np.zeros((d, 2))
        for j in range(d):
            width[j], rises[j] = self.central_difference(j)
        blocked = ~np.isfinite(rises.sum(axis=1))
        rises[blocked] = -1
        second = rises.sum(axis=1)
        hessian, moves = np.diag(second), np.diag(width)
        pairs = list(combinations(np.flatnonzero(~blocked).tolist(), 2))
        corners = self.around(sign * (moves[i] + moves[j]) for i, j in pairs for sign in (1, -1))
        for (i, j), up, down in zip(pairs, corners[::2], corners[1::2], strict=True):
            if np.isfinite(both := up.value + down.value - 2 * center):
                hessian[i, j] = hessian[j, i] = (both - second[i] - second[j]) / 2
        return width, (rises[:, 0] - rises[:, 1]) / 2, -hessian, blocked

    def central_difference(self, axis: int) -> tuple[float, Floats]:
        """Return a width that suits the curvature on an axis, and the rise to either side."""
        center, unit = self.height.value, np.eye(self.point.size)[axis]
        wanted = max(_SECOND_DIFFERENCE, 1e-8 * abs(center))
        suited, failures = self.width[axis], 0
        for _ in range(6):
            width = suited
            rises = np.array([h.value - center for h in self.around([width * unit, -width * unit])])
            if not np.isfinite(rises).all():
                suited, failures = width / 10, failures + 1
                if failures == 3:
                    break
                continue
            ratio = np.sqrt(wanted / max(abs(rises.sum()), 1e-4 * wanted))
            suited = min(width * ratio, self.widest[axis])
            self.width[axis] = width if failures else suited
            # Far from the maximum, a width that is too large does no harm.
            is_far = (
                suited < width and not self.linear[axis] and np.ptp(rises) > 10 * abs(rises.sum())
            )
            if failures or is_far or 0.2 < suited / width < 5:
                break
        return width, rises

    def line_search(self, step: Floats, slope: float) -> None:
        """Move to a higher point along a step, if there is one, doubling it while that pays."""
        # A whole step that overshoots to about the same height would pass for the end of the climb.
        least = self.objective.tolerance / 10 * (slope > 2 * self.objective.tolerance)
        for cuts in range(8 if slope > 2 * LEVEL else 2):
            if (trial := self.at(step, True)).value > self.height.value + least * (not cuts):
                break
            step = step / (2 if cuts < 2 else 4)
        else:
            return
        # A quadratic would rise by half the slope, and leave nothing for a longer step.
        share = 0.55 if trial.gradient is None else 0.75
        worth_doubling = not cuts and trial.value - self.height.value > share * slope
        while worth_doubling and np.abs(step[~self.linear]).max(initial=0) < 4 * _LONGEST:
            farther = self.at(2 * step, True)
            is_higher = farther.value > trial.value + self.objective.tolerance
            if not is_higher or (trial.accurate and not farther.accurate):
                break
            step, trial = 2 * step, farther
        self.point, self.height = self.point + step, trial


def _bfgs(curvature: Floats, step: Floats, fall: Floats) -> Floats:
    """Update minus the Hessian by the gradient's fall along a step, with Powell's damping."""
    expected = curvature @ step
    if (share := step @ fall / (step @ expected)) < 0.2:
        fall = expected + 0.8 / (1 - share) * (fall - expected)
    new, old = np.outer(fall, fall) / (step @ fall), np.outer(expected, expected)
    return curvature + new - old / (step @ expected)
