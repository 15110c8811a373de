"""Machine code on disk, filed under a fingerprint of everything that went into it.

Numba's own cache stamps a kernel's file alone, so it misses a changed callee or constant in another
file, and pip leaves that cache behind at an upgrade. It also keeps an index, which two first runs
can tangle. Here each compiled form is one file with a checksum, and no fault of the disk is an
error: the kernel is then compiled again.
"""

import hashlib
import os
import pickle
import secrets
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.misc.appdirs import user_cache_dir

from gmrf._base import compiler
from gmrf._base.lazy import lazy

SUFFIX = ".kernel"
_CHECKSUM = hashlib.sha256().digest_size


class KernelCache(NullCache):
    """The cache of one kernel."""

    def __init__(self, dispatcher: Dispatcher) -> None:
        self.dispatcher = dispatcher

    @lazy
    def _code(self) -> list[Any]:
        return [_source(compiler.__name__), *_ingredients(self.dispatcher, set())]

    def _name(self, signature: Any, codegen: Any, fingerprint: str = "") -> str:
        fingerprint = fingerprint or _digest(*self._code, *_field_names(signature))
        function = self.dispatcher.py_func
        module = function.__module__.rpartition(".")[2]
        name = f"{module}.{function.__name__}.{sys.implementation.cache_tag}"
        target = numba.__version__, codegen.magic_tuple(), numba.config.BOUNDSCHECK
        return f"{name}.{fingerprint}.{_digest(signature, target)}{SUFFIX}"

    def _folders(self) -> list[Path]:
        """Return the usual folder, and the user's own for when that cannot be written.

        Both are read: a Docker image or a cluster is compiled by one user and run by another.
        """
        source = Path(self.dispatcher.py_func.__code__.co_filename).absolute().parent
        own, chosen = f"{source.name}_{_digest(str(source))}", numba.config.CACHE_DIR
        usual = Path(chosen, own) if chosen else source / "__pycache__"
        return [usual, Path(user_cache_dir("numba", appauthor=False), own)]

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Return the compiled form for a signature, or None if it must be compiled."""
        rtsys.initialize(target_context)  # All that loading needs; `refresh` imports half of Numba.
        name = self._name(sig, target_context.codegen())
        for folder in self._folders():
            with suppress(Exception):  # such as a type in the signature that has moved
                stored = (folder / name).read_bytes()
                checksum, content = stored[:_CHECKSUM], stored[_CHECKSUM:]
                if hashlib.sha256(content).digest() == checksum:
                    return CompileResult._rebuild(target_context, *pickle.loads(content))
        _explain_the_wait()
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        """Store a compiled form, and remove its earlier versions for this kind of processor."""
        if cres.library.has_dynamic_globals:  # It holds addresses of this process.
            return
        name, content = self._name(sig, cres.codegen), dumps(cres._reduce())
        for folder in self._folders():
            with suppress(OSError):
                _store(folder / name, hashlib.sha256(content).digest() + content)
                if not self.dispatcher.py_func.__closure__:  # These share a name, and all serve.
                    for other in folder.glob(self._name(sig, cres.codegen, "*")):
                        if other.name != name:
                            other.unlink(missing_ok=True)
                return


def _store(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(secrets.token_hex(8))
    try:
        scratch.write_bytes(content)
        os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


@cache
def _explain_the_wait() -> None:
    if sys.stderr is not None:
        with suppress(OSError):
            print("gmrf: compiling for this processor; later runs use the cache", file=sys.stderr)


def _digest(*parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


def _ingredients(value: Any, seen: set[int]) -> Iterator[Any]:
    """Yield what the compiler reads of a value: code, constants, and all that those refer to.

    That is taken from memory, so an upgrade under a running program cannot mislabel old code.
    """
    if isinstance(value, Dispatcher):
        yield from _ingredients(sorted(value.targetoptions.items()), seen)
        yield from _ingredients(value.py_func, seen)
    elif isinstance(value, FunctionType):
        yield value.__module__, value.__qualname__
        if id(value) not in seen and not _is_library(value.__module__):
            seen.add(id(value))
            names = list(_names(value.__code__))
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            used = _used(value.__globals__, names)
            for module in [m for m in used + cells if isinstance(m, ModuleType)]:
                used += [] if _is_library(module.__name__) else _used(vars(module), names)
            yield from _ingredients([value.__code__, value.__defaults__, cells, used], seen)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names
        yield from _ingredients(value.co_consts, seen)
    elif isinstance(getattr(value, "_defn", None), FunctionType):
        # An intrinsic. Its types' models and operators are registered beside it, under no name.
        yield _source(value._defn.__module__)
        yield from _ingredients(value._defn, seen)
    elif isinstance(value, tuple | list):
        yield len(value), getattr(value, "_fields", None)
        for item in value:
            yield from _ingredients(item, seen)
    elif isinstance(value, set | frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    elif isinstance(value, type):
        yield value.__module__, value.__qualname__, getattr(value, "_fields", None)
    elif isinstance(value, ModuleType):
        yield value.__name__
    else:  # A default repr holds an address, which differs from run to run.
        yield type(value).__name__ if " at 0x" in repr(value) else repr(value)


def _field_names(kinds: Any) -> Iterator[tuple[str, ...]]:
    """Yield the order of the fields in each named tuple, which a type's name does not show."""
    for kind in kinds:
        if isinstance(kind, numba.types.BaseNamedTuple):
            yield kind.fields
        if isinstance(kind, numba.types.BaseTuple):
            yield from _field_names(kind.types)


def _is_library(module: str | None) -> bool:
    return (module or "").partition(".")[0] != "gmrf"


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _used(namespace: dict[str, Any], names: list[str]) -> list[Any]:
    return [namespace[name] for name in names if name in namespace]


@cache
def _source(module: str) -> str:
    with suppress(OSError):
        return _digest(Path(sys.modules[module].__file__ or "").read_bytes())
    return ""
