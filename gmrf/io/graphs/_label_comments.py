"""Formats that only number their nodes keep other labels in comments, which other programs skip."""

import json
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice

import numpy as np

from gmrf._base.errors import GraphFormatError, warn
from gmrf._base.jit import loop
from gmrf._base.types import Nodes
from gmrf.graph import Labels, first_number, label_array
from gmrf.io.graphs import _words
from gmrf.io.graphs._numbering import may_repeat, spelled
from gmrf.io.graphs._words import LETTER, ONE, Bytes
from gmrf.io.tables import TextFile

LABEL_COMMENT = re.compile(r"[#%][ \t]*gmrf[ \t]+labels?:[ \t]*(.*)")
_PREFIX, _FROM_ZERO = " gmrf label: ", "from 0"


def label_comments(labels: Labels, mark: str, base: int) -> Iterator[str]:
    """Yield a line for each label, unless the file's numbers from `base` up are the labels."""
    first = first_number(labels)
    if first == base:
        return
    if first == 0:
        yield f"{mark} gmrf labels: {_FROM_ZERO}\n"
        return
    values = [value.item() if isinstance(value, np.integer) else value for value in labels.tolist()]
    kept = [value if type(value) is int else str(value) for value in values]
    if len(set(kept)) < len(kept):
        raise ValueError("two of these labels would be spelled alike: give the nodes other ones")
    if kept != values:
        warn("labels other than integers will be read back as strings", UserWarning)
    for value in kept:
        yield f"{mark}{_PREFIX}{value if type(value) is int else json.dumps(value)}\n"


def commented_span(text: str) -> tuple[int, int]:
    """Return the start and the end of the stretch that has comments, to which a search can keep."""
    firsts = [at for mark in "#%" if (at := text.find(mark)) >= 0]
    if not firsts:
        return 0, 0
    return min(firsts), text.find("\n", max(text.rfind("#"), text.rfind("%"))) + 1 or len(text)


def split_labels(file: TextFile, mark: str) -> tuple[TextFile, Callable[[int, int], Labels]]:
    """Return the file that is left to parse, and a function of n and `base` for its labels.

    Those are in its comments, or else n numbers from `base` up. Many comments as we write them are
    read at once, and leave empty lines.
    """
    text, prefix, span = file.text, mark + _PREFIX, commented_span(file.text)
    start, stop = text.find(prefix, *span), text.find("\n", text.rfind(prefix, *span)) + 1
    is_block = start >= 0 and stop - start >= _words.LARGE and text[start - 1 : start] in ("", "\n")
    if is_block and (labels := _all_at_once(text[start:stop], prefix)) is not None:
        rest = "".join([text[:start], "\n" * len(labels), text[stop:]])
        if not LABEL_COMMENT.search(rest, *commented_span(rest)):
            return TextFile(
                file.name, rest
            ), lambda n, base: labels if len(labels) == n else _one_by_one(file, n, base)
    return file, partial(_one_by_one, file)


def _all_at_once(lines: str, prefix: str) -> Labels | None:
    """Return distinct labels that are all plain integers, or all short strings without escapes."""
    quote = '"' * lines.startswith(prefix + '"')
    text, before, after = (
        np.frombuffer(part.encode(), np.uint8) for part in (lines, prefix + quote, quote + "\n")
    )
    kinds = np.full(256, LETTER + 1, np.uint8)
    kinds[ord(" ") : ord("~") + 1], kinds[list(b'"\\')] = LETTER, LETTER + 1
    values = np.empty(text.size // before.size, np.int32)
    n, width = _find_labels(text, kinds, before, after, values)
    if not 0 < width <= _words.LONGEST:
        return None
    strings, integers = spelled(text, kinds, values[:n], width)
    labels = strings if quote else integers
    return None if (not quote and integers.min() < 0) or may_repeat(labels) else labels


@loop
def _find_labels(
    text: Bytes, kinds: Bytes, before: Bytes, after: Bytes, values: Nodes
) -> tuple[int, int]:
    """Return the number of lines and the longest label's length, or zeros for any other line.

    No comparison runs past the newline that ends the text.
    """
    at, n, width = np.uint64(0), 0, 0
    while at < np.uint64(text.size):
        for byte in before:
            if text[at] != byte:
                return 0, 0
            at += ONE
        start = at
        while kinds[text[at]] == LETTER:
            at += ONE
        if at == start:
            return 0, 0
        values[n], n, width = ~np.int64(start), n + 1, max(width, int(np.int64(at - start)))
        for byte in after:
            if text[at] != byte:
                return 0, 0
            at += ONE
    return n, width


def _one_by_one(file: TextFile, n: int, base: int) -> Labels:
    span = commented_span(file.text)
    texts = LABEL_COMMENT.findall(file.text, *span)
    if not texts:
        return np.arange(base, base + n)

    def fault(k: int, cause: str) -> GraphFormatError:
        found = next(islice(LABEL_COMMENT.finditer(file.text, *span), k, None))
        return file.error(file.line_at(found.start()), cause)

    values = _as_one_list(texts)
    for text in map(str.strip, texts[len(values) :]):
        if text.split() == _FROM_ZERO.split():
            return np.arange(n)
        try:
            values.append(json.loads(text) if text.startswith('"') else int(text))
        except ValueError:
            cause = "a label must be an integer, or a string in double quotes"
            raise fault(len(values), cause) from None
    try:
        return label_array(values, n)
    except ValueError as error:
        raise fault(len(texts) - 1, f"in the comments, {error}") from None


def _as_one_list(texts: list[str]) -> list[int | str]:
    """Return the labels if JSON reads them all at once, which is ten times as fast; else none."""
    try:
        values = json.loads("[" + ",\n".join(texts) + "]")
    except (ValueError, RecursionError):
        return []
    return values if len(values) == len(texts) and set(map(type, values)) <= {int, str} else []
