"""Maps between a bounded parameter and the whole real line, its working scale."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from scipy.special import expit, log_expit

from gmrf._base.checks import scalar

Bounds: TypeAlias = Mapping[str, tuple[float | None, float | None]]

_INSIDE = 1e-3  # A start on a bound moves in by this share of the interval.


@dataclass(frozen=True)
class Scale:
    """The working value u is a logit between two bounds, a logarithm beside one, else linear."""

    low: float
    high: float

    @property
    def finite_ends(self) -> int:
        """How many of the bounds are finite."""
        return math.isfinite(self.low) + math.isfinite(self.high)

    def value(self, u: float) -> float:
        """Return the parameter, which increases with u."""
        if self.finite_ends == 2:
            share = (self.high - self.low) * float(expit(-abs(u)))
            return self.high - share if u > 0 else self.low + share
        if math.isfinite(self.low):
            return self.low + math.exp(min(u, 700))
        return self.high - math.exp(min(-u, 700)) if self.finite_ends else float(u)

    def working(self, value: float) -> float:
        """Return the u of a value strictly between the bounds."""
        if not self.finite_ends:
            return value
        above = math.log(value - self.low) if math.isfinite(self.low) else 0
        return above - (math.log(self.high - value) if math.isfinite(self.high) else 0)

    def log_slope(self, u: float) -> float:
        """Return log(d value / du)."""
        if self.finite_ends == 2:
            return math.log(self.high - self.low) + float(log_expit(u) + log_expit(-u))
        return 0.0 if not self.finite_ends else u if math.isfinite(self.low) else -u


def read_parameters(start: Any, bounds: Any) -> tuple[dict[str, Scale], list[float]]:
    """Return each parameter's scale and its starting value on that scale."""
    if not isinstance(start, Mapping) or not all(isinstance(name, str) for name in start):
        raise ValueError(
            f"start must map names to values, as in {{'tau': 1.0}}, but it is {start!r}"
        )
    bounds = by_name(bounds, start, "bounds")
    scales, working = {}, []
    for name, given in start.items():
        scales[name] = scale = _scale(name, bounds.get(name, (0, None)))
        value = scalar(given, f"the start of {name}")
        if name not in bounds and value <= 0:
            raise ValueError(
                f"{name} starts at {value:g}, but parameters are positive unless bounds says "
                f"otherwise, as in bounds={{{name!r}: (None, None)}}"
            )
        if not scale.low <= value <= scale.high:
            raise ValueError(
                f"{name} starts at {value:g}, outside its bounds ({scale.low:g}, {scale.high:g})"
            )
        if value in (scale.low, scale.high):
            inward = _INSIDE * min(scale.high - scale.low, abs(value) or 1)
            value += inward if value == scale.low else -inward
        working.append(scale.working(value))
    return scales, working


def by_name(given: Any, names: Mapping[str, Any], what: str) -> dict[str, Any]:
    """Return a copy of an optional mapping whose keys are all among the parameters."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise ValueError(f"{what} must be a dict with parameters' names as keys, not {given!r}")
    for name in given:
        if name not in names:
            raise ValueError(f"{what} names {name!r}, but the parameters are {list(names)}")
    return dict(given)


def _scale(name: str, pair: Any) -> Scale:
    try:
        low, high = pair
        scale = Scale(
            -math.inf if low is None else float(low), math.inf if high is None else float(high)
        )
    except (TypeError, ValueError):
        scale = Scale(math.nan, math.nan)
    if not scale.low < scale.high:
        raise ValueError(
            f"the bounds of {name} must be (low, high), with low < high and None for an open "
            f"end, not {pair!r}"
        )
    return scale
