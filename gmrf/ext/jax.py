"""The log density of an effect as a JAX function."""

from typing import Any

from gmrf.effects import Effect, precision_of
from gmrf.ext._density import log_density
from gmrf.ext._extras import extra
from gmrf.ext._sampled import parameter_values

with extra("jax"):
    import jax.numpy as jnp

    from gmrf.ext._jax_arrays import JaxArrays, check_digits

__all__ = ["logpdf"]


def logpdf(effect: Effect, x: Any, /, **params: Any) -> Any:
    """Return the log density (log det⁺ Q - r log 2π - x'Qx) / 2, as ``effect(**params).logpdf(x)``.

    It works under `jit`, `grad` and `vmap`, by x and by every parameter, in float32 or float64.
    A field that is too smooth for float32 gives an `AccuracyWarning`.
    The determinants of `CAR`, `Leroux`, `Matern` and `Linear` come from a callback in float64,
    which has no second derivatives.

    Parameters
    ----------
    effect : one of `gmrf.effects`
    x : array of shape (nodes,) or (..., nodes)
        All the nodes, the hidden ones included. They must satisfy the effect's constraints, which
        is not tested.
    **params
        One number for each parameter. A traced value for which there is no field gives NaN.

    Examples
    --------
    >>> import jax
    >>> from gmrf import effects
    >>> from gmrf.ext.jax import logpdf
    >>> float(jax.grad(lambda sd: logpdf(effects.IID(2), [3.0, 4.0], sd=sd))(1.0))
    23.0
    """
    p, xp = precision_of(effect), JaxArrays()
    values = parameter_values(effect, params, tabulated=False)
    check_digits(p, values)
    theta, nodes = [xp.floats(v) for v in values], xp.floats(x)
    if nodes.shape[-1:] != (p.nodes,):
        hidden = f": {p.size:,} levels and then the hidden nodes" * (p.nodes > p.size)
        raise ValueError(f"x has shape {nodes.shape}, but needs {p.nodes:,} nodes{hidden}")
    density = jnp.vectorize(lambda v: log_density(p, theta, v, xp), signature="(n)->()")(nodes)
    # A negative range, or a negative weight in `Linear`, can leave the formula finite.
    signs = [v >= 0 for v, q in zip(theta, p.parameters, strict=True) if q.low == 0]
    return jnp.where(jnp.array(signs).all(), density, jnp.nan)
