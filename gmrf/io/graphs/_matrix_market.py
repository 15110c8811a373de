"""Matrix Market files, as graphs and as matrices."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.errors import GraphFormatError
from gmrf.graph import Graph, Labels
from gmrf.io.graphs._label_comments import commented_span, label_comments, split_labels
from gmrf.io.graphs._listing import (
    MAX_UNMENTIONED,
    Listing,
    node_count,
    numerals,
    pair_lines,
    require_mentions,
    warn_of_zeros,
)
from gmrf.io.graphs._numbers import Numbers
from gmrf.io.graphs._words import BLANKS, WORD, ZERO, Words
from gmrf.io.tables import TextFile, shown

BANNER = re.compile(r"\s*+%%?MatrixMarket(.*)", re.IGNORECASE)
_QUALIFIERS = (
    ("matrix",),
    ("coordinate", "array"),
    ("real", "double", "integer", "unsigned-integer", "pattern"),
    ("general", "symmetric"),
)


class _Entries(NamedTuple):
    n: int
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray | None  # None in a pattern file
    line_of: Callable[[int], int]
    symmetric: bool


def parse(file: TextFile) -> Listing:
    """Read the places of the entries that are not zero."""
    file, labels = split_labels(file, "%")
    entries = _entries_without_magnitudes(file) or _entries(file)
    n, rows, columns, values, line_of, symmetric = entries
    listing = Listing(labels(n, 1), rows, columns, line_of, symmetric)
    if values is None or values.all():
        return listing
    if "coordinate" in _banner(file):
        warn_of_zeros(file, listing, values == 0, kept=False)
    at = np.flatnonzero(values)
    return listing._replace(tails=rows[at], heads=columns[at], line_of=lambda k: line_of(at[k]))


def parse_matrix(file: TextFile) -> tuple[csr_array, Labels]:
    """Read the values, of which repeated ones add up, and the labels of the rows."""
    file, labels = split_labels(file, "%")
    n, rows, columns, values, line_of, symmetric = _entries(file)
    if values is None:
        raise file.error(1, "this is a pattern, without values: read it as a graph")
    if symmetric:
        off = np.flatnonzero((rows != columns) & (values != 0))
        i, j = rows[off].astype(np.int64), columns[off].astype(np.int64)
        # Readers differ on a symmetric file with both triangles: some double its entries.
        if (i < j).any() and (twice := np.isin(i * n + j, j * n + i)).any():
            k = off[twice.argmax()]
            cause = f"entry ({rows[k] + 1}, {columns[k] + 1}) is also given in the other triangle"
            raise file.error(line_of(k), f"{cause}: keep one, or declare the matrix 'general'")
        rows, columns = np.append(rows, j), np.append(columns, i)
        values = np.append(values, values[off])
    places = rows.astype(np.int32), columns.astype(np.int32)
    matrix = csr_array((values.astype(float), places), shape=(n, n))
    matrix.eliminate_zeros()
    return matrix, labels(n, 1)


def _banner(file: TextFile) -> list[str]:
    if not (banner := BANNER.match(file.text)):
        raise file.error(1, "a Matrix Market file starts with '%%MatrixMarket matrix'")
    words = banner[1].lower().replace(";", " ").split()[:4]
    for word, choices in zip(words + [""] * 4, _QUALIFIERS, strict=False):
        if word not in choices:
            cause = f"the banner must say {' or '.join(choices)}, not {shown(word)}"
            raise file.error(file.line_at(banner.end()), cause)
    return words


def _entries_without_magnitudes(file: TextFile) -> _Entries | None:
    """Return the entries of a large, sound file, with values that tell only which are zero."""
    start = commented_span(file.text)[1]
    is_headed = file.text.count("\n%", 0, start) + 1 == file.text.count("\n", 0, start)
    words = Words.of(file.text, BLANKS, start) if is_headed else None
    if words is None or (not words.all_integers and WORD in words.values):
        return None
    try:
        entries = _entries(file, Numbers(file, words.values, words.per_line, file.line_at(start)))
    except GraphFormatError:  # The message needs the numbers as they are written.
        return None
    if entries.values is None:
        return entries
    return entries._replace(values=(entries.values != 0) & (entries.values != ZERO))


def _entries(file: TextFile, numbers: Numbers | None = None) -> _Entries:
    _, layout, field, symmetry = _banner(file)
    listed, symmetric = layout == "coordinate", symmetry == "symmetric"
    numbers = numbers or Numbers.of(file, file.without_comments("%"), ";")
    numbers.require_no_stray()
    top, size_line = 3 if listed else 2, numbers.line_of(0)
    widths = numbers.per_line[size_line - numbers.first_line :]
    if not numbers.values.size or widths[0] != top:
        raise numbers.error(0, f"expected the size: rows, columns{' and entries' * listed}")
    n = node_count(file, size_line, numbers.values[0])
    if numbers.values[1] != n:
        raise numbers.error(0, f"the matrix must be square, not {n} × {numbers.values[1]:.15g}")
    width = 1 if not listed else 2 if field == "pattern" else 3
    if listed and (wrong := np.flatnonzero((widths[1:] != width) & (widths[1:] != 0)) + 1).size:
        cause = f"an entry has {width} numbers, but this line has {widths[wrong[0]]}"
        raise file.error(size_line + int(wrong[0]), cause)
    count = (numbers.values.size - top) // width
    size = numbers.values[2] if listed else n * (n + 1) // 2 if symmetric else n * n
    if count != size:
        raise numbers.error(0, f"the size calls for {size:,.15g} entries, but {count:,} follow")
    require_mentions(file, size_line, n, 2 * count)

    def line_of(k: int) -> int:
        return numbers.line_of(top + width * k)

    rows: np.ndarray
    columns: np.ndarray
    if listed:
        rows = numbers.integers(slice(top, None, width), 1, n, "a row")
        columns = numbers.integers(slice(top + 1, None, width), 1, n, "a column")
    else:  # by columns, and only the lower triangle of a symmetric matrix
        columns, rows = np.triu_indices(n) if symmetric else np.divmod(np.arange(count), n)
    values = None if width == 2 else numbers.values[top + width - 1 :: width]
    if values is not None and (wrong := np.flatnonzero(~np.isfinite(values))).size:
        raise file.error(line_of(wrong[0]), f"a value must be finite, not {values[wrong[0]]}")
    return _Entries(n, rows, columns, values, line_of, symmetric)


def lines(graph: Graph) -> Iterator[str]:
    """Yield the file's text: the pattern's lower triangle."""
    n = graph.n_nodes
    yield "%%MatrixMarket matrix coordinate pattern symmetric\n"
    yield from label_comments(graph.labels, "%", 1)
    pairs = graph.edges[:, ::-1]
    if n - pairs.size > MAX_UNMENTIONED:  # Entries on the diagonal let it be read back.
        pairs = np.vstack([pairs, np.flatnonzero(graph.degrees == 0).repeat(2).reshape(-1, 2)])
    yield f"{n} {n} {len(pairs)}\n"
    yield from pair_lines(pairs, numerals(n), " ")
