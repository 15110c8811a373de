"""SciPy's BLAS and LAPACK, callable from cached kernels.

Each routine takes the Fortran arguments as one tuple, and returns the last of them as the call
left it, which is LAPACK's `info`. An array stands for its first entry.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

# Fortran's one-letter options.
LOWER, RIGHT, PLAIN, TRANSPOSED = map(ord, "LRNT")
NON_UNIT = ord("N")


def routine(library: str, name: str) -> Any:
    """Return a routine of "blas" or "lapack". It is linked by name, so callers can be cached."""
    symbol = f"gmrf_{name}"
    binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))

    def by_reference(context: Any, builder: Any, kind: Any, value: Any) -> Any:
        if isinstance(kind, types.Array):
            return context.make_array(kind)(context, builder, value).data
        # On the little-endian processors of Numba, 64 bits also read as an int or a char.
        wide = types.float64 if isinstance(kind, types.Float) else types.int64
        return cgutils.alloca_once_value(builder, context.cast(builder, value, kind, wide))

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(signature.args[0], cgutils.unpack_tuple(builder, args[0]), strict=True)
        pointers = [by_reference(context, builder, kind, value) for kind, value in pairs]
        prototype = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t] * len(pointers))
        function = cgutils.get_or_insert_function(builder.module, prototype, symbol)
        builder.call(function, [builder.bitcast(p, cgutils.voidptr_t) for p in pointers])
        return builder.load(builder.bitcast(pointers[-1], ir.IntType(32).as_pointer()))

    return intrinsic(lambda typing, arguments: (types.int32(arguments), generate))


gemm = routine("blas", "dgemm")
syrk = routine("blas", "dsyrk")
trsm = routine("blas", "dtrsm")
potrf = routine("lapack", "dpotrf")
pbtrf = routine("lapack", "dpbtrf")
