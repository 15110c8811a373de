"""Split a large, plain text into words at the speed of compiled code.

Each format's parser reads any file word by word in Python, and has the last say. It comes here
for a short cut, and takes it only if the text is so regular that the result must be the same.
"""

import string
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmrf._base.jit import inline, loop
from gmrf._base.types import Bools, Index, Ints, Nodes

Bytes = NDArray[np.uint8]

BLANKS = " \t"
LARGE = 1 << 17  # characters; Python reads fewer in the time that it takes to load a kernel
# What stands for a word that is not a plain integer of up to nine digits.
WORD, NONZERO, ZERO = -1, -2, -3
EVERY_COLUMN = range(64)  # The last stands for all further ones.

LETTER, _SEPARATOR, _NEWLINE, _FOREIGN = range(4)
_LETTERS = (string.ascii_letters + string.digits + "+-._:/").encode()
LONGEST = 64  # characters in a word. With two digits of exponent, a number is then in range.
# Three kinds of id have keys of their own: integers below 10⁹, words of up to 9 letters in the
# 131⁹ numbers from there on, and runs of up to 16 digits in the last 32 × 10¹⁶ below 2⁶⁴.
_PLAIN, _BASE, _EXACT_LETTERS, _EXACT_DIGITS = np.uint64(10**9), 131, 9, 16
ONE = np.uint64(1)  # Unsigned indices spare the kernels a test for negative ones.


class Words(NamedTuple):
    """A text's words, in order."""

    text: Bytes
    kinds: Bytes  # of each byte
    values: Nodes  # each word's integer, or else ~start for an id, or WORD, NONZERO or ZERO
    keys: Ints  # of the ids that are no integers; the other entries are not set
    per_line: Nodes
    separators: int
    longest: int  # of those ids
    may_collide: bool  # whether two ids can have one key
    all_integers: bool

    @classmethod
    def of(
        cls, text: str, separators: str, start: int = 0, id_columns: Iterable[int] = ()
    ) -> "Words | None":
        """Split a text from `start` on. Return None if it is small, or has other characters."""
        if len(text) - start < LARGE or not text.isascii():
            return None
        data = np.frombuffer((text if text.endswith("\n") else text + "\n").encode(), np.uint8)
        data = data[start:]
        kinds = np.full(256, _FOREIGN, np.uint8)
        kinds[list(_LETTERS)], kinds[list(separators.encode())] = LETTER, _SEPARATOR
        kinds[ord("\n")] = _NEWLINE
        is_id = np.isin(EVERY_COLUMN, list(id_columns))
        # Only the pages that get filled take memory.
        values, per_line = np.empty(data.size // 2, np.int32), np.empty(data.size, np.int32)
        keys = np.empty(values.size * is_id.any(), np.int64)
        counts = _split(data, kinds, is_id, _BASE, values, keys, per_line)
        n, lines, gaps, longest, hashed, others = counts
        if n <= 0:
            return None
        arrays = data, kinds, values[:n], keys[:n], per_line[:lines]
        return cls(*arrays, int(gaps), int(longest), bool(hashed), not others)

    def rows(self, width: int) -> Nodes | None:
        """Return the values by lines, if each line that is not empty has this many."""
        full = np.count_nonzero(self.per_line == width)
        return self.values.reshape(-1, width) if full * width == self.values.size else None


def lines_above(per_line: np.ndarray, k: int) -> int:
    """Return how many lines lie above word k, given the number of words in each."""
    if k == 0:  # Every header asks for its line, which should not cost a pass over the file.
        return int((per_line > 0).argmax()) if per_line.size else 0
    return int(np.searchsorted(np.cumsum(per_line), k, side="right"))


@inline
def is_digit(byte: int) -> bool:
    return bool(np.uint8(byte - 48) < 10)


@loop
def _split(
    text: Bytes, kinds: Bytes, is_id: Bools, base: int, values: Nodes, keys: Ints, per_line: Nodes
) -> tuple[Index, ...]:
    """Return the counts that `Words.of` unpacks, of which the first is -1 if it gave up.

    The key of a long id is its letters as a number in some base, modulo 2⁶⁴. The text ends in a
    newline, which stops every inner loop.
    """
    at = count = lines = before = np.uint64(0)
    gaps = others = longest = hashed = 0
    while at < np.uint64(text.size):
        start, value = at, 0
        while is_digit(text[at]):
            value = 10 * value + text[at] - 48
            at += ONE
        kind, length = kinds[text[at]], np.int64(at - start)
        if kind == LETTER or length > 9 or (length > 1 and text[start] == 48):
            has_key = is_id[min(count - before, np.uint64(is_id.size - 1))]
            key = ~np.uint64(32 * value + length)
            if kind == LETTER or length > _EXACT_DIGITS:
                at, key = start, np.uint64(0)
                while kinds[text[at]] == LETTER:
                    key = key * np.uint64(base) + text[at]
                    at += ONE
                key, kind, length = key + _PLAIN, kinds[text[at]], np.int64(at - start)
                hashed += bool(has_key and length > _EXACT_LETTERS)
            if length > LONGEST:
                return -1, 0, 0, 0, 0, 0
            if has_key:
                value, keys[count] = ~int(np.int64(start)), key
                longest = max(longest, int(length))
            else:
                value = _sort_of_word(text, np.int64(start), np.int64(at))
            others += 1
        if kind == _FOREIGN:
            return -1, 0, 0, 0, 0, 0
        if length:
            values[count] = value
            count += ONE
        if kind == _NEWLINE:
            per_line[lines] = count - before
            lines, before = lines + ONE, count
        else:
            gaps += 1
        at += ONE
    return np.int64(count), np.int64(lines), gaps, longest, hashed, others


@inline
def _sort_of_word(text: Bytes, at: Index, stop: Index) -> int:
    """Return ZERO or NONZERO for a number such as -1.5e-07, and otherwise WORD."""
    at += text[at] == 43 or text[at] == 45  # a sign
    digits, points, sort = 0, 0, ZERO
    while is_digit(text[at]) or text[at] == 46:
        points += text[at] == 46
        digits += text[at] != 46
        sort = NONZERO if text[at] > 48 else sort
        at += 1
    if text[at] | 32 == 101:  # e or E
        at += 1 + (text[at + 1] == 43 or text[at + 1] == 45)
        if not 1 <= stop - at <= 2:
            return WORD
        while is_digit(text[at]):
            at += 1
    return sort if at == stop and digits > 0 and points <= 1 else WORD
