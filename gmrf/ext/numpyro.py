"""An effect as a prior in a NumPyro model."""

from typing import Any

from gmrf.effects import Effect, derived, precision_of
from gmrf.ext._extras import extra
from gmrf.ext._sampled import SampledEffect, parameter_values

with extra("numpyro"):
    import jax.numpy as jnp
    import numpyro

    from gmrf.ext._jax_arrays import check_digits
    from gmrf.ext._numpyro_distribution import FieldDistribution

__all__ = ["field"]


def field(name: str, effect: Effect, /, **params: Any) -> Any:
    """Add an effect to the model, and return its `effect.size` levels.

    The constraints hold exactly, and NUTS works in coordinates that suit weak and strong data.
    Prior draws have their flat directions at zero.

    Parameters
    ----------
    name : str
        The levels are the deterministic site of this name. The sampled site ``{name}_nodes`` holds
        them and any hidden nodes.
    effect : one of `gmrf.effects`
    **params
        One number, or one scalar from the model, for each parameter.

    Examples
    --------
    >>> import numpyro
    >>> from gmrf import effects
    >>> from gmrf.ext.numpyro import field
    >>> with numpyro.handlers.seed(rng_seed=0):
    ...     field("trend", effects.RW1(10), sd=0.5).shape
    (10,)
    """
    p, values = precision_of(effect), parameter_values(effect, params, tabulated=True)
    check_digits(p, values)
    sampled, theta = derived(p, SampledEffect), jnp.asarray(values, float)
    nodes = numpyro.sample(f"{name}_nodes", FieldDistribution(sampled, theta))
    return numpyro.deterministic(name, nodes[..., : effect.size])
