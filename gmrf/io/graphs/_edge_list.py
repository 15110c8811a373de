"""Edge lists: a table with the two ends of an edge in each row."""

import re
from array import array
from collections.abc import Iterator
from itertools import chain, filterfalse

import numpy as np

from gmrf._base.errors import GraphFormatError, warn
from gmrf._base.types import Bools
from gmrf.graph import Graph, Labels, first_number
from gmrf.io.graphs import _words
from gmrf.io.graphs._edge_columns import END_NAMES, END_PAIRS, edge_columns
from gmrf.io.graphs._ids import (
    PLAIN_INTEGER,
    WAY_OUT,
    Mentions,
    positions,
    warn_of_twins,
    written_ids,
)
from gmrf.io.graphs._listing import Listing, pair_lines, warn_of_zeros
from gmrf.io.graphs._words import EVERY_COLUMN, WORD, ZERO, Words, lines_above
from gmrf.io.tables import (
    Row,
    TextFile,
    is_missing,
    is_number,
    parse_table,
    quoted_cell,
    shown,
    spells_zero,
    unguarded,
)

_TOP = 300  # lines, which is more than `parse_table` looks at for the delimiter and the header
_RESPELLED = re.compile(r"-?\d{1,15}(\.0+|(\.\d+)?[eE]\+\d\d)")
_NOT_AN_ID = r"\n|\A#(DIV/0!|NAME\?|NULL!|NUM!|REF!|VALUE!)\Z"
_LIST_MARK = re.compile(r"[,;|] ?")
_FOOTER = re.compile(r"(grand )?totals?|sum|(source|notes?):.*|\W+", re.IGNORECASE)


def parse(file: TextFile) -> Listing:
    """Read the edges: either each once, or each in both directions."""
    listing, is_zero = _regular(file) or _row_by_row(file)
    warn_of_zeros(file, listing, is_zero)
    warn_of_twins(file, listing.labels)
    return listing._replace(undirected=not _any_both_ways(listing))


def _regular(file: TextFile) -> tuple[Listing, Bools] | None:
    """Return what `_row_by_row` would for a large table with all its cells filled, or else None."""
    if len(file.text) < _words.LARGE:
        return None
    try:
        table = parse_table(TextFile(file.name, file.text[: file.start_of(_TOP)]), END_NAMES)
        top, source, target, weight, named = edge_columns(table)
    except GraphFormatError:
        return None
    if not top or weight is None or max(source, target) >= EVERY_COLUMN[-1]:
        return None
    first, width = top[0].line, len(top[0].cells)
    words = Words.of(file.text, table.delimiter, file.start_of(first), (source, target))
    if not words or (rows := words.rows(width)) is None or width <= max(source, target):
        return None
    values = rows[:, weight] if weight < width else np.ones(len(rows), np.int8)
    if words.separators != rows.size - len(rows) or WORD in values:
        return None

    ends = np.stack([rows[:, source], rows[:, target]])
    low, high = int(ends.min()), int(ends.max())
    if low in (0, 1) and high <= ends.size and _all_occur(ends, low, high):
        labels: Labels = np.arange(low, high + 1)
        ends -= low
    else:
        places = np.arange(rows.size, dtype=np.int32).reshape(rows.shape)
        places = places if width == 2 else places[:, [source, target]]
        if source > target or not (placed := positions(words, places.ravel())):
            return None
        labels, ends = placed[0], placed[1].reshape(-1, 2).T
    if labels.dtype.kind == "U":  # Words further down may change what the top rows mean.
        if not named or table.header.cells[source] in labels:
            return None
        if not np.strings.isdecimal(labels).all() and _other_meanings(labels):
            return None
    if len(rows) >= len(labels) * (len(labels) - 1):  # perhaps a matrix in long form
        return None

    def line_of(k: int) -> int:
        return first + lines_above(words.per_line, width * k)

    return Listing(labels, ends[0], ends[1], line_of), (values == 0) | (values == ZERO)


def _all_occur(ids: np.ndarray, low: int, high: int) -> bool:
    seen = np.zeros(high + 1, bool)
    seen[ids] = True
    return bool(seen[low:].all())


def _row_by_row(file: TextFile) -> tuple[Listing, Bools]:
    """Return the links, and which of them have the weight 0."""
    table = parse_table(file, END_NAMES)
    rows, source, target, weight, _ = edge_columns(table)
    tails, heads = _column(rows, source), _column(rows, target)
    links = _mentions(rows, tails, heads)
    if meaning := _other_meanings(list(links.code)):
        tails, heads = ([meaning.get(cell, cell) for cell in cells] for cells in (tails, heads))
    if meaning or "" in links.code:
        _fill_lone_rows(file, rows, tails, heads)
        links = _mentions(rows, tails, heads)
    if not rows:
        raise file.error(table.header.line, "the file has a header, but no edges")
    if broken := next(filter(re.compile(_NOT_AN_ID).search, links.code), None):
        cause = "is a quote missing?" if "\n" in broken else "a formula has failed"
        raise file.error(links.first_line(broken), f"{shown(broken)} is not an id: {cause}")
    listing = links.listing(list(links.code))
    _warn_of_lists(file, links)
    _refuse_all_pairs(file, rows, listing, max(source, target) + 1)
    weights = [""] * len(rows) if weight is None else _column(rows, weight)
    return listing, np.fromiter(map(spells_zero, weights), bool)


