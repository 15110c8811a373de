"""Edge lists: a table with the two ends of an edge in each row."""

import re
from collections.abc import Iterable, Iterator
from itertools import filterfalse

import numpy as np

from gmrf._base.types import Ints
from gmrf.graph._decimals import is_missing, is_number
from gmrf.graph._edge_columns import END_NAMES, edge_columns
from gmrf.graph._graph import Graph
from gmrf.graph._ids import PLAIN_INTEGER, WAY_OUT, Mentions, written_ids
from gmrf.graph._labels import first_number
from gmrf.graph._listing import Listing, pair_lines
from gmrf.graph._table import Row, parse_table, quoted_cell, unguarded
from gmrf.graph._text import TextFile, shown

_RESPELLED = re.compile(r"-?\d{1,15}(\.0+|(\.\d+)?[eE]\+\d\d)")


def parse(file: TextFile) -> Listing:
    """Read the edges: either each once, or each in both directions."""
    rows, source, target = edge_columns(parse_table(file, END_NAMES))
    if not rows:
        raise file.error(1, "the file has a header, but no edges")
    tails, heads = _column(rows, source), _column(rows, target)
    for k in _lone_rows(file, rows, tails, heads):
        tails[k] = heads[k] = tails[k] or heads[k]
    links = _mentions(rows, tails, heads)
    if plain := _integers_spelled_twice(list(links.code)):
        links = _mentions(rows, map(plain.__getitem__, tails), map(plain.__getitem__, heads))
    if "" in links.code:
        raise file.error(links.first_line(""), "this row has no ids")
    if broken := next((node for node in links.code if "\n" in node), None):
        cause = f"the id {shown(broken)} runs over several lines: is a quote missing?"
        raise file.error(links.first_line(broken), cause)
    listing = links.listing(list(links.code))
    return listing._replace(undirected=not _any_both_ways(listing))


def _mentions(rows: list[Row], tails: Iterable[str], heads: Iterable[str]) -> Mentions:
    links = Mentions()
    for (line, _), tail, head in zip(rows, tails, heads, strict=True):
        links.link(line, tail, head)
    return links


def _column(rows: list[Row], k: int) -> list[str]:
    return [unguarded(cells[k]) if k < len(cells) else "" for _, cells in rows]


def _lone_rows(file: TextFile, rows: list[Row], tails: list[str], heads: list[str]) -> list[int]:
    """Return the rows that name one node: the other cell is empty, or NA among numbers."""
    numeric = all(is_number(tail) for tail, head in zip(tails, heads, strict=True) if tail and head)
    absent = {head for head in set(heads) if not head or (numeric and is_missing(head))}
    lone = [k for k, head in enumerate(heads) if head in absent or not tails[k]]
    for k in lone:
        node = tails[k] or heads[k]
        if node and numeric and len(lone) < len(rows) and not is_number(node):
            cause = f"{shown(node)} is not a number like the other ids: is this row a note?"
            raise file.error(rows[k].line, cause)
    return lone


def _integers_spelled_twice(ids: list[str]) -> dict[str, str]:
    """Return each id's plain spelling, if all are integers and one is spelled in two ways.

    pandas writes 2 as 2.0 in a column that has an empty cell, and R may write 100000 as 1e+05.
    """
    odd = list(filterfalse(PLAIN_INTEGER.fullmatch, ids))
    if not odd or not all(_RESPELLED.fullmatch(node) and float(node) % 1 == 0 for node in odd):
        return {}
    plain = {node: node for node in ids} | {node: str(int(float(node))) for node in odd}
    return plain if len(set(plain.values())) < len(ids) else {}


def _any_both_ways(listing: Listing) -> bool:
    labels, tails, heads, *_ = listing
    up, down = tails < heads, tails > heads
    forward = np.sort(tails[up] * len(labels) + heads[up])
    back = heads[down] * len(labels) + tails[down]
    return bool((forward.searchsorted(back, "right") > forward.searchsorted(back)).any())


def lines(graph: Graph, delimiter: str = ",") -> Iterator[str]:
    """Yield the file's text: each edge once, and a loop for a node that must be named alone."""
    ids = written_ids(graph.labels, "an edge list")
    if _integers_spelled_twice(ids):
        raise ValueError(f"in an edge list, two of these labels would be one number. {WAY_OUT}")
    edges = graph.edges
    if first_number(graph.labels) is None and not _introduces_in_order(edges, ids):
        alone = np.arange(graph.n_nodes)
        pairs = np.vstack([np.column_stack([alone, alone]), edges])
    else:
        alone = np.flatnonzero(graph.degrees == 0)
        pairs = np.vstack([edges, np.column_stack([alone, alone])])
    yield f"source{delimiter}target\n"
    yield from pair_lines(pairs, list(map(quoted_cell, ids)), delimiter)


def _introduces_in_order(edges: Ints, ids: list[str]) -> bool:
    """Whether each node first occurs right after its predecessor, and none could pass for NA."""
    newest = np.maximum.accumulate(edges.ravel())
    return bool((np.diff(newest, prepend=-1) <= 1).all()) and not any(map(is_missing, ids))
