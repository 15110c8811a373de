"""Numba's compiler, without the work that kernels do not need. It takes about half the time.

Each class here only takes a short cut: where a hook is not called, Numba does it the long way.
"""

import copy
import operator
from typing import Any, ClassVar

from llvmlite import ir
from numba import types
from numba.core import cgutils, typed_passes, typing
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower

# Kernels have no inner functions or comprehensions, `with`, `literally` or array expressions.
_UNUSED_PASSES = {
    "FindLiterallyCalls",
    "InlineClosureLikes",
    "LiteralPropagationSubPipelinePass",
    "LiteralUnroll",
    "MakeFunctionToJitFunction",
    "NopythonRewrites",
    "WithLifting",
}

_SCALAR = types.Number | types.Boolean


class KernelCompiler(Compiler):
    """Compiles a kernel that Python calls, or prepares one that other kernels call."""

    def define_pipelines(self) -> list[Any]:
        """Return Numba's usual passes, less those that would find nothing to do."""
        state, flags = self.state, self.state.flags
        flags.no_compile = flags.no_cpython_wrapper
        kind = _CalleeCode if flags.no_compile else _KernelCode if flags.nrt else _LoopCode
        state.library = kind(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        state.typingctx = copy.copy(state.typingctx)  # The user's own functions keep Numba's.
        state.typingctx.__class__ = _RememberedTyping
        [pipeline] = super().define_pipelines()
        pipeline.passes = [
            (_LoweringPass if step is typed_passes.NativeLowering else step, description)
            for step, description in pipeline.passes
            if step.__name__ not in _UNUSED_PASSES
        ]
        pipeline.finalize()
        return [pipeline]


def _element_indices(array: Any, index: Any) -> tuple[Any, ...]:
    """Return the types of the indices if array[index] is a single element, and else none."""
    kinds = index.types if isinstance(index, types.BaseTuple) else (index,)
    is_full = type(array) is types.Array and array.aligned and array.ndim == len(kinds)
    return kinds if is_full and all(isinstance(kind, types.Integer) for kind in kinds) else ()


class _RememberedTyping(typing.Context):
    """Numba tries dozens of overloads for each `+` and `[]`, and again in each round of typing."""

    _signatures: ClassVar[dict[Any, Any]] = {}

    def resolve_function_type(self, func: Any, args: Any, kws: Any) -> Any:
        operation = func.typing_key if isinstance(func, types.Function) else None
        if operation in (operator.getitem, operator.setitem):
            is_plain = bool(_element_indices(*args[:2]))
        else:  # Typing any other function may also compile it, with the caller's options.
            is_operator = getattr(operation, "__module__", None) == operator.add.__module__
            is_plain = is_operator and all(isinstance(kind, _SCALAR) for kind in args)
        if not is_plain:
            return super().resolve_function_type(func, args, kws)
        if (func, *args) not in self._signatures:
            self._signatures[func, *args] = super().resolve_function_type(func, args, kws)
        return self._signatures[func, *args]


class _DirectLowering(Lower):
    """Reaches an element in a few instructions. Numba first copies the array's header to memory."""

    def lower_getitem(self, resty: Any, expr: Any, value: Any, index: Any, signature: Any) -> Any:
        address, dtype = self._address(value, index), signature.return_type
        if address is None:
            return super().lower_getitem(resty, expr, value, index, signature)
        element = self.context.unpack_value(self.builder, dtype, address)
        return self.context.cast(self.builder, element, dtype, resty)

    def lower_setitem(self, target: Any, index: Any, value: Any, signature: Any) -> None:
        is_scalar = isinstance(self.typeof(value.name), _SCALAR)
        address = self._address(target, index) if is_scalar else None
        if address is None:
            return super().lower_setitem(target, index, value, signature)
        dtype = self.typeof(target.name).dtype
        self.context.pack_value(self.builder, dtype, self._cast_var(value, dtype), address)

    def _address(self, array: Any, index: Any) -> Any:
        context, builder = self.context, self.builder
        array_type, index_type = self.typeof(array.name), self.typeof(index.name)
        kinds = _element_indices(array_type, index_type)
        if not kinds or context.enable_boundscheck:
            return None
        model, header = context.data_model_manager[array_type], self.loadvar(array.name)
        data, shape = model.get(builder, header, "data"), model.get(builder, header, "shape")
        shape, given = cgutils.unpack_tuple(builder, shape), self.loadvar(index.name)
        is_tuple = isinstance(index_type, types.BaseTuple)
        indices = cgutils.unpack_tuple(builder, given) if is_tuple else [given]
        for axis, kind in enumerate(kinds):
            i = context.cast(builder, indices[axis], kind, types.intp)
            if kind.signed:  # A negative index counts from the end.
                i = builder.select(cgutils.is_neg_int(builder, i), builder.add(i, shape[axis]), i)
            indices[axis] = i
        if len(kinds) == 1 and array_type.is_contig:
            return builder.gep(data, indices)
        strides = cgutils.unpack_tuple(builder, model.get(builder, header, "strides"))
        layout = array_type.layout
        return cgutils.get_item_pointer2(context, builder, data, shape, strides, layout, indices)

    def delvar(self, name: str) -> None:
        if self.context.enable_nrt:  # Else there is no reference to give up.
            super().delvar(name)


@register_pass(mutates_CFG=True, analysis_only=False)
class _LoweringPass(typed_passes.NativeLowering):
    _name = "gmrf_lowering"
    lowering_class = _DirectLowering


class _KernelCode(JITCodeLibrary):
    """Machine code that is optimized once, together with its callees, and not piece by piece."""

    def add_ir_module(self, module: ir.Module) -> None:
        for function in module.functions if module.name == "wrapper" else ():
            if function.name.startswith("_ZN7cpython"):  # It only unpacks Python's arguments.
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = str(self.codegen.target_data)

    def _optimize_final_module(self) -> None:
        super()._optimize_functions(self._final_module)
        super()._optimize_final_module()


class _LoopCode(_KernelCode):
    """Two of Numba's three rounds of optimization serve to prune reference counts."""

    def _optimize_final_module(self) -> None:
        passes, builder = self.codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _CalleeCode(_KernelCode):
    """Each caller takes its own copy, so this one is neither optimized nor made machine code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