def _warn_of_lists(file: TextFile, links: Mentions) -> None:
    for node in filter(_LIST_MARK.search, links.code):
        if all(part in links.code for part in _LIST_MARK.split(node)):
            warn(
                f"{file.name}, line {links.first_line(node)}: {shown(node)} is read as one node. "
                "If it is a list of nodes, name the columns id and neighbors",
                UserWarning,
            )
            return


def _column(rows: list[Row], k: int) -> list[str]:
    return [unguarded(cells[k]) if k < len(cells) else "" for _, cells in rows]


def _mentions(rows: list[Row], tails: list[str], heads: list[str]) -> Mentions:
    links = Mentions()
    ends = chain.from_iterable(zip(tails, heads, strict=True))
    codes = array("q", map(links.code.__getitem__, ends))
    links.tails, links.heads = codes[::2], codes[1::2]
    links.lines.extend(row.line for row in rows)
    return links


def _other_meanings(ids: list[str] | Labels) -> dict[str, str]:
    """Among integers, return "" for NA and the like, and the plain form of any spelled two ways.

    pandas writes 2 as 2.0 in a column that has an empty cell, and R may write 100000 as 1e+05.
    """
    meaning = {}
    for node in filterfalse(str.isdecimal, ids):
        if is_missing(node) or node == "-":
            meaning[node] = ""
        elif _RESPELLED.fullmatch(node) and float(node) % 1 == 0:
            meaning[node] = str(int(float(node)))
        elif not PLAIN_INTEGER.fullmatch(node):
            return {}
    if set(filter(None, meaning.values())).isdisjoint(ids):
        return {node: "" for node, plain in meaning.items() if not plain}
    return meaning


def _fill_lone_rows(file: TextFile, rows: list[Row], tails: list[str], heads: list[str]) -> None:
    """Make a loop of each row that has one id, unless it looks like a note under the table."""
    lone = [k for k, ends in enumerate(zip(tails, heads, strict=True)) if "" in ends]
    if len(lone) == len(rows):
        raise file.error(rows[0].line, "no row has two ids, so this is not a list of edges")
    numeric = all(
        is_number(a) and is_number(b) for a, b in zip(tails, heads, strict=True) if a and b
    )
    for k in lone:
        node = tails[k] = heads[k] = tails[k] or heads[k]
        if not node:
            raise file.error(rows[k].line, "this row has no ids")
        if (numeric and not is_number(node)) or _FOOTER.fullmatch(node):
            cause = "is this row a note? Remove it, or put an island's id in both columns"
            raise file.error(rows[k].line, f"{shown(node)} is unlike the other ids: {cause}")


def _refuse_all_pairs(file: TextFile, rows: list[Row], listing: Listing, column: int) -> None:
    """An adjacency matrix in long form would otherwise pass for a complete graph."""
    n = len(listing.labels)
    if n > 2 and len(rows) >= n * (n - 1):
        for (line, cells), proper in zip(rows, listing.tails != listing.heads, strict=True):
            if proper and cells[column:] in (("0",), ("0.0",)):
                cause = "every pair is listed, but a row is an edge whatever its value"
                raise file.error(line, f"{cause}: remove the rows with 0")


def _any_both_ways(listing: Listing) -> bool:
    labels, tails, heads, *_ = listing
    up, down = tails < heads, tails > heads
    if not up.any() or not down.any():
        return False
    k = up.argmax()
    if ((tails == heads[k]) & (heads == tails[k])).any():  # as in any list of both directions
        return True
    n = np.int64(len(labels))
    forward, back = np.sort(tails[up] * n + heads[up]), np.sort(heads[down] * n + tails[down])
    return bool((forward.searchsorted(back, "right") > forward.searchsorted(back)).any())


def lines(graph: Graph, delimiter: str = ",") -> Iterator[str]:
    """Yield the file's text: each edge once, and a loop for a node that must be named alone."""
    ids = written_ids(graph.labels, "an edge list", _NOT_AN_ID)
    if unfit := next(iter(_other_meanings(ids)), None):
        raise ValueError(f"an edge list cannot hold the label {unfit!r} among integers. {WAY_OUT}")
    edges = graph.edges
    # Nodes are read in the order of their first mention, unless their ids count up.
    skips = np.diff(np.maximum.accumulate(edges.ravel()), prepend=-1) > 1
    if skips.any() and first_number(graph.labels) is None:
        pairs = np.vstack([np.arange(graph.n_nodes).repeat(2).reshape(-1, 2), edges])
    else:
        pairs = np.vstack([edges, np.flatnonzero(graph.degrees == 0).repeat(2).reshape(-1, 2)])
    # A row that equals the header is skipped, so the header must not be a possible edge.
    header = next((pair for pair in END_PAIRS if pair[1] not in ids), None)
    if header is None:
        raise ValueError(f"an edge list cannot tell these labels from its header. {WAY_OUT}")
    yield delimiter.join(header) + "\n"
    yield from pair_lines(pairs, list(map(quoted_cell, ids)), delimiter)
