"""PyTensor's array operations, and a callback for the determinants that need a factor."""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op
from pytensor.graph.rewriting.basic import in2out, node_rewriter

from gmrf._base.types import Ints
from gmrf.effects import NumericalFunction
from gmrf.ext._arrays import Arrays, evaluated


class PyTensorArrays(Arrays):
    """Operations in PyTensor's `floatX`, which all of its backends can compile."""

    lib = pt

    def floats(self, values: Any) -> Any:
        """Return the values as a tensor. Left to itself, PyTensor would make 0.5 a float32."""
        if isinstance(values, pt.TensorVariable):
            return values.astype(pytensor.config.floatX)
        return pt.constant(np.array(values, pytensor.config.floatX, order="C"))

    def sum_rows(self, X: Any, rows: Ints, count: int) -> Any:
        """Return the sums of the rows of X that share an entry of `rows`."""
        return pt.inc_subtensor(self.zeros_like(count, X)[rows], X)

    def call_back(self, function: NumericalFunction, arguments: Sequence[Any]) -> Any:
        """Return the function's value, with its first derivatives."""
        _teach_numba()
        s = pt.stack([self.floats(s) for s in arguments])
        return Callback(function).make_node(s).outputs[0]


class Callback(Op):
    """A vector of arguments to a function's value and its gradient."""

    __props__ = ("function",)

    def __init__(self, function: NumericalFunction) -> None:
        self.function = function

    def make_node(self, *inputs: Any) -> Apply:
        """Declare the two outputs."""
        (s,) = inputs
        return Apply(self, [s], [pt.scalar(dtype=s.dtype), s.type()])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        """Compute them."""
        result = evaluated(self.function, inputs[0], True)
        outputs[0][0], outputs[1][0] = np.asarray(result[0]), result[1:]

    def pullback(self, inputs: Any, outputs: Any, cotangents: Any) -> list[Any]:
        """Return the chain rule's step through the value. The gradient has no derivative."""
        if not isinstance(cotangents[1].type, DisconnectedType):
            return [grad_not_implemented(self, 0, inputs[0])]
        return [cotangents[0] * outputs[1]]

    L_op: Any = pullback  # its name under PyMC 5


@cache
def _teach_numba() -> None:
    """Give the callback to nutpie, and to PyMC where that compiles with Numba."""
    import numba
    from pytensor.link.numba.dispatch import numba_funcify

    @numba_funcify.register(Callback)
    def _(op: Callback, node: Any, **_: Any) -> Any:
        function, vector = op.function, numba.from_dtype(np.dtype(node.inputs[0].dtype))[::1]

        def call(s: Any) -> Any:
            return evaluated(function, s, True)

        @numba.njit
        def callback(s: Any) -> Any:
            with numba.objmode(result=vector):
                result = call(s)
            return np.asarray(result[0]), result[1:]

        return callback


@node_rewriter([Callback])
def _teach_jax(*_: Any) -> None:
    """Give it to the JAX samplers once they compile, for this import switches JAX to float64."""
    from pytensor.link.jax.dispatch import jax_funcify

    from gmrf.ext._jax_arrays import value_and_gradient

    jax_funcify.register(Callback, lambda op, **_: partial(value_and_gradient, op.function))


pytensor.compile.optdb.register("gmrf_callback", in2out(_teach_jax), "jax", position=0)
