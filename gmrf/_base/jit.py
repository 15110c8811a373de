"""The one way in which kernels are compiled."""

import gc
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic

from gmrf._base.compiler import KernelCompiler
from gmrf._base.kernel_cache import KernelCache
from gmrf._base.lazy import lazy

F = TypeVar("F", bound=Callable[..., Any])

# Sums may be reassociated and fused, so that they vectorize. NaN and infinity keep their meaning.
_VECTORIZING = {"reassoc", "contract"}
# The short cuts lean on Numba's private parts. A later Numba than they were run on takes none.
_HAS_SHORT_CUTS = numba.version_info.short <= (0, 68)


class _Compiled(CPUDispatcher):
    """A function that is compiled even under NUMBA_DISABLE_JIT.

    That switch is for debugging one's own code, and these kernels have no form in plain Python.
    """

    def __init__(self, function: Any, locals: Any, options: dict[str, Any]) -> None:
        super().__init__(function, locals, options, KernelCompiler if _HAS_SHORT_CUTS else Compiler)

    def compile(self, sig: Any) -> Any:
        # Numba compiles parts of itself on the way, and those look at the switch too.
        with global_compiler_lock:
            switch, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, 0
            was_collecting = gc.isenabled()
            gc.disable()  # The compiler's many small objects would set it off again and again.
            try:
                return super().compile(sig)
            finally:
                numba.config.DISABLE_JIT = switch
                if was_collecting:
                    gc.enable()


class _Callee(_Compiled):
    """A kernel as other kernels call it. It has no entry point, so its description stands in."""

    def add_overload(self, result: Any) -> None:
        self.targetctx.insert_user_function(result.fndesc, result.fndesc, [result.library])
        self.overloads[tuple(result.signature.args)] = result._replace(entry_point=result.fndesc)


class _Kernel(_Compiled):
    """A kernel as Python calls it."""

    @lazy
    def _callee(self) -> _Callee:
        return _Callee(self.py_func, {}, self.targetoptions | {"no_cpython_wrapper": True})

    @property
    def _numba_type_(self) -> Any:
        return numba.types.Dispatcher(self._callee if _HAS_SHORT_CUTS else self)


def _compile(function: F, **options: Any) -> F:
    options.update(nopython=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
    dispatcher = _Kernel(function, {}, options)
    dispatcher._cache = KernelCache(dispatcher)
    return cast(F, dispatcher)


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
    return _compile(function, _nrt=False, fastmath=_VECTORIZING, forceinline=True)


def inline(function: F) -> F:
    """Paste a short function into its callers. Unlike a `loop`, it may return views."""
    return _compile(function, inline="always")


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
