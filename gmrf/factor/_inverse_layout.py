"""Where each entry of the selected inverse comes from, which depends on the analysis alone.

Each node in turn is appended to the rows of its neighbors in L + L', which leaves every row sorted.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array

from gmrf._base.jit import loop, prefetch
from gmrf._base.memory import require_memory
from gmrf._base.threads import thread_map
from gmrf._base.types import Floats, Index, Ints, Nodes
from gmrf.linalg import CSRArrays, csr

_CHUNK = 1 << 19  # entries for a thread to copy at a time
_WAY_OUT = "marginal_variances() needs far less"


class InverseLayout(NamedTuple):
    """The rows of L + L', each sorted by node, and each entry's place in a backend's storage.

    Rows follow the columns of L, as that storage does, and each ends in a spare entry. An entry is
    ``place << bits | node``, because one scattered write takes half the time of two.
    """

    node: Nodes  # of each row
    start: Ints  # of each row in `entries`
    entries: Ints
    bits: int

    @classmethod
    def empty(cls, node: Nodes, lengths: Ints) -> "InverseLayout":
        """Make room for rows of these lengths."""
        start = np.zeros(node.size + 1, np.int64)
        np.cumsum(lengths + 1, out=start[1:])
        require_memory(20.0 * start[-1], "the selected inverse", _WAY_OUT)
        return cls(node, start, np.empty(start[-1], np.int64), node.size.bit_length())

    def matrix(self, stored: Floats) -> csr_array:
        """Return a new symmetric matrix, in node order, of the values that a backend stores."""
        n, size = self.node.size, self.entries.size - self.node.size
        require_memory(12.0 * size, "the selected inverse", _WAY_OUT)
        S = CSRArrays(np.zeros(n + 1, np.int64), np.empty(size, np.int32), np.empty(size))
        _find_starts(self, S.indptr)
        edges = [*self.start.searchsorted(range(0, self.entries.size, _CHUNK)), n]
        thread_map(lambda rows: _take(self, stored, *rows, S), pairwise(edges))
        matrix = csr(S.data, S.indices, S.indptr, n)
        matrix.has_canonical_format = True
        return matrix


def lay_out_columns(L: csc_array, permutation: Nodes) -> InverseLayout:
    """Mirror and renumber a lower triangle whose values are places."""
    rows, position = L.tocsr(), np.empty_like(permutation)
    position[permutation] = np.arange(permutation.size)
    layout = InverseLayout.empty(permutation, np.diff(L.indptr) + np.diff(rows.indptr) - 1)
    halves = tuple((half.indptr, half.indices, half.data) for half in (L, rows))
    _deal_columns(halves, position, layout.start.copy(), layout)
    return layout


@loop
def _deal_columns(
    halves: tuple[tuple[Nodes, Nodes, Nodes], ...],
    position: Nodes,
    cursor: Ints,
    layout: InverseLayout,
) -> None:
    for node in range(position.size):
        j = position[node]
        for upper, (indptr, indices, places) in enumerate(halves):
            for p in range(np.uint64(indptr[j]), np.uint64(indptr[j + 1] - upper)):  # one diagonal
                i = np.uint64(indices[p])
                layout.entries[np.uint64(cursor[i])] = np.int64(places[p]) << layout.bits | node
                cursor[i] += 1


@loop
def _find_starts(layout: InverseLayout, indptr: Ints) -> None:
    for j, node in enumerate(layout.node):
        indptr[np.uint32(node + 1)] = layout.start[j + 1] - layout.start[j] - 1
    total = 0
    for i in range(indptr.size):
        indptr[i] = total = total + indptr[i]


@loop
def _take(layout: InverseLayout, stored: Floats, first: Index, stop: Index, S: CSRArrays) -> None:
    node, start, entries, bits = layout
    for j in range(first, stop):
        ahead = np.uint32(node[min(j + 4, stop - 1)])  # That row may lie anywhere.
        for p in range(S.indptr[ahead] + 7, S.indptr[ahead + 1], 8):
            prefetch(S.data, p)
            prefetch(S.indices, p)
        at = np.uint64(S.indptr[np.uint32(node[j])])
        for p in range(np.uint64(start[j]), np.uint64(start[j + 1] - 1)):
            S.data[at] = stored[np.uint64(entries[p] >> bits)]
            S.indices[at] = entries[p] & (1 << bits) - 1
            at += np.uint64(1)
