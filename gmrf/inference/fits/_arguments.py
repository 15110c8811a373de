"""Read the arguments that `fit` and `mcmc` share."""

import inspect
import math
from collections.abc import Mapping
from typing import Any, TypeAlias

from gmrf._base.checks import scalar
from gmrf.inference.hyperparameters import HyperPosterior, support_of
from gmrf.inference.laplace import FunctionEvaluator

Bounds: TypeAlias = Mapping[str, tuple[float | None, float | None]]

_INSIDE = 1e-3  # A start on a bound moves in by this share of the interval.


def read_arguments(
    model: Any, start: Any, bounds: Any, priors: Any
) -> tuple[HyperPosterior, dict[str, float]]:
    """Return the posterior of the parameters, and a start strictly within their ranges."""
    if not isinstance(start, Mapping) or not all(isinstance(name, str) for name in start):
        raise ValueError(
            f"start must map names to values, as in {{'tau': 1.0}}, but it is {start!r}"
        )
    bounds, priors = _by_name(bounds, start, "bounds"), _by_name(priors, start, "priors")
    ranges, values = [], {}
    for name, given in start.items():
        value, support = scalar(given, f"the start of {name}"), support_of(priors.get(name))
        if name in bounds:
            low, high = _range(name, bounds[name])
        elif all(map(math.isfinite, support)):
            low, high = support
            if not low <= value <= high:
                raise ValueError(f"the priors give no density to the start, {name}={value:g}")
        elif value > 0:
            low, high = 0, math.inf
        else:
            raise ValueError(
                f"{name} starts at {value:g}, but parameters are positive unless bounds says "
                f"otherwise, as in bounds={{{name!r}: (None, None)}}"
            )
        if not low <= value <= high:
            raise ValueError(f"{name} starts at {value:g}, outside its bounds ({low:g}, {high:g})")
        inward = _INSIDE * min(high - low, abs(value) or 1)
        values[name] = value + inward * ((value == low) - (value == high))
        ranges.append((low, high))
    _require_parameters(model, names := list(start))
    evaluator = FunctionEvaluator(model, names)
    return HyperPosterior(evaluator, names, priors, ranges, narrow=False), values


def _by_name(given: Any, names: Mapping[str, Any], what: str) -> Mapping[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise ValueError(f"{what} must be a dict with parameters' names as keys, not {given!r}")
    for name in given or {}:
        if name not in names:
            raise ValueError(f"{what} names {name!r}, but the parameters are {list(names)}")
    return given or {}


def _range(name: str, pair: Any) -> tuple[float, float]:
    try:
        low, high = pair
        low, high = (
            -math.inf if low is None else float(low),
            math.inf if high is None else float(high),
        )
    except (TypeError, ValueError):
        low = high = math.nan
    if not low < high:
        raise ValueError(
            f"the bounds of {name} must be (low, high), with low < high and None for an open "
            f"end, not {pair!r}"
        )
    return low, high


def _require_parameters(model: Any, names: list[str]) -> None:
    if not callable(model):
        raise ValueError(
            "model must be a function of the parameters that returns (prior, likelihood)"
        )
    try:
        signature = inspect.signature(model, follow_wrapped=False)
    except (TypeError, ValueError):  # Some compiled functions have none.
        return
    try:
        signature.bind(**dict.fromkeys(names))
    except TypeError as error:
        raise ValueError(
            f"start names {names}, but the model takes {list(signature.parameters)}: {error}"
        ) from None
