"""Number the distinct ids of a large file, with no Python object for each."""

import numpy as np

from gmrf._base.jit import inline, loop, prefetch
from gmrf._base.types import Ints, Nodes
from gmrf.graph import Labels
from gmrf.io.graphs._words import LETTER, ONE, Bytes, Words, is_digit

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, which spreads keys evenly
_AHEAD = 32  # keys whose slots are on their way from memory


def numbered(words: Words, places: Nodes) -> tuple[Nodes, Labels] | None:
    """Return a code for the id at each place, by first mention, and the id for each code.

    The ids are integers if all are plain ones of up to 18 digits, and otherwise strings. Return
    None in the rare event that two long ids have one key.
    """
    text, kinds, values, keys = words[:4]
    codes, firsts, found = np.empty_like(places), np.empty_like(places), np.empty(places.size, int)
    bits, n = (1 + 3 * places.size // 4).bit_length(), -1
    while n < 0:  # The first table has room if an id has three mentions, and stays sparse.
        table, bits = np.full(1 << bits, -1, np.int32), bits + 1
        n = _number(values, keys, places, table, codes, firsts, found)
    firsts = firsts[:n]
    if firsts.min() >= 0:
        return codes, firsts.astype(np.int64)
    if words.may_collide and not _all_alike(text, kinds, values, places, codes, firsts):
        return None
    strings, integers = spelled(text, kinds, firsts, max(words.longest, len(str(firsts.max()))))
    return codes, integers if integers.min() >= 0 else strings


def spelled(text: Bytes, kinds: Bytes, values: Nodes, width: int) -> tuple[Labels, Ints]:
    """Return the ids with these values of `Words` as strings, and as plain integers or else -1."""
    letters, integers = np.zeros((values.size, width), np.uint32), values.astype(np.int64)
    _spell(text, kinds, values, letters, integers)
    return letters.view(f"U{width}").ravel(), integers


def may_repeat(ids: Labels) -> bool:
    """Say whether two integers or fixed-width strings have one hash, as equal ones do."""
    if ids.dtype.kind != "i":
        letters = ids.view(np.uint32).reshape(len(ids), -1)
        ids = np.einsum("ij,j->i", letters, np.full(letters.shape[1], _GOLDEN).cumprod())
    ids = np.sort(ids)
    return bool((ids[1:] == ids[:-1]).any())


@inline
def _key(values: Nodes, keys: Ints, place: int) -> int:
    return values[np.uint32(place)] if values[np.uint32(place)] >= 0 else keys[np.uint32(place)]


@inline
def _slot(key: int, size: np.uint64) -> np.uint64:
    return (np.uint64(key) * _GOLDEN >> np.uint64(32)) * size >> np.uint64(32)


@loop
def _number(
    values: Nodes, keys: Ints, places: Nodes, table: Nodes, codes: Nodes, firsts: Nodes, found: Ints
) -> int:
    """Number the distinct keys with a hash table. Return how many, or -1 if it is half full.

    For each code, `firsts` gets the value of its first mention, and `found` its key.
    """
    n, size = 0, np.uint64(table.size)
    for k in range(places.size):
        ahead = places[np.uint64(min(k + _AHEAD, places.size - 1))]
        prefetch(table, _slot(_key(values, keys, ahead), size))
        key = _key(values, keys, places[k])
        slot = _slot(key, size)
        while table[slot] >= 0 and found[np.uint32(table[slot])] != key:
            slot = (slot + ONE) & (size - ONE)
        if table[slot] < 0:
            if 2 * n >= table.size:
                return -1
            table[slot], firsts[n], found[n] = n, values[places[k]], key
            n += 1
        codes[k] = table[slot]
    return n


@loop
def _all_alike(
    text: Bytes, kinds: Bytes, values: Nodes, places: Nodes, codes: Nodes, firsts: Nodes
) -> bool:
    """Return whether each id is spelled like the first with its code."""
    for k in range(places.size):
        own, first = values[np.uint32(places[k])], firsts[np.uint32(codes[k])]
        if own != first:
            if own >= 0 or first >= 0:
                return False
            a, b = np.uint64(~own), np.uint64(~first)
            while text[a] == text[b] and kinds[text[a]] == LETTER:
                a, b = a + ONE, b + ONE
            if kinds[text[a]] == LETTER or kinds[text[b]] == LETTER:
                return False
    return True


@loop
def _spell(text: Bytes, kinds: Bytes, values: Nodes, letters: np.ndarray, integers: Ints) -> None:
    """Write the letters of the ids with these values, and the integers of those with a key."""
    for k in range(values.size):
        rest, length = values[k], np.uint64(0)
        if rest < 0:
            word = text[~rest:]
            while kinds[word[length]] == LETTER:
                letters[k, length] = word[length]
                length += ONE
            integers[k] = _integer(word[:length])
        else:
            last, power = 0, 10
            while rest >= power:
                last, power = last + 1, 10 * power
            for place in range(last, -1, -1):
                rest, letters[k, place] = rest // 10, 48 + rest % 10


@inline
def _integer(word: Bytes) -> int:
    """Return the value of a plain integer of up to 18 digits, and otherwise -1."""
    value = -1 if word.size > 18 or (word.size > 1 and word[0] == 48) else 0
    for k in range(word.size):
        value = 10 * value + word[k] - 48 if value >= 0 and is_digit(word[k]) else -1
    return value
