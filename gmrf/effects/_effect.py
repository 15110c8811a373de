"""The public face that all effects share."""

from collections.abc import Mapping
from typing import Any

from gmrf._base.checks import scalar, type_name
from gmrf._base.wording import counted
from gmrf.effects._precision import Precision
from gmrf.field import GMRF


class Effect:
    """A family of zero-mean fields on one pattern, with named parameters."""

    def __init__(self, precision: Precision, **arguments: Any) -> None:
        self._precision, self._arguments = precision, arguments

    @property
    def parameters(self) -> tuple[str, ...]:
        """The names of the parameters."""
        return tuple(parameter.name for parameter in self._precision.parameters)

    @property
    def size(self) -> int:
        """The number of levels that data can see. The field's hidden nodes, if any, follow them."""
        return self._precision.size

    def __call__(self, /, **params: float) -> GMRF:
        """Return the field that has these values of all the parameters."""
        given = zip(in_parameter_order(self, params), self.parameters, strict=True)
        theta = [scalar(value, name) for value, name in given]
        self._precision.check(theta)
        return self._precision.field(theta)

    def __repr__(self) -> str:
        levels = counted(self.size, "level")
        return f"<{type(self).__name__}: {levels}; {', '.join(self.parameters)}>"


def precision_of(effect: Effect, name: str = "effect") -> Precision:
    """Return what inference needs of an effect."""
    if not isinstance(effect, Effect):
        raise ValueError(
            f"{name} must be one of gmrf.effects, such as effects.Besag(g), not {type_name(effect)}"
        )
    return effect._precision


def arguments_of(effect: Effect) -> dict[str, Any]:
    """Return checked arguments from which ``type(effect)`` builds the same effect, for saving."""
    return dict(effect._arguments)


def in_parameter_order(effect: Effect, params: Mapping[str, Any]) -> list[Any]:
    """Return the values of all the effect's parameters, given by name."""
    names = effect.parameters
    faults = [f"{name} is missing" for name in names if name not in params]
    faults += [f"{name} is unknown" for name in params if name not in names]
    if faults:
        raise ValueError(
            f"{type(effect).__name__} takes {', '.join(names)}, but {' and '.join(faults)}"
        )
    return [params[name] for name in names]
