"""The CHOLMOD backend, through either API of scikit-sparse.

CHOLMOD is handed the matrix already in our order. Taking L out of it costs about as much as
factorizing, so that waits until the native solves or recursions need the panels.
"""

import ctypes
import re
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csc_matrix
from threadpoolctl import ThreadpoolController

from gmrf._base.lazy import lazy
from gmrf._base.memory import require_memory
from gmrf._base.threads import blas_libraries, blas_threads, interruptible, usable_threads
from gmrf._base.types import Floats, Nodes, Pattern
from gmrf.factor._backend import WAY_OUT, Breakdown
from gmrf.factor._cholmod_call import factorize_freely
from gmrf.factor._native._engine import NativeEngine, Panels
from gmrf.factor._native._supernodes import locate
from gmrf.reordering import Elimination

_COPYING = 32.0  # bytes for each entry of L: CHOLMOD's copy by columns, its places and the panels
_LONG = 1 << 22  # entries of L from which Ctrl-C must not wait for CHOLMOD

_printing = threading.Lock()


@cache
def library() -> Any:
    """Return ``sksparse.cholmod``, or None if it cannot be imported."""
    try:
        from sksparse import cholmod
    except (ImportError, ValueError):  # ValueError: built against another NumPy
        return None
    blas_libraries.cache_clear()  # CHOLMOD brings a BLAS of its own.
    return cholmod


@cache
def _openmp() -> list[Any]:
    """Return the OpenMP runtimes that are loaded and can be told to start no threads."""
    found = ThreadpoolController().select(user_api="openmp").lib_controllers
    return [one.dynlib for one in found if hasattr(one.dynlib, "omp_set_max_active_levels")]


@contextmanager
def _blas_threads_only() -> Iterator[None]:
    """Keep CHOLMOD's own loops serial, on this thread and for this block.

    They ask OpenMP for four threads whatever the cores, which then spin against those of BLAS.
    """
    # A BLAS that itself runs on OpenMP shares those threads, and would lose them.
    is_shared = any(getattr(one, "threading_layer", "") == "openmp" for one in blas_libraries())
    found = [] if is_shared else [(one, one.omp_get_max_active_levels()) for one in _openmp()]
    # An older libgomp has one setting for all threads. A 0 there is another call's, to undo itself.
    found = [(runtime, levels) for runtime, levels in found if levels]
    try:
        for runtime, _ in found:
            runtime.omp_set_max_active_levels(0)
        with blas_threads(usable_threads()):
            yield
    finally:
        for runtime, levels in found:
            runtime.omp_set_max_active_levels(levels)


@contextmanager
def _silenced() -> Iterator[None]:
    """Keep the CHOLMOD of scikit-sparse 0.5 from printing a warning for each error it returns."""
    config = _configuration() if _is_recent() else None
    if config is None:
        yield
        return
    with _printing:
        printer = config.SuiteSparse_config_printf_func_get()
        config.SuiteSparse_config_printf_func_set(None)
        try:
            yield
        finally:
            config.SuiteSparse_config_printf_func_set(ctypes.c_void_p(printer))


@cache
def _configuration() -> Any:
    """Return SuiteSparse's settings, through the module that links them, if they can be reached."""
    try:
        config = ctypes.CDLL(library().__file__)
        config.SuiteSparse_config_printf_func_get.restype = ctypes.c_void_p
    except (OSError, AttributeError):
        return None
    return config


def is_lean() -> bool:
    """Say whether there is a scikit-sparse that does not copy each factor."""
    return library() is not None and not _is_recent()


def _is_recent() -> bool:
    return hasattr(library(), "CholeskyFactor")  # scikit-sparse 0.5


