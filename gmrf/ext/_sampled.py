"""An effect as a sampler sees it: a density on its nodes, and a map onto them from free numbers."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from gmrf._base.types import Floats, Seed
from gmrf.effects import (
    Effect,
    Precision,
    in_parameter_order,
    precision_of,
)
from gmrf.ext._arrays import Arrays
from gmrf.ext._coordinates import coordinates_of
from gmrf.ext._density import log_density
from gmrf.ext._radii import Radii


class SampledEffect:
    """All that a sampler needs of an effect. `dimension` counts its free numbers."""

    def __init__(self, p: Precision) -> None:
        self.p, self.coordinates = p, coordinates_of(p)
        self.radii = Radii(self.coordinates.roughness)
        self.dimension = self.radii.dimension

    def log_density(self, theta: Any, x: Any, xp: Arrays) -> Any:
        """Return the log density of the nodes."""
        return log_density(self.p, theta, x, xp)

    def constrain(self, theta: Any, v: Any, xp: Arrays) -> Any:
        """Return the nodes."""
        return self.coordinates.to_nodes(theta, self.radii.to_coordinates(v, xp), xp)

    def unconstrain(self, theta: Any, x: Any, xp: Arrays) -> Any:
        """Return free numbers that give these nodes."""
        return self.radii.from_coordinates(self.coordinates.from_nodes(theta, x, xp), xp)

    def log_jacobian(self, theta: Any, v: Any, xp: Arrays) -> Any:
        """Return the log density of the free numbers, less that of their nodes."""
        return self.coordinates.log_jacobian(theta, xp) + self.radii.log_weight(v, xp)

    def draws(self, theta: Any, shape: tuple[int, ...], rng: Seed) -> Floats:
        """Return exact draws of the nodes, with their flat directions at zero."""
        values = np.asarray(theta, np.float64).tolist()
        self.p.check(values)
        return self.p.field(values).sample(math.prod(shape), rng=rng).reshape(*shape, self.p.nodes)


def parameter_values(effect: Effect, params: Mapping[str, Any], *, tabulated: bool) -> list[Any]:
    """Return the parameters in order. Each must be one number, and a plain one must be valid."""
    p, values = precision_of(effect), in_parameter_order(effect, params)
    for name, value in zip(effect.parameters, values, strict=True):
        if value.ndim if hasattr(value, "ndim") else not isinstance(value, Real):
            raise ValueError(f"{name} must be one number, or a scalar variable of the model")
    p.check([float(v) if isinstance(v, Real) else s for v, s in zip(values, p.start, strict=True)])
    for (name, low, high, _), value in zip(p.parameters, values, strict=True):
        # The field itself allows a Leroux at rho = 1, and on some graphs a CAR below -1.
        if isinstance(value, Real) and (value == high or (tabulated and value <= low < 0)):
            raise ValueError(
                f"in gmrf.ext, {name} must be inside ({low:g}, {high:g}), not {value:g}"
            )
    return values
