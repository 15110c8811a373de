"""The mode of x, by Newton's method with a line search.

Each step expands the log likelihood around some η, and solves for the peak of that quadratic plus
the log prior. It solves for the change of x, and so removes the rounding of the steps before it.
As in reweighted least squares, the first η is a guess that need not belong to any x.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from gmrf._base.errors import NotPositiveDefiniteError, warn
from gmrf._base.types import Floats
from gmrf.field import Solved
from gmrf.inference.laplace._joint import Approximation, Joint
from gmrf.inference.laplace._predictors import ratio

TOLERANCE = 1e-8
_MAX_STEPS = 200
_GROWTH = 100.0  # the factor by which a step may multiply a curvature, or η's distance from y
_QUADRATIC = 0.5  # While no curvature changes by a larger share, a full step is sure to rise.
_VANISHING = 1e-8  # So small a curvature, or share of the largest, suggests that η runs away.
# As a share of η's precision. Less changes nothing, but would swamp a constraint in rounding.
_NEGLIGIBLE = 1e-10
_ROUNDING = 1e-2  # An error below this that no longer falls is rounding.
_LARGE = 2000  # From so many nodes, several solves cost less than one factorization.
_TINY = 1e-290


def find_mode(
    joint: Joint, start: Floats | None, tolerance: float, require_mode: Callable[[], None]
) -> Approximation:
    """Search from the predictor `start`, and from the family's guess if that fails.

    The search ends when no curvature changes by more than `tolerance` of itself, which is then
    about the error of the log evidence. `require_mode` raises if there is no mode to find.
    """
    family = joint.responses.family
    if start is not None and not family.is_quadratic:
        with suppress(ValueError):
            return _Newton(joint, start, family.guess()).run(tolerance, require_mode)
    try:
        if family.is_quadratic:
            return _exact(joint)
        return _Newton(joint, guess := family.guess(), guess).run(tolerance, require_mode)
    except NotPositiveDefiniteError as error:
        require_mode()  # That would be the better explanation.
        raise NotPositiveDefiniteError(
            f"the prior is too vague or too sharp beside these data: {error}", error.node
        ) from None


def _exact(joint: Joint) -> Approximation:
    """Return the posterior for Gaussian data: one step, and one more to remove its rounding."""
    g, w = joint.responses.slopes(joint.eta)
    solved = joint.factorize(w)
    shift, move = solved.step(g)
    step, rest = solved.step(g - w * move, -joint.times(shift))
    move += rest
    return Approximation(joint, shift + step, joint.eta + move, g - w * move, w, solved)


class _Newton:
    """A point x = mean + shift, with its η, and the log likelihood expanded around `eta0`.

    `w` holds the curvatures in the factor, and `g` the part of the slope that the prior balances.
    """

    solved: Solved

    def __init__(self, joint: Joint, eta0: Floats, guess: Floats) -> None:
        self.joint, self.data, self.guess = joint, joint.responses, guess
        self.shift, self.eta, self.eta0 = np.zeros(joint.mean.size), joint.eta, eta0
        self.slope, self.curvature = self.data.slopes(eta0)
        self.g, self.drift = np.zeros(eta0.size), np.inf
        self.floor: Floats | None = None

    def run(self, tolerance: float, require_mode: Callable[[], None]) -> Approximation:
        least = np.inf
        for _ in range(_MAX_STEPS):
            self.require_finite()
            if self.floor is None and self.is_vanishing():
                require_mode()
                self.floor = np.zeros(self.eta0.size)
            if self.drift > tolerance:
                self.factorize()
            decrement = self.step() if self.eta0 is self.eta else self.approach()
            if self.shift.size >= _LARGE and tolerance < self.drift < _QUADRATIC:
                self.polish(decrement, tolerance)
            error = max(self.drift, decrement)
            if error <= tolerance or least <= error < _ROUNDING:
                if decrement > max(tolerance, TOLERANCE):
                    warn(f"rounding leaves the mode uncertain by {np.sqrt(decrement):.0e} sds")
                return Approximation(self.joint, self.shift, self.eta, self.g, self.w, self.solved)
            least = min(least, error)
        require_mode()
        raise ValueError(
            f"no mode was found in {_MAX_STEPS} Newton steps. The prior may be too sharp or too "
            "vague for these data to resolve; with a likelihood of your own, check its derivatives"
        )

    def require_finite(self) -> None:
        if not (finite := np.isfinite(self.slope + self.curvature)).all():
            i, labels = finite.argmin(), self.data.family.labels
            raise ValueError(
                f"the likelihood of observation {i if labels is None else labels[i]} has no finite "
                f"derivatives at η = {self.eta0[i]:g}"
            )

    def is_vanishing(self) -> bool:
        return bool(self.curvature.min(initial=1) < _VANISHING * self.curvature.max(initial=1))

    def factorize(self) -> None:
        """Take the present curvatures, with Levenberg's damping where a density is straight.

        That bounds each row's move. It is in proportion to the gradient, and vanishes at the mode.
        """
        self.w = self.curvature
        if self.drift > _QUADRATIC:
            radius = _GROWTH * (1 + np.abs(self.eta0 - self.guess))
            self.w = np.maximum(self.w, np.abs(self.slope - self.g) / radius)
        vars(self).pop("solved", None)  # The old factor need not share the memory with the new.
        self.solved = self.joint.factorize(self.w)
        if self.floor is not None:
            self.floor = ratio(
                _NEGLIGIBLE, self.solved.variances(self.joint.predictors.system.rows)
            )

    def expand(self, eta0: Floats) -> None:
        """Move `eta0`, and measure the largest relative change of a curvature from the factor's."""
        self.eta0, (self.slope, self.curvature) = eta0, self.data.slopes(eta0)
        if self.floor is not None:
            self.curvature = np.maximum(self.curvature, self.floor)
        change = (np.abs(self.curvature - self.w) / (self.w + _TINY)).max(initial=0)
        self.drift = np.inf if np.isnan(change) else float(change)

    def approach(self) -> float:
        """Step from an `eta0` that is not η, and move it towards η until a curvature explodes."""
        start, force = self.eta0, self.slope + self.w * (self.eta0 - self.eta)
        prior_slope = -self.joint.times(self.shift) if self.shift.any() else None
        step, move = self.solved.step(force, prior_slope)
        self.shift, self.eta, self.g = self.shift + step, self.eta + move, force - self.w * move
        self.expand(self.eta)
        if self.drift > _GROWTH:
            usual = np.maximum(self.w, self.data.slopes(self.guess)[1])
            for _ in range(_MAX_STEPS):
                if (safe := self.curvature <= _GROWTH * np.where(usual > 0, usual, 1)).all():
                    break
                self.expand(np.where(safe, self.eta0, (start + self.eta0) / 2))
                self.g = np.zeros(start.size)
        return np.inf

    def step(self) -> float:
        """Take a Newton step, and return its squared length in sds, or inf unless it was whole."""
        slope, prior_slope = self.slope, -self.joint.times(self.shift)
        step, move = self.solved.step(slope, prior_slope)
        linear = float(step @ prior_slope)
        decrement, t = abs(float(move @ slope) + linear), 1.0
        self.expand(self.eta + move)
        if self.drift > _QUADRATIC:
            t = self.length(move, linear, float(step @ self.joint.times(step)), decrement)
        g = slope - self.w * move
        if t != 1:
            self.expand(self.eta + t * move)
            step, g, decrement = t * step, self.g + t * (g - self.g), np.inf
        self.shift, self.eta, self.g = self.shift + step, self.eta0, g
        return decrement

    def polish(self, decrement: float, tolerance: float) -> None:
        """Go on with the same factor, while each step is at most a quarter of the last."""
        while self.eta0 is self.eta and tolerance**2 < (new := self.step()) < decrement / 16:
            decrement = new

    def length(self, move: Floats, linear: float, square: float, decrement: float) -> float:
        """Halve a step until it meets Armijo's condition, or double it while that pays."""
        here = self.data.kernel(self.eta)
        rounding = 1e-13 * (np.abs(here).sum() + abs(linear))

        def rise(t: float) -> float:
            gain = (self.data.kernel(self.eta + t * move) - here).sum()
            return float(gain + t * (linear - t * square / 2))

        t, gain = 1.0, rise(1.0)
        if gain > 0.6 * decrement + rounding:  # A quadratic would give half the decrement.
            while t < 8 and (farther := rise(2 * t)) > gain:
                t, gain = 2 * t, farther
        while not gain + rounding >= 1e-4 * t * decrement and t > _TINY:
            t /= 2
            gain = rise(t)
        return t
