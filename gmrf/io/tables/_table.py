"""Tables as spreadsheets, R and pandas save them."""

import csv
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np

from gmrf._base.errors import GraphFormatError
from gmrf._base.types import Floats
from gmrf._base.wording import first_few
from gmrf.io.tables._decimals import readings
from gmrf.io.tables._text import TextFile, shown

_SAMPLE = 200  # rows that decide the delimiter and the header
_END = "\0"  # No file holds it, so a row that does has run past the end inside a quote.
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*$', re.IGNORECASE | re.MULTILINE)
_DECIMAL_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")
_FORMULA = re.compile(r"(?!-\d+(\.\d+)?\Z)'*(\s*[-=+@＝＋－＠]|[\t\r])")


class Row(NamedTuple):
    """A line number, and the stripped cells up to the last that is filled."""

    line: int
    cells: tuple[str, ...]


@dataclass(frozen=True, repr=False)
class Table:
    """A table's rows that are not empty: any title, the first full row, and the rest."""

    file: TextFile
    delimiter: str
    title: list[Row]
    header: Row
    rows: list[Row]

    def index(self, name: str) -> int:
        """Return which column has a name. Case counts only where it must."""
        names = self.header.cells
        found = [k for k, cell in enumerate(names) if cell == name] or [
            k for k, cell in enumerate(names) if cell.casefold() == name.strip().casefold()
        ]
        if len(found) != 1:
            raise self.file.error(
                self.header.line,
                f"{len(found) or 'no'} columns are named {shown(name)}; "
                f"the header has {first_few(names, shown, most=30)}",
            )
        return found[0]

    def column(self, which: str | int) -> list[str]:
        """Return a column's text, by name or index, with "" for an empty cell."""
        k = self.index(which) if isinstance(which, str) else which
        return [unguarded(cells[k]) if k < len(cells) else "" for _, cells in self.rows]

    def numbers(self, name: str) -> Floats:
        """Return a column's numbers, with NaN for an empty cell or NA."""
        cells = self.column(name)
        values = [readings(cell) for cell in cells]

        def fault(k: int, cause: str) -> GraphFormatError:
            where = f"{shown(cells[k])} in column {shown(name)}"
            return self.file.error(self.rows[k].line, f"{where} {cause}")

        marks = {".", ","}
        for k, value in enumerate(values):
            if not value:
                raise fault(k, "is not a number. Leave the cell empty if the value is missing")
            if not (marks := marks & value.keys()):
                raise fault(k, "has another decimal mark than the rows above")
        mark = marks.pop() if len(marks) == 1 else self._decimal_mark(cells)
        for k, value in enumerate(values):
            if mark is None and abs(value["."] - value[","]) > 0:
                raise fault(k, "is ambiguous: save it without digit groups, or with 4 decimals")
        return np.array([value[mark or "."] for value in values])

    def _decimal_mark(self, column: list[str]) -> str | None:
        """Tell 1,234 from 1.234 by the cells of any column that can be read in only one way."""
        cells = {cell for _, cells in self.rows for cell in cells if "," in cell or "." in cell}
        values = [value for value in map(readings, cells) if value]
        marks = {mark for value in values if len(value) == 1 for mark in value}
        if len(marks) == 1:
            return marks.pop()
        # Semicolons are what spreadsheets choose where the point groups digits.
        commas = any("," in cell and readings(cell) for cell in cells)
        # Tabs are the same in all countries. There 950 beside 1.234 looks like digit groups.
        whole = [cell for cell in column if cell.isdecimal()]
        grouped = self.delimiter != "," and whole and max(map(len, whole)) <= 3
        return None if commas or grouped or self.delimiter == ";" else "."

    def require_no_extra_cells(self) -> None:
        """Refuse a row that is longer than the header, since its cells may have shifted."""
        width = len(self.header.cells)
        for line, cells in self.rows:
            if len(cells) > width:
                raise self.file.error(
                    line,
                    f"this row has {len(cells)} cells, but line {self.header.line} has {width}. "
                    f"Put quotes around a cell that holds {self.delimiter!r}",
                )


