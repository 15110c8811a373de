"""The adjacency lists of WinBUGS, OpenBUGS and NIMBLE: list(num = c(...), adj = c(...))."""

import re
from collections.abc import Iterator

import numpy as np

from gmrf.graph import Graph
from gmrf.io.graphs._label_comments import label_comments, split_labels
from gmrf.io.graphs._listing import Listing, neighbor_lists, node_count, numerals
from gmrf.io.graphs._numbers import Numbers
from gmrf.io.tables import TextFile

_ASSIGNED = r"""{0}(?<![\w.]{0})["'`]?\s*+(?:=|<-)\s*+"""
_VALUE = re.compile(
    r"(?P<vector>(?:structure\s*+\(\s*+(?:\.Data\s*+=\s*+)?)?c\s*+\()"
    r"|(?:integer|numeric)\(0\)|NULL|(?P<scalar>[\d.][-\d.eEL+]*+)(?![:(])"
)
# libpysal takes these names for the data's wherever they stand, even in a comment.
_NAMES = re.compile("num|adj|weights|sumNumNeigh")
_PER_LINE = 20


def recognizes(text: str) -> bool:
    """Return whether a text without comments is an R list, or assigns to `num` and `adj`."""
    assigned = (_assignments(text, name) for name in ("num", "adj"))
    return bool(re.match(r"\s*+list\s*+\(", text)) or all(assigned)


def parse(file: TextFile) -> Listing:
    """Read `num` and `adj`, and pass over any other data in the list."""
    file, labels = split_labels(file, "#")
    text = file.without_comments("#")
    found = {name: _assignments(text, name) for name in ("num", "adj", "sumNumNeigh")}
    num, adj = (_vector(file, text, name, found[name]) for name in ("num", "adj"))
    n = node_count(file, num.first_line, num.values.size)
    counts = num.integers(slice(None), 0, n, "each entry of num")
    if counts.sum() != (size := adj.values.size):
        raise adj.error(0, f"adj has {size} entries, but num adds up to {counts.sum()}")
    if found["sumNumNeigh"]:
        total = _vector(file, text, "sumNumNeigh", found["sumNumNeigh"])
        if total.values.tolist() not in ([size], [float(f"{size:.5e}")]):  # as R2WinBUGS rounds
            raise total.error(0, f"sumNumNeigh must be {size}, the length of adj")
    heads = adj.integers(slice(None), 1, n, "each entry of adj")
    tails = np.repeat(np.arange(n, dtype=np.int32), counts)
    return Listing(labels(n, 1), tails, heads, adj.line_of)


def _assignments(text: str, name: str) -> list[int]:
    """Return where the first two values that are given to a name start."""
    assigned, at = re.compile(_ASSIGNED.format(name)), -1
    starts: list[int] = []
    # Looking for one letter among digits is ten times as fast as looking for a pattern.
    while len(starts) < 2 and (at := text.find(name[0], at + 1)) >= 0:
        if found := assigned.match(text, at):
            starts.append(found.end())
    return starts


def _vector(file: TextFile, text: str, name: str, starts: list[int]) -> Numbers:
    if not starts:
        raise file.error(1, f"a BUGS adjacency list needs {name} = c(...)")
    line = text.count("\n", 0, starts[-1]) + 1
    if starts[1:]:
        raise file.error(line, f"{name} is given twice, but a file can hold one graph only")
    value, inside = _VALUE.match(text, starts[0]), None
    if value and not value["vector"]:
        inside = value["scalar"] or ""
    elif value and (end := text.find(")", value.end())) >= 0:
        inside, line = text[value.end() : end], line + value[0].count("\n")
    if inside is None or "(" in inside:
        raise file.error(line, f"{name} must be c(...), with numbers up to a closing bracket")
    numbers = Numbers.of(file, inside, ",;", line)
    numbers.require_no_stray()
    return numbers


def lines(graph: Graph) -> Iterator[str]:
    """Yield the file's text."""
    for comment in label_comments(graph.labels, "#", 1):  # libpysal allows none after the list.
        yield _NAMES.sub(lambda name: f"{name[0][:-1]}\\u{ord(name[0][-1]):04x}", comment)
    counts = list(map(str, graph.degrees.tolist()))
    yield "list(num = c("
    for start in range(0, len(counts), _PER_LINE):
        yield ",\n" * (start > 0) + ", ".join(counts[start : start + _PER_LINE])
    yield "),\nadj = c(\n"
    separator = ""
    for _, neighbors in neighbor_lists(graph._pattern, numerals(graph.n_nodes)):
        if neighbors:
            yield separator + ", ".join(neighbors)
            separator = ",\n"
    yield f"),\nsumNumNeigh = {2 * graph.n_edges})\n"
