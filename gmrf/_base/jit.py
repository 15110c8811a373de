"""The one way in which kernels are compiled."""

import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils, event
from numba.extending import intrinsic

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reassociated and fused, so that they vectorize. NaN and infinity keep their meaning.
_VECTORIZING = {"reassoc", "contract"}


def _compile(function: F, **options: Any) -> F:
    options.update(nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder for the cache is writable, so each process compiles anew.
        return cast(F, numba.njit(**options)(function))


def kernel(function: F) -> F:
    """Compile on first call, cache on disk, and run without the GIL."""
    return _compile(function)


def loop(function: F) -> F:
    """Compile a `kernel` that allocates no arrays, without reference counts and with SIMD sums.

    Counting references takes an atomic operation for each array that is passed or sliced, and
    threads that share the array then fight over its counter.
    """
    return _compile(function, _nrt=False, fastmath=_VECTORIZING)


def fused(function: F) -> F:
    """Compile a `loop` that is always merged into its callers, so that values stay in registers."""
    return _compile(
        function, _nrt=False, fastmath=_VECTORIZING, forceinline=True, no_cpython_wrapper=True
    )


def inline(function: F) -> F:
    """Paste a short function into its callers. Unlike a `loop`, it may return views."""
    return cast(F, numba.njit(inline="always")(function))


@intrinsic
def _prefetch(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        to_read_soon = [cgutils.int32_t(flag) for flag in (0, 3, 1)]
        kind = ir.FunctionType(ir.VoidType(), [address.type] + [cgutils.int32_t] * 3)
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(hint, [address, *to_read_soon])

    return numba.void(array, numba.int64), emit


# In a kernel, prefetch(vector, i) starts to load vector[i] into the cache. Any i is harmless.
prefetch = cast(Callable[[Any, Any], None], _prefetch)


class _CompileNotice(event.Listener):
    """Explains the wait, once, when a kernel is not in the cache."""

    said = False

    def on_start(self, started: event.Event) -> None:
        ours = started.data["dispatcher"].py_func.__module__.startswith("gmrf.")
        if ours and not self.said and sys.stderr is not None:
            self.said = True
            print("gmrf: compiling for this processor; later runs use the cache", file=sys.stderr)

    def on_end(self, ended: event.Event) -> None:
        pass


event.register("numba:compile", _CompileNotice())
