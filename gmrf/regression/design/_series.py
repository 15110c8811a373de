"""The evenly spaced levels of a series, which span the observed rows."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gmrf import effects
from gmrf._base.checks import integer
from gmrf._base.deferred import pd
from gmrf._base.errors import warn
from gmrf._base.types import Floats
from gmrf.regression._wording import refuse_rows
from gmrf.regression.design._continuation import Continuation
from gmrf.regression.design._levels import Levels, Placement
from gmrf.regression.design._rows import indicators
from gmrf.regression.design._time_axes import CategoryAxis, DayAxis, time_axis

_KNOTS = 100  # enough to draw any curve that a smooth term can learn, and quick to factorize
_MOST_STEPS = 1_000_000  # without an observation, or beyond the last
_LONG = 10_000  # The condition number of rw2 is the fourth power of its length.
_IRREGULAR = 1000  # Dates with more steps than this to each one that occurs have no real step.
_ON_STEP = 1e-6  # A value within this share of a step from a level is that level, but rounded.


class SeriesLevels(Levels):
    """The levels of `rw1`, `rw2`, `ar1`, `ar` or `seasonal`."""

    def __init__(self, kind: str, values: pd.Series, name: str, options: dict[str, Any]) -> None:
        self._name, self._is_walk = name, kind in ("rw1", "rw2")
        self._cyclic = options.get("cyclic", False)
        if not isinstance(self._cyclic, bool):
            raise ValueError(f"cyclic must be True or False, in {name}")
        self._axis = time_axis(values, name, options.get("step"))
        distances = self._axis.distances(values)
        self._first = distances.min()
        self._step, size = self._spacing(distances, options)
        if size > _MOST_STEPS + distances.size:
            raise ValueError(
                f"{name} would have {size:.3g} levels, one for each step from its least value to "
                f"its greatest: give it a longer step={' or knots=' * self._is_walk}"
            )
        if kind == "rw2" and size > _LONG + 10 * distances.size:
            warn(
                f"{name} has {size:,.0f} levels, one for each step, and few are observed. That is "
                f"slow and loses digits: for a smooth curve, give it knots={_KNOTS}",
                UserWarning,
            )
        self.index = self._axis.labels(self._first + self._step * np.arange(size))
        try:
            self.effect = _effect(kind, int(size), options)
        except ValueError as error:
            raise ValueError(f"{name} has {self.describe()}: {error}") from None

    def describe(self) -> str:
        """Add the span."""
        first, last = self.index[[0, -1]].astype(str)
        return f"{super().describe()}, {first} to {last}"

    def place(self, *values: pd.Series) -> Placement:
        """Interpolate a walk between its levels, and continue any series beyond them."""
        size, rows = len(self.index), values[0].index
        at = (self._axis.distances(values[0]) - self._first) / self._step
        at = np.where(np.abs(at - np.round(at)) < _ON_STEP, np.round(at), at)
        if not self._is_walk:
            way_out = "move the values onto its steps, or give it a step= that fits them"
            refuse_rows(rows, at != np.round(at), f"{self._name} has no such level", way_out)
        if self._cyclic:
            return Placement(_interpolation(at % size, size))
        refuse_rows(
            rows,
            (at < -_MOST_STEPS) | (at > size + _MOST_STEPS),
            f"{self._name} lies over {_MOST_STEPS:,} steps from the data",
            "check the units of its column",
        )
        before = math.ceil(-at.min(initial=0))
        after = math.ceil(at.max(initial=size - 1)) - (size - 1)
        weights = _interpolation(at + before, before + size + after)
        if not before + after:
            return Placement(weights)
        outward = np.append(np.arange(before)[::-1], before + size + np.arange(after))
        law = Continuation(self.effect, before, after, self._name)
        return Placement(weights[:, before : before + size], weights[:, outward], law)

    def _spacing(self, distances: Floats, options: dict[str, Any]) -> tuple[float, float]:
        """Return the step and the number of levels, which may be too great for an integer."""
        axis, span, cycle = self._axis, float(np.ptp(distances)), None
        if "step" in options and "knots" in options:
            raise ValueError(f"give {self._name} step= or knots=, not both")
        if self._is_walk and "period" in options:
            if not self._cyclic:
                raise ValueError(f"{self._name} has a period only with cyclic=True")
            cycle = axis.length(options["period"], "period")
        elif self._cyclic and isinstance(axis, CategoryAxis):
            self._first, cycle = 0.0, len(axis.categories)

        step = axis.length(options["step"], "step") if "step" in options else axis.step
        if isinstance(axis, DayAxis) and "step" not in options and step is not None:
            step = step if span <= _IRREGULAR * step * np.unique(distances).size else None
        if step is None or "knots" in options:
            if not self._is_walk:
                raise ValueError(
                    f"{self._name} needs evenly spaced values: give their spacing as step="
                )
            knots = integer(options.get("knots", _KNOTS), "knots", least=2)
            if not span:
                raise ValueError(f"{self._name} has one value in the observed rows: leave it out")
            return (cycle or span) / (knots if self._cyclic else knots - 1), knots
        if cycle is None:
            return step, np.ceil(span / step - _ON_STEP) + 1
        if abs(cycle / step - np.round(cycle / step)) > _ON_STEP or cycle < step:
            raise ValueError(f"the period of {self._name} must be a whole number of its steps")
        return step, np.round(cycle / step)


def _effect(kind: str, size: int, options: dict[str, Any]) -> effects.Effect:
    if kind == "ar1":
        return effects.AR1(size)
    if kind in ("rw1", "rw2"):
        walk = effects.RW1 if kind == "rw1" else effects.RW2
        return walk(size, cyclic=options.get("cyclic", False))
    option = "p" if kind == "ar" else "period"
    if option not in options:
        raise ValueError(f"it needs {option}=, as in {kind}(t, {option}=4)")
    if integer(options[option], option, least=1) > size:
        raise ValueError(f"{option} cannot be more than that")
    return (effects.AR if kind == "ar" else effects.Seasonal)(size, options[option])


def _interpolation(at: Floats, size: int) -> csr_array:
    """Return linear weights on the levels either side. After the last comes the first."""
    below = np.floor(at).astype(np.int64)
    share = at - below
    if not share.any():
        return indicators(below % size, size)
    weights, levels = np.column_stack([1 - share, share]), np.add.outer(below, [0, 1]) % size
    matrix = csr_array(
        (weights.ravel(), levels.ravel(), 2 * np.arange(at.size + 1)), (at.size, size)
    )
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix
