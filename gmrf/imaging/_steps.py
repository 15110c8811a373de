"""Progress bars that one switch turns off, however deep the loop."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from gmrf._base.progress import progress_bar

T = TypeVar("T")

_shown = ContextVar("shown", default=False)


@contextmanager
def showing_progress(show: bool) -> Iterator[None]:
    """Say whether the `steps` in the block may draw bars."""
    token = _shown.set(show)
    try:
        yield
    finally:
        _shown.reset(token)


def steps(items: Iterable[T], what: str) -> Iterable[T]:
    """Return the items, counted by a bar if progress is shown."""
    return progress_bar(items, what) if _shown.get() else items
