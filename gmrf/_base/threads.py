"""How many threads work, and how they share the cores with BLAS."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (SciPy's BLAS must be loaded before the controller looks for it)
from threadpoolctl import ThreadpoolController

from gmrf._base.checks import integer
from gmrf._base.machine import usable_cores

T = TypeVar("T")
R = TypeVar("R")

_chosen: int | None = None
_is_sharing = ContextVar("is_sharing", default=False)  # True in the items of a `thread_map`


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
    affinity, or its container's CPU quota or ``OMP_NUM_THREADS`` if those are smaller.
    """
    if _chosen is not None:
        return _chosen
    cores = usable_cores()
    asked = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return min(cores, int(asked)) if asked.isdecimal() and int(asked) else cores


def usable_threads() -> int:
    """Return how many threads this piece of work may take: one, if it is itself one of several."""
    return 1 if _is_sharing.get() else get_num_threads()


@cache
def blas_libraries() -> list[Any]:
    """Return the controls of the BLAS libraries that are loaded."""
    return ThreadpoolController().select(user_api="blas").lib_controllers


class _BlasLimits:
    """The BLAS thread count is global, so the smallest limit of all open requests applies.

    Callers on several threads already share the cores, and BLAS's threads would spin against them.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.requests: list[tuple[int, int]] = []  # the calling thread, and its limit
        self.found: list[tuple[Any, int]] = []

    def add(self, count: int) -> None:
        with self.lock:
            if not self.requests:
                self.found = [(library, library.num_threads) for library in blas_libraries()]
            self.requests.append((threading.get_ident(), count))
            self.apply()

    def remove(self, count: int) -> None:
        with self.lock:
            if (request := (threading.get_ident(), count)) in self.requests:
                self.requests.remove(request)
                self.apply()

    def apply(self) -> None:
        is_crowded = len({thread for thread, _ in self.requests}) > 1
        limits = [1] if is_crowded else [count for _, count in self.requests]
        for library, found in self.found:
            # From version 3.8, threadpoolctl heeds only one thread. Our lock lets all take turns.
            set_count = getattr(library, "_real_set_num_threads", library.set_num_threads)
            set_count(min([found, *limits]))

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
    workers = min(usable_threads(), len(items)) if len(items) > 1 else 1
    if workers == 1:
        return [function(item) for item in items]
    waiting, results, errors = deque(enumerate(items)), {}, {}

    def abandon() -> None:
        waiting.clear()
        if stop is not None:
            stop.set()

    def work() -> None:
        _is_sharing.set(True)
        while True:
            try:
                index, item = waiting.popleft()
            except IndexError:
                return
            try:
                results[index] = function(item)
            except BaseException as error:
                errors[index if isinstance(error, Exception) else -1] = error
                abandon()

    # The caller is one of the workers. Each has a copy of its context, such as np.errstate.
    others = [threading.Thread(target=copy_context().run, args=(work,)) for _ in range(workers - 1)]
    with blas_threads(1):
        try:
            for thread in others:
                thread.start()
            copy_context().run(work)
            for thread in others:
                thread.join()
        except BaseException:
            abandon()
            for thread in filter(threading.Thread.is_alive, others):
                thread.join()
            raise
    if errors:
        raise errors[min(errors)]
    return [results[index] for index in range(len(items))]


def interruptible(function: Callable[[], R]) -> R:
    """Call foreign code that ignores Ctrl-C on another thread, which Ctrl-C leaves behind.

    Python waits for that thread as it exits, because OpenBLAS hangs if it is unloaded in mid-call.
    """
    result: Future[R] = Future()

    def call() -> None:
        try:
            result.set_result(function())
        except BaseException as error:
            result.set_exception(error)

    threading.Thread(target=copy_context().run, args=(call,)).start()
    while not wait([result], timeout=0.2).done:  # On Windows, a wait without end is deaf too.
        pass
    return result.result()