def parse_table(file: TextFile, expected: Collection[str] = ()) -> Table:
    """Split a file into cells, and find its header.

    The header is the first row with one of the `expected` names, or else the first that is as wide
    as most. Empty rows and ``# comments`` are skipped.
    """
    declared = _DECLARED.match(file.text)
    if declared and declared[1] == '"':
        raise file.error(1, "a quote cannot be the delimiter")
    skip = 1 if declared else 0
    delimiter = (
        declared[1] if declared else _delimiter(islice(file.uncommented_lines(), skip, None))
    )
    rows = list(_rows(file, delimiter, skip))
    if not rows:
        raise file.error(1, "the file holds no rows")
    (line, names), body = rows[0], rows[1:]
    # R's write.table quotes its header, and gives the column of row names no cell in it.
    quoted = next(islice(file.lines(), line - 1, None)).startswith('"')
    if quoted and names[1:] and body and all(len(cells) == len(names) + 1 for _, cells in body):
        return Table(file, delimiter, [], Row(line, ("", *names)), body)
    top = _header_index(rows[:_SAMPLE], {name.casefold() for name in expected})
    return Table(file, delimiter, rows[:top], rows[top], rows[top + 1 :])


def guarded(label: Any) -> str:
    """Return a label as a cell, after an apostrophe if a spreadsheet would run it as a formula."""
    text = str(label)
    return "'" + text if _FORMULA.match(text) else text


def unguarded(cell: str) -> str:
    """Undo `guarded`."""
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell, 1) else cell


def quoted_cell(label: Any) -> str:
    """Return a label as it is written in a CSV file, safe under any delimiter."""
    cell = guarded(label)
    return '"' + cell.replace('"', '""') + '"' if re.search(r'[\s,;|"#]', cell) else cell


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)


def _rows(file: TextFile, delimiter: str, skip: int) -> Iterator[Row]:
    reader = _reader(chain(islice(file.uncommented_lines(), skip, None), [_END]), delimiter)
    line = skip + 1
    try:
        for raw in reader:
            cells = list(map(str.strip, raw))
            while cells and not cells[-1]:
                cells.pop()
            if cells and cells[-1][-1] == _END:
                if raw != [_END]:
                    raise file.error(line, "a quote is never closed")
            elif cells:
                yield Row(line, tuple(cells))
            line = skip + reader.line_num + 1
    except csv.Error:
        cause = f"a quote is never closed, or a cell has over {csv.field_size_limit():,} characters"
        raise file.error(line, cause) from None


def _delimiter(lines: Iterable[str]) -> str:
    """Return the delimiter that splits the most rows alike."""
    sample = [line[:10_000] for line in islice(filter(str.strip, lines), _SAMPLE)]

    def rows_split_alike(delimiter: str) -> int:
        rows = (next(_reader([line], delimiter)) for line in sample)
        widths = Counter(len(row) for row in rows if row[1:] and not _only_pads(row))
        return max(widths.values(), default=0)

    # Commas and spaces also occur within cells, so on a tie they lose.
    score = {delimiter: rows_split_alike(delimiter) for delimiter in "\t;|, "}
    best = max("\t;|,", key=score.__getitem__)
    words = (word for line in sample for word in line.split() if "," in word)
    if best == "," and score[" "] >= score[","] and all(map(_DECIMAL_COMMA.fullmatch, words)):
        best = " "
    if best == "\t" and score[" "] > score["\t"] and score["\t"] < len(sample) - 2:
        best = " "  # Typed by hand, with tabs in some rows and spaces in others.
    return " " if score[" "] > 2 * score[best] else best


def _only_pads(row: list[str]) -> bool:
    """Whether the split fell beside another delimiter, as the tab does in a,→b and in a,b→."""
    filled = [cell for cell in map(str.strip, row) if cell] or [""]
    marks = filled[0] if len(filled) == 1 else filled[0][-1]
    return "," in marks or ";" in marks


def _header_index(rows: list[Row], expected: set[str]) -> int:
    full = {k: cells for k, (_, cells) in enumerate(rows) if len(cells) - cells.count("") > 1}
    if not full:
        return 0
    usual = Counter(map(len, reversed(full.values()))).most_common(1)[0][0]
    named = (k for k, cells in full.items() if expected.intersection(map(str.casefold, cells)))
    return next(chain(named, (k for k, cells in full.items() if len(cells) >= usual)))
