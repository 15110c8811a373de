"""Lay out the selected inverse from the supernodes, without first listing the pattern of L.

A thread fills the rows of one range of columns at a time. Those are close in the tree, so what it
reads and writes stays in the cache, however the nodes are numbered. A node reaches the rows of a
range through strips: pieces of a panel's column, or a panel's row.
"""

from typing import NamedTuple

import numpy as np

from gmrf._base.jit import loop, prefetch
from gmrf._base.threads import thread_map
from gmrf._base.types import Bools, Ints, Nodes
from gmrf.factor._inverse_layout import InverseLayout
from gmrf.factor._native._supernodes import Assembly, Supernodes, shape_of

_RANGE = 1 << 16  # entries in the rows of a range
_IN_TURN = 8  # ranges for a thread to take at a time

# A block is the indices low:high of a supernode's front that lie in one range, and has strips.
_BLOCK = np.dtype([(name, np.int32) for name in ("range", "supernode", "low", "high", "strips")])
# A strip is the places from `place` on, `step` apart, whose rows are `Fronts.columns[first:stop]`.
_STRIP = np.dtype([(name, np.uint64) for name in ("place", "step", "first", "stop")])


class Fronts(NamedTuple):
    """Each front's indices as columns of L, and which places in the panels are not padding."""

    start: Ints
    columns: Nodes
    is_entry: Bools


def lay_out_panels(tree: Supernodes, assembly: Assembly) -> InverseLayout:
    """Return the layout of an inverse that is stored as these panels."""
    n, start = tree.node.size, tree.column_start + tree.row_start
    fronts = Fronts(start, np.empty(start[-1], np.int32), np.zeros(tree.panel_start[-1], bool))
    column, lengths = np.empty(n, np.int32), np.zeros(n, np.int64)
    column[tree.node] = np.arange(n, dtype=np.int32)
    _find_entries(tree, assembly, column, fronts, np.zeros(start[-1], np.int32), lengths)
    layout = InverseLayout.empty(tree.node, lengths)
    ranges = (layout.start[tree.column_start[:-1]] // _RANGE).repeat(np.diff(tree.column_start))
    blocks, cursor = np.empty(tree.parent.size + tree.rows.size, _BLOCK), layout.start.copy()
    blocks = blocks[: _cut(tree, fronts, ranges, blocks)]
    blocks = blocks.take(np.argsort(blocks["range"], kind="stable"))
    by_range = np.split(blocks, np.flatnonzero(np.diff(blocks["range"])) + 1)

    def fill(first: int) -> None:
        for own in by_range[first : first + _IN_TURN]:
            keys = np.empty(own["strips"].sum(), np.int64)
            strips = np.empty(keys.size, _STRIP)
            _list_strips(tree, fronts, own, keys, strips, layout)
            keys.sort()
            _deal(keys, strips, fronts, cursor, layout)

    thread_map(fill, range(0, len(by_range), _IN_TURN))
    return layout


@loop
def _find_entries(
    tree: Supernodes,
    assembly: Assembly,
    column: Nodes,
    fronts: Fronts,
    counts: Nodes,
    lengths: Ints,
) -> None:
    """Give each column of L the entries of Q and of its children, and count the rows of L + L'."""
    for s in range(tree.parent.size):
        k, m = shape_of(tree, s)
        height, at, below = k + m, fronts.start[s], tree.row_start[s]
        panel = fronts.is_entry[tree.panel_start[s] : tree.panel_start[s + 1]]
        for e in range(assembly.start[s], assembly.start[s + 1]):
            panel[np.uint64(assembly.target[np.uint64(e)])] = True
        for j in range(k):
            own, later = panel[j * height + j + 1 : (j + 1) * height], counts[at + j + 1 :]
            panel[j * height + j], total = True, 1
            for i in range(own.size):
                later[i] += own[i]
                total += own[i]
            counts[at + j] += total
            if j + 1 < k:
                gap = 0
                while not own[gap]:
                    gap += 1
                parent = panel[(j + 1 + gap) * height + j + 1 :]
                for i in range(own.size):
                    parent[i] |= own[i]
        for i in range(height):
            j = tree.column_start[s] + i if i < k else column[tree.rows[below + i - k]]
            fronts.columns[at + i] = j
            lengths[j] += counts[at + i]
        if m:  # The last column has no padding, and its parent lies in the next front.
            p = np.int64(tree.parent[s])
            first = tree.panel_start[p] + tree.relative[below] * sum(shape_of(tree, p))
            for i in range(below, below + m):
                fronts.is_entry[first + tree.relative[i]] = True


@loop
def _cut(tree: Supernodes, fronts: Fronts, ranges: Ints, blocks: np.ndarray) -> int:
    """Cut the fronts into blocks, given each column's range, and return how many there are."""
    size = 0
    for s in range(tree.parent.size):
        k, m = shape_of(tree, s)
        columns, low = fronts.columns[fronts.start[s] :], 0
        for i in range(k, k + m + 1):
            if i == k + m or ranges[columns[i]] != ranges[columns[low]]:
                block = blocks[size]
                block.range, block.supernode = ranges[columns[low]], s
                block.low, block.high = low, i
                block.strips = k if low else 2 * k + m  # Only the first block has the panel's rows.
                size, low = size + 1, i
    return size


@loop
def _list_strips(
    tree: Supernodes,
    fronts: Fronts,
    blocks: np.ndarray,
    keys: Ints,
    strips: np.ndarray,
    layout: InverseLayout,
) -> None:
    """List the strips of the blocks, with keys that sort them by their node."""
    t = 0
    for block in blocks:
        s = np.int64(block.supernode)
        k, m = shape_of(tree, s)
        at, panel = fronts.start[s], tree.panel_start[s]
        for index in range(block.strips):
            strip = strips[t]
            if index < k:
                i, top = index, max(index, block.low)
                strip.place, strip.step = panel + i * (k + m) + top, 1
                strip.first, strip.stop = at + top, at + block.high
            else:
                i = index - k
                strip.place, strip.step = panel + i, k + m
                strip.first, strip.stop = at, at + min(i, k)
            keys[t] = np.int64(tree.node[fronts.columns[at + i]]) << 32 | t
            t += 1
        if not block.low:
            first, stop = tree.column_start[s], tree.column_start[s + 1]
            for p in range(layout.start[first], layout.start[stop], 8):
                prefetch(layout.entries, p)


@loop
def _deal(
    keys: Ints, strips: np.ndarray, fronts: Fronts, cursor: Ints, layout: InverseLayout
) -> None:
    """Padding is written too, but does not move the cursor. That spares a branch."""
    for key in keys:
        node, strip = key >> 32, strips[np.uint32(key)]
        place, step = strip.place, strip.step
        for a in range(strip.first, strip.stop):
            j = np.uint32(fronts.columns[a])
            at = cursor[j]
            cursor[j] = at + fronts.is_entry[place]
            layout.entries[np.uint64(at)] = np.int64(place) << layout.bits | node
            place += step
