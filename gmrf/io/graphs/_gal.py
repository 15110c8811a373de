"""GeoDa's GAL: for each node a line `id count`, and then a line of its neighbors."""

from collections.abc import Iterator

import numpy as np

from gmrf.graph import Graph
from gmrf.io.graphs._geoda import NOT_IN_AN_ID, fields_by_line, header, read_header
from gmrf.io.graphs._ids import Mentions, counting_base, positions, written_ids
from gmrf.io.graphs._listing import Listing, neighbor_lists
from gmrf.io.graphs._words import BLANKS, EVERY_COLUMN, Words, lines_above
from gmrf.io.tables import TextFile, shown


def parse(file: TextFile) -> Listing:
    """Read the records. An island may have an empty line or none, and a list may wrap."""
    rows = fields_by_line(file)
    line, n = read_header(file, rows)
    if listing := _regular(file, line, n):
        return listing
    links = Mentions()
    records: dict[str, int] = {}
    for line, fields in rows:
        if len(fields) != 2 or not fields[1].isdecimal() or len(fields[1]) > 18:
            found = shown(" ".join(fields))
            raise file.error(line, f"expected an id and its number of neighbors, not {found}")
        node, count = fields[0], int(fields[1])
        if records.setdefault(node, line) != line:
            raise file.error(
                line, f"node {shown(node)} already has a record, on line {records[node]}"
            )
        if len(records) > n:
            raise file.error(line, f"node {shown(node)} is one more than the header's {n} nodes")
        sizes: list[int] = []
        left = count
        while left > 0 and (row := next(rows, None)):
            links.link_all(row[0], node, row[1])
            sizes.append(len(row[1]))
            left -= sizes[-1]
        if left:
            found = f"the next line lists {sizes[0]}" if sizes else "the file ends"
            raise file.error(line, f"node {shown(node)} should have {count} neighbors, but {found}")
    if len(records) < n:
        raise file.error(line, f"the file ends after {len(records)} of its {n} records")
    if (stranger := next((node for node in links.code if node not in records), None)) is not None:
        cause = f"{shown(stranger)} is listed as a neighbor, but has no record"
        raise file.error(links.first_line(stranger), cause)
    return links.listing(list(records))


def _regular(file: TextFile, top: int, n: int) -> Listing | None:
    """Read a large, sound file in which no list wraps, or return None."""
    if not (words := Words.of(file.text, BLANKS, file.start_of(top + 1), EVERY_COLUMN)):
        return None
    widths = words.per_line[words.per_line > 0]
    ends = np.cumsum(widths, dtype=np.int32)
    # After the line `id 0` comes a record, and other records and lists take turns. A list of two
    # may end in the id 0 too, and is also followed by a record.
    restarts = np.append(0, np.flatnonzero((widths == 2) & (words.values.take(ends - 1) == 0)) + 1)
    pairs = (np.diff(restarts, append=widths.size) + 1) // 2
    records = (restarts - 2 * (pairs.cumsum() - pairs)).repeat(pairs)
    records += np.arange(0, 2 * records.size, 2)
    starts = ends[records] - 2
    if records.size != n or (widths[records] != 2).any():
        return None
    counts = words.values[starts + 1]
    if (np.diff(starts, append=words.values.size) - 2 != counts).any():
        return None

    is_neighbor = np.ones(words.values.size, bool)
    is_neighbor[starts] = is_neighbor[starts + 1] = False
    base = counting_base(nodes := words.values[starts], n)
    if base is not None:
        labels, nodes = np.arange(base, base + n), nodes - base
        heads = words.values[is_neighbor] - base
    else:
        places = np.arange(is_neighbor.size, dtype=np.int32)[is_neighbor]
        if not (placed := positions(words, np.append(starts, places))):
            return None
        labels, nodes, heads = placed[0], placed[1][:n], placed[1][n:]
    is_sound = len(labels) == n and 0 <= heads.min(initial=0) <= heads.max(initial=0) < n
    if not is_sound or np.bincount(nodes).max() > 1:
        return None

    def line_of(k: int) -> int:
        return top + 1 + lines_above(words.per_line, np.flatnonzero(is_neighbor)[k])

    return Listing(labels, np.repeat(nodes, counts), heads, line_of)


def lines(graph: Graph) -> Iterator[str]:
    """Yield the file's text."""
    ids = written_ids(graph.labels, "a GAL file", NOT_IN_AN_ID)
    yield header(graph.n_nodes)
    for node, neighbors in neighbor_lists(graph._pattern, ids):
        yield f"{node} {len(neighbors)}\n{' '.join(neighbors)}\n"
