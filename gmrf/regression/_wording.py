"""Phrases that the messages about formulas and tables share."""

from __future__ import annotations

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

from gmrf._base.deferred import pd
from gmrf._base.types import Bools
from gmrf._base.wording import first_few, plural

_LONGEST = 80  # characters of a label


def quoted(value: Any) -> str:
    """Return a label as the user would write it, cut short if it is long."""
    text = repr(str(value)) if isinstance(value, str) else str(value)
    return text if len(text) <= _LONGEST else f"{text[:_LONGEST]}..."


def listing(values: Any) -> str:
    """Return the first few of a sequence of labels, and how many more there are."""
    return first_few(values, quoted)


def nearest(name: Any, known: Iterable[Any], what: str) -> str:
    """Return a sentence that offers the names most like a misspelled one, or else the first few."""
    names = [str(other) for other in known]
    by_case = {other.casefold(): other for other in names}
    if close := get_close_matches(str(name).casefold()[:_LONGEST], by_case):
        return f"Did you mean {' or '.join(quoted(by_case[other]) for other in close)}?"
    return f"The {what} are {listing(names)}." if names else f"There are no {what}."


def rows_named(index: pd.Index, chosen: Bools) -> str:
    """Return a phrase such as "rows 3, 17"."""
    labels = index[chosen]
    return f"{plural('row', len(labels))} {listing(labels)}"


def refuse_rows(index: pd.Index, bad: Bools, problem: str, way_out: str) -> None:
    """Raise a ValueError that names the bad rows, if there are any."""
    if bad.any():
        raise ValueError(f"{problem} in {rows_named(index, bad)}: {way_out}")