class CholmodEngine:
    """The lower triangle's pattern in the order of our supernodes, and CHOLMOD's analysis of it."""

    def __init__(self, pattern: Pattern, permutation: Nodes, columns: Elimination) -> None:
        if library() is None:
            raise ValueError(
                'backend="cholmod" needs scikit-sparse: install the SuiteSparse headers and this '
                'package\'s extra [cholmod], or use backend="native"'
            )
        self.native = NativeEngine(pattern, permutation, columns)
        self.node = self.native.tree.node
        self.size, self.locate = self.native.size, self.native.locate
        self.supernodes = self.native.supernodes
        self.column_of = np.argsort(self.node).astype(np.int32)
        n, self.source = self.node.size, self.native.assembly.source
        # CHOLMOD's indices must also reach across its own, padded, factor.
        index = np.int32 if self.native.size < 2**30 else np.int64
        i = self.column_of[np.searchsorted(pattern.indptr, self.source, side="right") - 1]
        lower = csc_array((self.source, (i, self.column_of[pattern.indices[self.source]])), (n, n))
        lower.sort_indices()
        self.source = lower.data
        self.layout = lower.indices.astype(index), lower.indptr.astype(index)
        self.spare: deque[Any] = deque(maxlen=1)  # the last factor that was dropped

    @lazy
    def symbolic(self) -> Any:
        """CHOLMOD's analysis."""
        ones = self._lower(np.ones(self.source.max() + 1))
        if _is_recent():
            return library().CholeskyFactor(ones, lower=True, order="natural")
        long = self.layout[0].dtype == np.int64
        return library().analyze(ones, ordering_method="natural", use_long=long)

    def _lower(self, values: Floats) -> csc_matrix:
        n = self.node.size
        lower = csc_matrix((values[self.source], *self.layout), (n, n))
        lower.indices, lower.indptr = self.layout  # The constructor narrows them where it can.
        return lower

    def factorize(self, values: Floats) -> "CholmodTriangle":
        """Factorize the matrix with these CSR values."""
        if not values.size:  # scikit-sparse will not even analyze that.
            raise Breakdown(0)
        # Under scikit-sparse 0.5 the factor is copied out at once.
        copies = _COPYING if _is_recent() else 0.0
        try:
            factor = self.spare.pop()
            require_memory(copies * self.size, "copying CHOLMOD's factor", WAY_OUT)
        except IndexError:
            require_memory((8.0 + copies) * self.size, "the factor", WAY_OUT)
            factor = self.symbolic.copy()

        lower = values[self.source]

        def compute() -> None:
            with _blas_threads_only():
                done = factorize_freely(library(), factor, lower, *self.layout)
                if done is None:
                    fill = factor.factorize if _is_recent() else factor.cholesky_inplace
                    with _silenced():
                        fill(self._lower(values))
                elif done < self.node.size:
                    raise Breakdown(self.node[done])

        try:
            compute() if self.size < _LONG else interruptible(compute)
        except KeyboardInterrupt:
            lower[:] = -1.0  # CHOLMOD then gives up at its next supernode.
            raise
        except library().CholmodNotPositiveDefiniteError as error:
            column = getattr(error, "column", None)
            if column is None:
                column = re.findall(r"column (\d+)", str(error))[0]
            raise Breakdown(self.node[int(column)]) from None
        except library().CholmodOutOfMemoryError:
            raise MemoryError(f"CHOLMOD ran out of memory: {WAY_OUT}") from None
        return CholmodTriangle(self, factor)


class CholmodTriangle:
    """A factor that lives in CHOLMOD."""

    trace: float | None = None

    def __init__(self, engine: CholmodEngine, factor: Any) -> None:
        self.engine, self.factor = engine, factor
        self._lock = threading.Lock()
        self._panels: Panels | None = None
        self.pivots = np.empty(engine.node.size)
        if _is_recent():  # It shows its diagonal only as part of L.
            L = factor.get_factor(kind="LL", lower=True)
            self.pivots[engine.node] = L.diagonal()
            self._panels = self._convert(L)
        else:
            # It may have computed L D L', which goes through for an indefinite matrix.
            D = factor.D()
            if not (D > 0).all():
                raise Breakdown(engine.node[np.argmin(D > 0)])
            self.pivots[engine.node] = np.sqrt(D)

    def __del__(self) -> None:
        if not _is_recent():  # There, taking L out has cost the factor its supernodes.
            self.engine.spare.append(self.factor)

    def _convert(self, L: csc_array) -> Panels:
        native = self.engine.native
        places = csc_array((np.empty(L.nnz, L.indices.dtype), L.indices, L.indptr), L.shape)
        locate(native.tree, self.engine.column_of, places)
        panels = np.zeros(native.size + 1)  # The last entry takes CHOLMOD's own padding.
        panels[places.data] = L.data
        return Panels(native, panels[:-1], self.pivots)

    def panels(self) -> Panels:
        """Return the same L in the native layout."""
        with self._lock:
            if self._panels is None:
                require_memory(_COPYING * self.engine.size, "copying CHOLMOD's factor", WAY_OUT)
                self._panels = self._convert(self.factor.L())
            return self._panels

    def solve(self, X: Floats) -> None:
        """X = inv(Q) X."""
        if not self._solve_inside(X, "solve_A"):
            self.panels().solve(X)

    def solve_root(self, X: Floats, transposed: bool) -> None:
        """X = inv(R) X, or inv(R') X."""
        method = "solve_Lt" if transposed else "solve_L"
        if not self._solve_inside(X, method, use_LDLt_decomposition=False):
            self.panels().solve_root(X, transposed)

    def _solve_inside(self, X: Floats, method: str, **options: bool) -> bool:
        """Let CHOLMOD solve for a few right-hand sides, unless L has been taken out anyway."""
        # CHOLMOD's solves are slow for each node, and the copy for each entry of L.
        few = max(self.engine.native.size // (4 * len(X)), 4)
        if self._panels is not None or not 0 < X.shape[1] <= few:
            return False
        with self._lock, blas_threads(1 if X.shape[1] <= 4 else usable_threads()):
            X[self.engine.node] = getattr(self.factor, method)(X[self.engine.node], **options)
        return True

    def variances(self) -> Floats:
        """Return the diagonal of inv(Q)."""
        return self.panels().variances()

    def inverse_entries(self) -> Floats:
        """Return inv(Q) laid out like Q's values, at one of each two mirror images."""
        return self.panels().inverse_entries()

    def stored(self, inverse: bool) -> Floats:
        """Return the panels of L, or those of inv(Q)."""
        return self.panels().stored(inverse)
