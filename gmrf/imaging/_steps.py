"""One line of progress for loops within loops, such as "channel 2/3, tile 17/130 [00:41]"."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from gmrf._base.progress import progress_bar

T = TypeVar("T")

_line: ContextVar[tuple[Any, list[str]] | None] = ContextVar("line", default=None)


@contextmanager
def showing_progress(show: bool) -> Iterator[None]:
    """Show the stages that the block goes through, and clear the line after it."""
    with progress_bar(None, "", show=show) as bar:
        bar.bar_format = "{desc} [{elapsed}]"
        bar.miniters, bar.dynamic_miniters = 0, False  # The steps differ too much to skip any.
        token = _line.set((bar, ["denoising"]))
        try:
            yield
        finally:
            _line.reset(token)


@contextmanager
def stage(name: str) -> Iterator[None]:
    """Add a name to the line for the time of the block."""
    if (line := _line.get()) is None:
        yield
        return
    bar, names = line
    names.append(name)
    bar.set_description_str(", ".join(names), refresh=False)
    bar.update()
    try:
        yield
    finally:
        names.pop()


def steps(items: Sequence[T], what: str) -> Iterator[T]:
    """Yield the items, each in a numbered stage."""
    if len(items) == 1:
        yield items[0]
        return
    for number, item in enumerate(items, start=1):
        with stage(f"{what} {number}/{len(items)}"):
            yield item
