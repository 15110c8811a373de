"""Counts, lists and tables, as messages and reprs show them."""

from collections.abc import Callable, Sequence
from typing import Any


def plural(noun: str, count: int) -> str:
    """Return "row" for one, and "rows" for any other count."""
    return noun if count == 1 else f"{noun}s"


def counted(count: int, noun: str) -> str:
    """Return a phrase such as "1,200 nodes"."""
    return f"{count:,} {plural(noun, count)}"


def first_few(items: Any, show: Callable[[Any], str] = str, most: int = 5) -> str:
    """Return a phrase such as "3, 17, 20 and 4 more", for any sequence or array."""
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(show, items[:most])) + more


def table_lines(rows: Sequence[Sequence[str]]) -> list[str]:
    """Return a line for each row of cells, with the first column flush left and the rest right."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows]
