"""How many threads work, and how they share the cores with BLAS."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (SciPy's BLAS must be loaded before the controller looks for it)
from threadpoolctl import ThreadpoolController

from gmrf._base.checks import integer

T = TypeVar("T")
R = TypeVar("R")

_chosen: int | None = None


def set_num_threads(count: int | None) -> None:
    """Set how many threads the library computes on, for the whole process.

    Parameters
    ----------
    count : int or None
        None restores the default that `get_num_threads` describes.
    """
    global _chosen
    _chosen = None if count is None else integer(count, "the thread count", least=1)


def get_num_threads() -> int:
    """Return how many threads the library computes on.

    Unless `set_num_threads` chose otherwise, that is the number of cores in the process's CPU
    affinity, or ``OMP_NUM_THREADS`` if that is smaller.
    """
    if _chosen is not None:
        return _chosen
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return min(cores or 1, int(asked)) if asked.isdecimal() and int(asked) else cores or 1


@cache
def blas_libraries() -> list[Any]:
    """Return the controls of the BLAS libraries that are loaded."""
    return ThreadpoolController().select(user_api="blas").lib_controllers


class _BlasLimits:
    """The BLAS thread count is global, so the smallest limit of all open requests applies."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.requests: list[int] = []
        self.found: list[tuple[Any, int]] = []

    def add(self, count: int) -> None:
        with self.lock:
            if not self.requests:
                self.found = [(library, library.num_threads) for library in blas_libraries()]
            self.requests.append(count)
            self.apply()

    def remove(self, count: int) -> None:
        with self.lock:
            if count in self.requests:
                self.requests.remove(count)
                self.apply()

    def apply(self) -> None:
        for library, found in self.found:
            library.set_num_threads(min([found, *self.requests]))

    def after_fork(self) -> None:
        # The threads that held the lock or a limit do not exist in the child.
        self.lock = threading.Lock()
        if self.requests:
            self.requests = []
            self.apply()


_limits = _BlasLimits()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_limits.after_fork)


@contextmanager
def blas_threads(count: int) -> Iterator[None]:
    """Hold BLAS to at most `count` threads, and leave it as it was found."""
    _limits.add(count)
    try:
        yield
    finally:
        _limits.remove(count)


def thread_map(
    function: Callable[[T], R], items: Iterable[T], stop: threading.Event | None = None
) -> list[R]:
    """Apply a function that releases the GIL to each item on threads, with serial BLAS.

    An error or Ctrl-C drops the items not yet begun, so keep each item to a second or so, or have
    it watch `stop`, which is then set.
    """
    items = list(items)
    workers = min(get_num_threads(), len(items)) if len(items) > 1 else 1
    if workers == 1:
        return [function(item) for item in items]
    with blas_threads(1), ThreadPoolExecutor(workers) as pool:
        try:
            return list(pool.map(function, items))
        except BaseException:
            if stop is not None:
                stop.set()
            raise
