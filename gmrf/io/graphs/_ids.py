"""Formats that spell out their nodes' ids: from the ids to labels and positions, and back."""

import re
import unicodedata
from array import array
from collections import defaultdict
from collections.abc import Sequence
from itertools import count

import numpy as np

from gmrf._base.errors import warn
from gmrf._base.types import Ints, Nodes
from gmrf.graph import Labels, packed
from gmrf.io.graphs._listing import Listing
from gmrf.io.graphs._numbering import may_repeat, numbered
from gmrf.io.graphs._words import Words
from gmrf.io.tables import TextFile, shown

PLAIN_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,39}")
WAY_OUT = "The formats inla, bugs and mtx keep any integer or string"

_NEVER_AN_ID = r"\A(\Z|\s|.{10000})|\s\Z|[\0\n\r\x1a\ufeff]"


class Mentions:
    """Collects links between ids. An id's code is its rank by first mention."""

    def __init__(self) -> None:
        self.code: defaultdict[str, int] = defaultdict(count().__next__)
        self.tails, self.heads, self.lines = array("q"), array("q"), array("q")

    def link(self, line: int, tail: str, head: str) -> None:
        """Record one link."""
        self.tails.append(self.code[tail])
        self.heads.append(self.code[head])
        self.lines.append(line)

    def link_all(self, line: int, tail: str, heads: list[str]) -> None:
        """Record the links from one id to several."""
        self.tails.extend([self.code[tail]] * len(heads))
        self.heads.extend(map(self.code.__getitem__, heads))
        self.lines.extend([line] * len(heads))

    def first_line(self, node: str) -> int:
        """Return the line of the first link that has this id at either end."""
        code = self.code[node]
        touches = (np.array(self.tails) == code) | (np.array(self.heads) == code)
        return self.lines[touches.argmax()]

    def listing(self, ids: Sequence[str]) -> Listing:
        """Return the links, given every id in the file's order."""
        labels, place = _arranged(ids)
        position = np.empty(len(ids), np.int64)
        position[[self.code[node] for node in ids]] = place
        return self.placed(labels, position)

    def placed(self, labels: Labels, position: Ints) -> Listing:
        """Return the links, given the position for each code."""
        ends = position[np.asarray(self.tails)], position[np.asarray(self.heads)]
        return Listing(labels, *ends, self.lines.__getitem__)


def _arranged(ids: Sequence[str]) -> tuple[Labels, Ints]:
    """Return the labels that distinct ids stand for, and the position of each id among them."""
    integers = all(map(PLAIN_INTEGER.fullmatch, ids))
    return in_order(packed(list(map(int, ids)) if integers else list(ids)))


def in_order(labels: Labels) -> tuple[Labels, Ints]:
    """Return distinct labels, sorted if they are 0..n-1 or 1..n, and the position of each."""
    if (base := _first_number(labels)) is None:
        return labels, np.arange(len(labels))
    return np.arange(base, base + len(labels)), labels - base


def _first_number(distinct: Labels) -> int | None:
    return counting_base(distinct, len(distinct)) if distinct.dtype.kind == "i" else None


def counting_base(ids: np.ndarray, n: int) -> int | None:
    """Return 0 if these ids lie in 0..n-1 from 0 on, and 1 if in 1..n up to n."""
    low, high = ids.min(), ids.max()
    return 0 if low == 0 and high < n else 1 if low > 0 and high == n else None


def positions(words: Words, places: Nodes) -> tuple[Labels, Nodes] | None:
    """Return the labels for the ids at some places, and the position of each of those ids.

    Return None if they must be read one by one, as integers that were taken for strings must.
    """
    if not (coded := numbered(words, places)):
        return None
    codes, ids = coded
    if ids.dtype.kind == "U" and all(map(PLAIN_INTEGER.fullmatch, ids)):
        return None
    if _first_number(ids) is None:
        return ids, codes
    labels, place = in_order(ids)
    return labels, place.astype(np.int32)[codes]


def warn_of_twins(file: TextFile, labels: Labels) -> None:
    """Warn of ids that a reader would take for one, such as ABERDEEN and Aberdeen."""
    if labels.dtype.kind == "i":
        return
    if labels.dtype.kind == "U":
        # In ASCII, capitals differ from small letters in one bit. The padding wraps round.
        letters = labels.view(np.uint32)
        is_plain = letters.max() < 128 and (letters.astype(np.uint8) - 1).min() >= ord(" ")
        if is_plain and not may_repeat((letters | 32).view(labels.dtype)):
            return
    first: dict[str, str] = {}
    for node in map(str, labels.tolist()):
        plain = " ".join(unicodedata.normalize("NFKC", node).casefold().split())
        if (twin := first.setdefault(plain, node)) != node:
            warn(
                f"{file.name}: {shown(twin)} and {shown(node)} are read as two nodes. If they are "
                "one, give them the same capitals, spaces and encoding of accents",
                UserWarning,
            )
            return


def written_ids(labels: Labels, kind: str, *forbidden: str) -> list[str]:
    """Return the labels as text. Refuse those that match `forbidden`, and warn of any change."""
    values = labels.tolist()
    ids = list(map(str, values))
    unfit = re.compile("|".join([_NEVER_AN_ID, *forbidden]))
    if labels.dtype.kind != "i" and (bad := next(filter(unfit.search, ids), None)) is not None:
        raise ValueError(f"{kind} cannot hold the label {bad!r}. {WAY_OUT}")
    if len(set(ids)) < len(ids):
        raise ValueError(f"in {kind}, two of these labels would be spelled alike. {WAY_OUT}")
    read, place = _arranged(ids)
    if read[place].tolist() != values:
        what = "strings" if isinstance(read[0], str) else "integers"
        warn(f"from {kind} these labels will be read back as {what}. {WAY_OUT}", UserWarning)
    elif (np.diff(place) != 1).any():
        warn(f"from {kind} the nodes will be read back sorted by label. {WAY_OUT}", UserWarning)
    return ids
