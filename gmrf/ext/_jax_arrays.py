"""JAX's array operations, and a callback for the determinants that need a factor."""

from collections.abc import Sequence
from functools import partial
from numbers import Real
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from gmrf._base.errors import warn
from gmrf._base.types import Ints
from gmrf.effects import NumericalFunction, Precision
from gmrf.ext._arrays import Arrays, evaluated

_NOTICEABLE = 0.2  # An error of this size in the log density starts to cost NUTS its steps.


class JaxArrays(Arrays):
    """Operations in float32, or in float64 where JAX has that enabled."""

    lib = jnp

    def floats(self, values: Any) -> Any:
        """Return the values in JAX's default floating type."""
        return jnp.asarray(values, float)

    def sum_rows(self, X: Any, rows: Ints, count: int) -> Any:
        """Return the sums of the rows of X that share an entry of `rows`."""
        return jax.ops.segment_sum(X, rows, count, indices_are_sorted=True)

    def padded(self, X: Any, above: int, below: int = 0) -> Any:
        """Return X between so many rows of zeros."""
        return jnp.pad(X, [(above, below), (0, 0)][: X.ndim])

    def call_back(self, function: NumericalFunction, arguments: Sequence[Any]) -> Any:
        """Return the function's value, with its first derivatives."""
        return _value(function, self.floats(arguments))


def check_digits(p: Precision, values: Sequence[Any]) -> None:
    """Warn if rounding a typical field to JAX's floats moves its log density noticeably.

    At sd = 1 the nodes are about 1, and their errors ε move it by about ε √tr(Q). That is not known
    ahead for `Linear`, nor if a parameter other than sd is traced.
    """
    if jax.config.jax_enable_x64 or p.parameters[0].name != "sd":  # type: ignore[attr-defined]
        return
    if all(isinstance(value, Real) for value in values[1:]):
        traces = [term.matrix.trace() for term in p.terms]
        error = 2.0**-25 * np.sqrt(np.dot(p.coefficients([1.0, *values[1:]]), traces))
        if error > _NOTICEABLE:
            warn(
                f"this field is too smooth for float32, which moves its log density by about "
                f"{error:.1g}. It needs float64: jax.config.update('jax_enable_x64', True)"
            )


def value_and_gradient(function: NumericalFunction, s: Any) -> tuple[Any, Any]:
    """Return both, from one callback. JAX can differentiate the value."""
    result = _call(function, jax.lax.stop_gradient(s), True)
    return result[0] + result[1:] @ (s - jax.lax.stop_gradient(s)), result[1:]


def _call(function: NumericalFunction, s: Any, gradient: bool) -> Any:
    result = jax.ShapeDtypeStruct((1 + gradient * s.size,), s.dtype)
    callback = partial(evaluated, function, gradient=gradient)
    return jax.pure_callback(callback, result, s, vmap_method="sequential")


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _value(function: NumericalFunction, s: Any) -> Any:
    return _call(function, s, False)[0]


@_value.defjvp
def _tangent(function: NumericalFunction, primals: Any, tangents: Any) -> tuple[Any, Any]:
    result = _call(function, primals[0], True)
    return result[0], result[1:] @ tangents[0]
