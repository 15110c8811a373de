"""GeoDa's GWT: a line `origin destination value` for each link."""

from collections.abc import Iterator

import numpy as np

from gmrf._base.errors import warn
from gmrf._base.types import Bools
from gmrf.graph import Graph
from gmrf.io.graphs._geoda import NOT_IN_AN_ID, fields_by_line, header, read_header
from gmrf.io.graphs._ids import (
    PLAIN_INTEGER,
    Mentions,
    counting_base,
    positions,
    written_ids,
)
from gmrf.io.graphs._listing import (
    MAX_UNMENTIONED,
    Listing,
    neighbor_lists,
    require_mentions,
    warn_of_zeros,
)
from gmrf.io.graphs._words import BLANKS, WORD, ZERO, Words, lines_above
from gmrf.io.tables import TextFile, is_number, shown, spells_zero


def parse(file: TextFile) -> Listing:
    """Read the links. The origins give the order, as they follow the rows of the user's table."""
    rows = fields_by_line(file)
    top, n = read_header(file, rows)
    listing, is_zero = _regular(file, top, n) or _line_by_line(file, top, n, rows)
    warn_of_zeros(file, listing, is_zero)
    return listing


def _line_by_line(
    file: TextFile, top: int, n: int, rows: Iterator[tuple[int, list[str]]]
) -> tuple[Listing, Bools]:
    """Return the links, and which of them have the value 0."""
    links, is_zero = Mentions(), []
    origins: dict[str, None] = {}
    for line, fields in rows:
        if len(fields) != 3 or not is_number(fields[2]):
            raise file.error(line, f"expected two ids and a number, not {shown(' '.join(fields))}")
        origins[fields[0]] = None
        links.link(line, fields[0], fields[1])
        is_zero.append(spells_zero(fields[2]))
    ids = [*origins, *(node for node in links.code if node not in origins)]
    if len(ids) > n:
        cause = f"{shown(ids[n])} is one id more than the header's {n} nodes"
        raise file.error(links.first_line(ids[n]), cause)
    require_mentions(file, top, n, 2 * len(is_zero))
    listing = links.listing(ids) if len(ids) == n else _with_islands(file, top, n, links)
    return listing, np.array(is_zero, bool)


def _regular(file: TextFile, top: int, n: int) -> tuple[Listing, Bools] | None:
    """Return the same for a large, sound file whose islands take no guess, or else None."""
    words = Words.of(file.text, BLANKS, file.start_of(top + 1), (0, 1))
    if not words or (rows := words.rows(3)) is None:
        return None
    values = rows[:, 2].copy()
    if WORD in values or n - 2 * len(rows) > MAX_UNMENTIONED:
        return None
    # The first row tells most files with other ids, and spares them a copy.
    ends = np.ascontiguousarray(rows[:, :2].T) if 0 <= rows[0, :2].max() <= n else None
    if ends is not None and (base := counting_base(ends, n)) is not None:
        labels = np.arange(base, base + n)
        ends -= base
    else:
        origins = np.arange(0, rows.size, 3, dtype=np.int32)
        placed = positions(words, np.append(origins, origins + 1))
        if not placed or len(placed[0]) != n:
            return None
        labels, ends = placed
    tails, heads = ends.reshape(2, -1)
    listing = Listing(labels, tails, heads, lambda k: top + 1 + lines_above(words.per_line, 3 * k))
    return listing, (values == 0) | (values == ZERO)


def _with_islands(file: TextFile, top: int, n: int, links: Mentions) -> Listing:
    """An island has no line, so its id is known only where the ids are row numbers."""
    problem = f"the header counts {n} nodes, but the links name {len(links.code)}"
    numbers = [int(node) if PLAIN_INTEGER.fullmatch(node) else -1 for node in links.code]
    base = 0 if 0 in numbers else 1
    if not all(base <= number < base + n for number in numbers):
        cause = f"{problem}. Add a line 'id id 0' for each island, or use a GAL file"
        raise file.error(top, cause)
    if base and n not in numbers:
        guess = f"The others are taken as islands, with ids that complete 1..{n}"
        warn(f"{file.name}, line {top}: {problem}. {guess}", UserWarning)
    return links.placed(np.arange(base, base + n), np.array(numbers, np.int64) - base)


def lines(graph: Graph) -> Iterator[str]:
    """Yield the file's text. An island is linked to itself with the value 0."""
    ids = written_ids(graph.labels, "a GWT file", NOT_IN_AN_ID)
    if (islands := graph.degrees == 0).any():
        warn(
            f"GWT has no way to list an island, such as {shown(ids[islands.argmax()])}, so each is "
            "linked to itself with the value 0. libpysal counts that as a neighbor: use GAL",
            UserWarning,
        )
    yield header(graph.n_nodes)
    for node, neighbors in neighbor_lists(graph._pattern, ids):
        yield "".join(f"{node} {other} 1\n" for other in neighbors) or f"{node} {node} 0\n"
