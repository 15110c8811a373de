"""A map that takes standard normal points to nearly the posterior of the hyperparameters.

The parameters are put in order, the least known first. Curve j moves parameter j, holds the earlier
ones, and keeps the later ones at their best. It is run through at such a pace that a normal z[j]
has the density found along it. The map is the mode plus the sum of the curves, so its Jacobian is
triangular. It is exact for a Gaussian, and follows long tails and bent ridges.
"""

import math
from collections.abc import Generator
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
from scipy.special import ndtri

from gmrf._base.types import Bools, Floats, Ints
from gmrf.inference.hyperparameters import Mode, Trial
from gmrf.inference.integration._points import Batches

_Z, _DZ = np.linspace(-5, 5, 501, retstep=True)  # where the curves are tabulated
_FIRST_STEP = 2.7  # in standard deviations: far enough for one step to do for a Gaussian
_LONGEST = 2.0  # the longest first step on a logarithmic axis
_STEEPEST = 8.0  # A step that falls farther is too long to interpolate.
_MOST_KNOTS, _RIDGE_STEPS = 20, 4
_LEFT = 0.01  # the mass that may lie beyond a walk's end


class Transport(NamedTuple):
    """u = center + Σ_j curves[j](z[j]), where z = shift + root v, for a standard v."""

    center: Floats
    order: Ints
    curves: Floats  # by curve, value of z and parameter
    shift: Floats
    root: Floats  # lower triangular

    def forward(self, v: Floats) -> Floats:
        """Return u for each row of v."""
        place = (self.shift + v @ self.root.T - _Z[0]) / _DZ
        u = np.tile(self.center, (len(v), 1))
        for curve, at in zip(self.curves, place.T, strict=True):
            i = np.clip(at, 0, _Z.size - 2).astype(int)
            u += curve[i] + (at - i)[:, None] * (curve[i + 1] - curve[i])
        return u

    def inverse(self, u: Floats) -> tuple[Floats, Floats]:
        """Return v for each row of u, and log |det du/dv|."""
        rest, z = u - self.center, np.empty(u.shape)
        log_jacobian = np.full(len(u), np.log(np.diag(self.root) / _DZ).sum())
        for j, (curve, axis) in enumerate(zip(self.curves, self.order, strict=True)):
            i = np.searchsorted(curve[1:-1, axis], rest[:, axis])
            rise = curve[i + 1] - curve[i]
            share = (rest[:, axis] - curve[i, axis]) / rise[:, axis]
            z[:, j] = _Z[i] + _DZ * share
            rest = rest - curve[i] - share[:, None] * rise
            log_jacobian += np.log(rise[:, axis])
        return (z - self.shift) @ np.linalg.inv(self.root).T, log_jacobian

    def moved(self, mean: Floats, covariance: Floats) -> "Transport":
        """Return the map for which a v of this mean and covariance would be standard."""
        root = self.root @ np.linalg.cholesky(covariance)
        return self._replace(shift=self.shift + self.root @ mean, root=root)


class Knot(NamedTuple):
    """A point of a curve, as an offset from the mode, with the log density and its slope there."""

    offset: Floats
    value: float
    slope: float
    trial: Trial


T = TypeVar("T")
# Work that yields a point with a start, is sent the trial there, and in the end returns a T.
Steps: TypeAlias = Generator[tuple[Floats, Floats | None], Trial, T]


def build_transport(
    evaluate: Batches, mode: Mode, way: int = 1
) -> tuple[Transport, list[list[Trial]]]:
    """Walk along each curve both ways. Also return the points of each walk, the lower first.

    With `way` -1 the order is reversed. That map finds the arms of the posterior in which a
    well-known parameter gives way to a less known one.
    """
    d = mode.best.u.size
    order = np.argsort(-mode.sd * ~evaluate.posterior.linear, kind="stable")[::way]
    walks = {
        2 * j + (sign > 0): _walk(evaluate, mode, order[j:], sign)
        for j in range(d)
        for sign in (-1, 1)
    }
    requests, lines = {k: next(walk) for k, walk in walks.items()}, dict[int, list[Knot]]()
    while requests:  # All walks take each step together, so that threads can share it.
        for k, trial in zip(list(requests), evaluate(requests.values(), True), strict=True):
            try:
                requests[k] = walks[k].send(trial)
            except StopIteration as end:
                lines[k] = end.value
                del requests[k]
    curves = [_curve(lines[2 * j][:0:-1] + lines[2 * j + 1], order[j]) for j in range(d)]
    table = np.reshape(curves, (d, _Z.size, d))
    transport = Transport(mode.best.u, order, table, np.zeros(d), np.eye(d))
    return transport, [[knot.trial for knot in lines[k][1:-1]] for k in range(2 * d)]


