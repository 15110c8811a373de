"""Match the rows of a table to the nodes of a graph by their ids."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from gmrf._base.errors import warn
from gmrf._base.types import Ints
from gmrf._base.wording import first_few
from gmrf.graph import Labels, first_number
from gmrf.io.tables._table import Table
from gmrf.io.tables._text import shown

_LISTED = 10
_WHOLE_NUMBER = re.compile(r"(\d+)([.,]0{1,2})?")  # 1.000 may be a thousand.


def match_ids(ids: Sequence[str], names: Sequence[str]) -> Ints:
    """Return the position of each id among the names, or -1.

    Spreadsheets drop leading zeros and add decimals, and accents have two encodings. So an id that
    matches no name exactly may match the one name that differs from it only in those ways.
    """
    exact = {name: node for node, name in enumerate(names)}
    loose: dict[str, int] = {}
    for node, plain in enumerate(map(_plain, names)):
        loose[plain] = -1 if plain in loose else node
    return np.array([exact[i] if i in exact else loose.get(_plain(i), -1) for i in ids], np.int64)


def match_rows(table: Table, key: str, labels: Labels, skip_unmatched: bool) -> Ints:
    """Return the position of each row's node, or -1 for a row that is skipped."""
    ids, names = table.column(key), [str(label) for label in labels.tolist()]
    nodes = match_ids(ids, names)
    if (strays := np.flatnonzero(nodes < 0)).size:
        problem = (
            f"{strays.size:,} of {len(ids):,} ids in column {shown(key)} are not in the graph: "
            f"{listed([ids[k] for k in strays])}"
        )
        first = first_number(labels)
        shifted = first is not None and set(map(_plain, ids)) == {
            str(node + 1 - first) for node in range(labels.size)
        }
        if shifted:  # Skipping the one stray row would give every other row to the wrong node.
            problem += f". The graph counts its nodes from {first}, and the table does not"
        elif strays.size == len(ids):
            problem += f". The graph has {listed(names)}; name the column of those with --id"
        elif not skip_unmatched:
            problem += ". Correct them, or pass --skip-unmatched"
        if shifted or strays.size == len(ids) or not skip_unmatched:
            raise table.file.error(table.rows[strays[0]].line, problem)
        warn(f"{problem}. Their rows are left out", UserWarning)

    lines: dict[int, int] = {}
    for row, node in zip(table.rows, nodes.tolist(), strict=True):
        if node >= 0 and (earlier := lines.setdefault(node, row.line)) != row.line:
            raise table.file.error(
                row.line,
                f"id {shown(names[node])} also has line {earlier}: give each node one row",
            )
    if absent := [name for node, name in enumerate(names) if node not in lines]:
        warn(
            f"{len(absent):,} of the graph's {len(names):,} nodes have no row in "
            f"{table.file.name}, and count as missing: {listed(absent)}",
            UserWarning,
        )
    return nodes


def listed(names: Sequence[str]) -> str:
    """Return the first few names, quoted, and how many more there are."""
    return first_few(names, shown, _LISTED)


def _plain(text: str) -> str:
    whole = _WHOLE_NUMBER.fullmatch(text)
    return whole[1].lstrip("0") or "0" if whole else unicodedata.normalize("NFC", text)
