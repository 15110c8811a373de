"""An effect as a prior in a PyMC model."""

from functools import partial
from typing import Any

import numpy as np

from gmrf.effects import Effect, Precision, derived, precision_of
from gmrf.ext._extras import extra
from gmrf.ext._sampled import SampledEffect, parameter_values

with extra("pymc"):
    import pymc as pm
    import pytensor.tensor as pt
    from pymc.logprob.transforms import Transform

    from gmrf.ext._pytensor_arrays import PyTensorArrays

__all__ = ["field"]

_XP = PyTensorArrays(tabulate=True)


def field(name: str, effect: Effect, /, **params: Any) -> Any:
    """Add an effect to the current `pymc.Model`, and return its `effect.size` levels.

    The constraints hold exactly, and NUTS works in coordinates that suit weak and strong data.
    Prior draws have their flat directions at zero.

    Parameters
    ----------
    name : str
        The name of the levels in the trace. Their dimension is ``{name}_level``, and its
        coordinates are the effect's labels. Where there are hidden nodes, the variable
        ``{name}_nodes`` holds those too.
    effect : one of `gmrf.effects`
    **params
        One number, or one scalar variable of the model, for each parameter.

    Examples
    --------
    >>> import pymc as pm
    >>> from gmrf import Graph, effects
    >>> from gmrf.ext.pymc import field
    >>> g = Graph.from_edges(3, [(0, 1), (1, 2)], labels=["north", "middle", "south"])
    >>> with pm.Model() as model:
    ...     u = field("u", effects.Besag(g), sd=pm.HalfNormal("sd"))
    >>> model.coords
    {'u_level': ('north', 'middle', 'south')}
    """
    p, model = precision_of(effect), pm.modelcontext(None)
    theta = pt.stack(
        [_XP.floats(value) for value in parameter_values(effect, params, tabulated=True)]
    )
    sampled, dimension = derived(p, SampledEffect), f"{model.name_for(name)}_level"
    model.add_coord(dimension, _level_labels(p))
    has_hidden = p.nodes > p.size
    nodes = pm.CustomDist(
        f"{name}_nodes" if has_hidden else name,
        theta,
        _XP.floats(np.zeros(p.nodes)),  # tells PyMC the length
        signature="(p),(n)->(n)",
        logp=partial(_logp, sampled),
        random=partial(_random, sampled),
        support_point=partial(_support_point, sampled),
        default_transform=FieldMap(sampled),
        dims=None if has_hidden else dimension,
    )
    return pm.Deterministic(name, nodes[: p.size], dims=dimension) if has_hidden else nodes


class FieldMap(Transform):
    """The map between the nodes and the sampler's free numbers.

    `inputs` are those of the random variable, which end with the parameters and the zeros.
    """

    name = "field"
    ndim_supp = 1

    def __init__(self, sampled: SampledEffect) -> None:
        self.sampled = sampled

    def forward(self, value: Any, *inputs: Any) -> Any:
        """Return free numbers."""
        free = self.sampled.unconstrain(_listed(self.sampled, inputs[-2]), value, _XP)
        return pt.specify_shape(free, self.sampled.dimension)

    def backward(self, value: Any, *inputs: Any) -> Any:
        """Return the nodes."""
        nodes = self.sampled.constrain(_listed(self.sampled, inputs[-2]), value, _XP)
        return pt.specify_shape(nodes, self.sampled.p.nodes)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        """Return what takes the density of the nodes to that of the free numbers."""
        return self.sampled.log_jacobian(_listed(self.sampled, inputs[-2]), value, _XP)


def _listed(sampled: SampledEffect, theta: Any) -> list[Any]:
    return [theta[k] for k in range(len(sampled.p.parameters))]


def _logp(sampled: SampledEffect, value: Any, theta: Any, _: Any) -> Any:
    return sampled.log_density(_listed(sampled, theta), value, _XP)


def _random(sampled: SampledEffect, theta: Any, _: Any, rng: Any, size: Any) -> Any:
    return sampled.draws(np.ravel(theta), tuple(size or ()), rng)


def _support_point(sampled: SampledEffect, rv: Any, size: Any, theta: Any, _: Any) -> Any:
    return FieldMap(sampled).backward(_XP.floats(np.zeros(sampled.dimension)), theta, None)


def _level_labels(p: Precision) -> list[Any]:
    """Return the levels' labels. A product's pairs become text, which a trace's file can hold."""
    labels = range(p.size) if p.labels is None else p.labels[: p.size].tolist()
    return [_text(label) if isinstance(label, tuple) else label for label in labels]


def _text(label: Any) -> str:
    return ":".join(map(_text, label)) if isinstance(label, tuple) else str(label)