def _walk(evaluate: Batches, mode: Mode, axes: Ints, sign: int) -> Steps[list[Knot]]:
    """Step along the first axis, with the others at their best, until little mass is left."""
    (center, top, gradient, *_), H = mode.best, mode.result.precision
    axis, is_log = axes[0], ~evaluate.posterior.linear
    heading = direction = _ridge(H, axes)
    first = _FIRST_STEP / math.sqrt(direction @ H @ direction)
    first /= max(1, first * np.abs(direction * is_log).max() / _LONGEST)
    knots = [Knot(0 * center, 0, 0 if gradient is None else float(gradient @ direction), mode.best)]
    step, mass = sign * first, 0.0
    while len(knots) < _MOST_KNOTS and abs(step) > first / 30:
        last = knots[-1]
        trial = yield center + last.offset + step * heading, last.trial.start
        trial, move, gain, H = yield from _to_ridge(trial, H, axes[1:], is_log)
        value, direction = trial.value + gain - top, _ridge(H, axes)
        if trial.gradient is None or value < last.value - _STEEPEST:
            step /= 2
            continue
        knots.append(Knot(trial.u + move - center, value, float(trial.gradient @ direction), trial))
        heading, fall = (knots[-1].offset - last.offset) / step, -sign * knots[-1].slope
        before, height = np.exp(np.minimum([last.value, value], 50))
        mass += abs(step) * (before + height)  # about that of both sides
        if height < _LEFT * mass * fall:
            break
        evaluate.require_proper(trial)
        step *= 1.5 / max(1, fall * abs(step) / 1.7)  # The next falls by 2.5 at most, if straight.
    # Beyond the last knot the density falls exponentially, over at most the walk's length.
    end = knots[-1]
    fall = max(-sign * end.slope, 1 / max(abs(end.offset[axis]), abs(step)))
    far = Knot(end.offset + sign * 25 / fall * heading, end.value - 25, -sign * fall, end.trial)
    return [*knots[:-1], end._replace(slope=far.slope) if knots[1:] else end, far]


def _newton(H: Floats, gradient: Floats, axes: Ints) -> Floats:
    """Return the step to the top of a quadratic, along some axes only."""
    move = np.zeros(gradient.size)
    move[axes] = np.linalg.solve(H[axes][:, axes], gradient[axes])
    return move


def _ridge(H: Floats, axes: Ints) -> Floats:
    """Return a unit step along the first axis that keeps the others at a quadratic's top."""
    return np.eye(len(H))[axes[0]] - _newton(H, H[axes[0]], axes[1:])


def _to_ridge(
    trial: Trial, H: Floats, axes: Ints, is_log: Bools
) -> Steps[tuple[Trial, Floats, float, Floats]]:
    """Take Newton steps until one gains so little that it need not be tried, and return it too.

    An arm may be far narrower than the mode, so each step corrects H by the BFGS formula.
    """
    for steps_left in reversed(range(_RIDGE_STEPS + 1)):
        if trial.gradient is None:
            break
        move = _newton(H, trial.gradient, axes)
        move /= max(1, np.abs(move * is_log).max() / _LONGEST)
        if (gain := float(trial.gradient @ move) / 2) < 0.5:
            return trial, move, gain, H
        if not steps_left:  # The ridge has bent away, so the walk needs a shorter step.
            return trial, move, -np.inf, H
        other = yield trial.u + move, trial.start
        if other.gradient is None:
            break
        change, expected = trial.gradient - other.gradient, H @ move
        if change @ move > 0.1 * expected @ move:  # H stays positive definite, and not too flat.
            H = H + np.outer(change, change) / (change @ move)
            H -= np.outer(expected, expected) / (expected @ move)
        trial = other if other.value > trial.value else trial
    return trial, 0 * trial.u, 0.0, H


def _curve(knots: list[Knot], axis: int) -> Floats:
    """Return the offsets at which the mass along the curve is that below each normal z."""
    from scipy.interpolate import CubicHermiteSpline

    offsets, values, slopes = (np.array([knot[i] for knot in knots]) for i in range(3))
    t = offsets[:, axis]
    fine = np.interp(np.linspace(0, t.size - 1, 400 * t.size), np.arange(t.size), t)
    density = np.exp(CubicHermiteSpline(t, values - values.max(), slopes)(fine).clip(-60, 5))
    mass = (density[1:] + density[:-1]) * np.diff(fine)
    below, above = np.cumsum(mass)[:-1], np.cumsum(mass[::-1])[-2::-1]
    z = np.sign(above - below) * ndtri(np.minimum(below, above) / mass.sum())
    at = np.interp(_Z, z, fine[1:-1]) + _Z * 1e-9 * np.ptp(t)  # It must rise strictly.
    curve = np.column_stack([np.interp(at, t, column) for column in offsets.T])
    curve[:, axis] = at
    return curve
