"""Column-major views, and strips of their columns held in vector registers.

Most fronts are so small that a BLAS call costs more than their arithmetic, and too short for the
compiler to vectorize their loops. A strip is HEIGHT consecutive entries of a column; those past
the end of the column read as zero and are not written. LLVM maps strips to whatever vector
instructions the processor has. Nothing outside this file deals with the compiler.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import config, extending, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import lower_builtin, models, register_model, type_callable

intrinsic: Any = extending.intrinsic  # Its type hints count the typing context as an argument.

# Those of this processor, unless NUMBA_CPU_FEATURES or NUMBA_CPU_NAME asks for portable code.
_FEATURES = (get_host_cpu_features() if config.CPU_FEATURES is None else config.CPU_FEATURES).split(
    ","
)

MANY_REGISTERS = "+avx512f" in _FEATURES  # 32 of 8 numbers each
HEIGHT = 16 if MANY_REGISTERS else 8  # two registers
MASKED_LOADS = "+avx2" in _FEATURES  # Without them, strips run at the speed of plain loops.

_VECTOR = ir.VectorType(ir.DoubleType(), HEIGHT)
_INT, _POINTER = ir.IntType(32), ir.DoubleType().as_pointer()
MATRIX = types.Array(types.float64, 2, "A")


class _Strip(types.Type):
    def __init__(self) -> None:
        super().__init__("gmrf.Strip")


@register_model(_Strip)
class _StripModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_STRIP = _Strip()


@intrinsic
def matrix(typing: Any, buffer: Any, start: Any, rows: Any, columns: Any, lead: Any) -> Any:
    """View a buffer as the matrix whose entry (i, j) is ``buffer[start + i + lead * j]``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source = context.make_array(buffer)(context, builder, args[0])
        start, rows, columns, lead = args[1:]
        if context.enable_boundscheck:
            end = builder.add(builder.sub(rows, lead), builder.mul(lead, columns))
            room = builder.add(source.nitems, start.type(1))
            for index in (start, builder.add(start, end)):
                cgutils.do_boundscheck(context, builder, index, room)
        return _view(context, builder, builder.gep(source.data, [start]), rows, columns, lead)

    return MATRIX(buffer, *[types.intp] * 4), generate


@intrinsic(prefer_literal=True)
def scratch(typing: Any, count: Any) -> Any:
    """Return a HEIGHT × count matrix on the caller's stack. The count must be a constant."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        memory = cgutils.alloca_once(builder, ir.DoubleType(), HEIGHT * count.literal_value)
        memory.align = 64
        height = cgutils.intp_t(HEIGHT)
        return _view(context, builder, memory, height, args[0], height)

    return MATRIX(count), generate


def _view(context: Any, builder: Any, data: Any, rows: Any, columns: Any, lead: Any) -> Any:
    view, item = context.make_array(MATRIX)(context, builder), cgutils.intp_t(8)
    shape, strides = [rows, columns], [item, builder.mul(item, lead)]
    context.populate_array(
        view, data=data, shape=shape, strides=strides, itemsize=item, meminfo=None
    )
    return view._getvalue()


def _repeat(builder: Any, value: Any) -> Any:
    empty = ir.VectorType(value.type, HEIGHT)(ir.Undefined)
    first = builder.insert_element(empty, value, _INT(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_INT, HEIGHT)(None))


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    prototype = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, prototype, name), args)


def _locate(context: Any, builder: Any, A: Any, i: Any, j: Any) -> tuple[Any, Any, Any]:
    """Return the address of A[i, j], its alignment, and which rows from there on exist."""
    view = context.make_array(MATRIX)(context, builder, A)
    address = cgutils.get_item_pointer(
        context, builder, MATRIX, view, [i, j], boundscheck=context.enable_boundscheck
    )
    left = builder.trunc(builder.sub(builder.extract_value(view.shape, 0), i), _INT)
    offsets = ir.VectorType(_INT, HEIGHT)(list(range(HEIGHT)))
    mask = builder.icmp_signed("<", offsets, _repeat(builder, left))
    return builder.bitcast(address, _VECTOR.as_pointer()), _INT(8), mask


@intrinsic
def load(typing: Any, A: Any, i: Any, j: Any) -> Any:
    """Return the strip ``A[i:i + HEIGHT, j]``."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        name = f"llvm.masked.load.v{HEIGHT}f64.p0"
        return _call(builder, name, _VECTOR, *_locate(context, builder, *args), _VECTOR(None))

    return _STRIP(MATRIX, types.intp, types.intp), generate


@intrinsic
def store(typing: Any, A: Any, i: Any, j: Any, strip: Any) -> Any:
    """Set ``A[i:i + HEIGHT, j]`` to a strip."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        name = f"llvm.masked.store.v{HEIGHT}f64.p0"
        _call(builder, name, ir.VoidType(), args[3], *_locate(context, builder, *args[:3]))
        return context.get_dummy_value()

    return types.none(MATRIX, types.intp, types.intp, _STRIP), generate


@intrinsic
def spread(typing: Any, A: Any, i: Any, j: Any, bits: Any) -> Any:
    """Return a strip with ``A[i:, j]`` at the places whose bits are set, and zeros between."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = builder.bitcast(_locate(context, builder, *args[:3])[0], _POINTER)
        bits = builder.trunc(args[3], ir.IntType(HEIGHT))
        mask = builder.bitcast(bits, ir.VectorType(ir.IntType(1), HEIGHT))
        name = f"llvm.masked.expandload.v{HEIGHT}f64"
        return _call(builder, name, _VECTOR, address, mask, _VECTOR(None))

    return _STRIP(MATRIX, types.intp, types.intp, types.intp), generate


@intrinsic
def zeros(typing: Any) -> Any:
    """Return a strip of zeros."""
    return _STRIP(), lambda *_: _VECTOR(None)


@intrinsic
def entry(typing: Any, strip: Any, i: Any) -> Any:
    """Return ``strip[i]``."""
    return types.float64(_STRIP, types.intp), lambda _, code, __, args: code.extract_element(*args)


@intrinsic
def total(typing: Any, strip: Any) -> Any:
    """Return the sum of a strip."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zero = ir.DoubleType()(-0.0)
        result = _call(builder, f"llvm.vector.reduce.fadd.v{HEIGHT}f64", zero.type, zero, *args)
        result.fastmath.add("reassoc")
        return result

    return types.float64(_STRIP), generate


def _define(operation: Any, instruction: str) -> None:
    """Let a strip be combined with a strip or a number, entry by entry."""

    @type_callable(operation)
    def result_type(typing: Any) -> Any:
        return lambda a, b: _STRIP if a == _STRIP and b in (_STRIP, types.float64) else None

    @lower_builtin(operation, _STRIP, _STRIP)
    @lower_builtin(operation, _STRIP, types.float64)
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        a, b = args
        b = b if b.type == _VECTOR else _repeat(builder, b)
        return getattr(builder, instruction)(a, b, flags=("contract",))


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
