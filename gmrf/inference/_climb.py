"""Newton's method on finite differences, for a costly log density of a few parameters."""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from gmrf._base.types import Bools, Floats

LEVEL = 2e-3  # Values this close count as equal, which allows for rounding.
_SECOND_DIFFERENCE = 1e-2  # Differences span a tenth of a standard deviation,
_WIDEST = 0.05  # and no more than this on a logarithmic scale.
_LONGEST = 3.0  # the longest first try of a step on such a scale
_GAIN = 1e-6  # A step that promises less is the last.


class Height(NamedTuple):
    """A value, -inf where there is none, and whether it was computed with digits to spare."""

    value: float
    accurate: bool = True

    @property
    def cautious(self) -> float:
        """The value less a margin, so that rounding does not lure a long move."""
        return self.value - (not self.accurate)


class Top(NamedTuple):
    """What the last differences of a climb showed."""

    precision: Floats  # minus the Hessian, made positive definite
    sd: Floats  # of each parameter, in strides; huge where the function is not concave
    settled: bool  # No step promises a gain.
    blocked: Bools  # The function has no value just beside the point, on this axis.


class Climber:
    """A point that moves uphill. Axes that are not marked `linear` are logarithmic."""

    def __init__(
        self, function: Callable[[Floats], Height], start: Floats, linear: Bools, max_steps: int
    ) -> None:
        self.function, self.linear, self.steps_left = function, linear, max_steps
        self.point, self.height = start, function(start)
        self.width = _WIDEST * np.where(linear, np.maximum(np.abs(start), 1), 1)
        self.widest = np.where(linear, 1e9 * self.width, _WIDEST)

    @property
    def stride(self) -> Floats:
        """A long way on each axis: 1 if it is logarithmic, and else two standard deviations."""
        return np.where(self.linear, self.width / _WIDEST, 1)

    def at(self, offset: Floats) -> Height:
        """Return the height at an offset from the point."""
        return self.function(self.point + offset)

    def jump(self, offset: Floats, height: Height) -> None:
        """Move far, to where the widths found so far mean nothing."""
        self.point, self.height = self.point + offset, height
        self.width = np.where(self.linear, self.width, _WIDEST)

    def climb(self) -> Top:
        """Take Newton steps until they gain nothing."""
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
        return Top(
            precision=(axes * sizes) @ axes.T / np.outer(width, width),
            sd=np.sqrt(variance) * width / self.stride,
            settled=bool(gain < LEVEL and (sizes[~concave] < LEVEL).all()),
            blocked=blocked,
        )

    def differences(self) -> tuple[Floats, Floats, Floats, Bools]:
        """Return the widths, the gradient and minus the Hessian in their units, and the blocks."""
        d, center = self.point.size, self.height.value
        width, rises = self.width.copy(), np.zeros((d, 2))
        for j in range(d):
            width[j], rises[j] = self.straddle(j)
        blocked = ~np.isfinite(rises.sum(axis=1))
        rises[blocked] = -1
        second = rises.sum(axis=1)
        hessian, moves = np.diag(second), np.diag(width)
        for i, j in combinations(np.flatnonzero(~blocked).tolist(), 2):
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
        for cuts in range(8 if gain > LEVEL else 2):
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
