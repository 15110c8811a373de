"""Coordinates for a lattice that is masked, wrapped around or numbered in any order.

The distance from a node changes by at most 1 along an edge. On a lattice its level sets are made
of straight pieces, parallel to the faces of the stencil, and those are the thinnest cuts there are.
"""

from collections.abc import Iterator

import numpy as np

from gmrf._base.types import Nodes, Pattern
from gmrf.reordering._geometric import Coordinates
from gmrf.reordering._patterns import search

# Four corners do for a compact region of the plane; a ragged, long or solid one needs more.
_LANDMARKS = (4, 12)


def distance_coordinates(graph: Pattern, degrees: Nodes) -> Iterator[Coordinates]:
    """Yield the distances from a few landmarks, and then from more.

    The graph is connected and numbered breadth-first, and its last node is the first landmark.
    Each other is as far as can be from those before it, and among such nodes has the fewest
    neighbors, which finds the corners.
    """
    n = degrees.size
    levels, queue = np.empty((_LANDMARKS[-1], n), np.int32), np.empty(n, np.int32)
    nearest, landmark = np.full(n, n, np.int32), n - 1
    for count, level in enumerate(levels, start=1):
        level.fill(-1)
        search(graph, landmark, level, queue)
        if count in _LANDMARKS:
            yield Coordinates(levels[:count], np.ones(count, np.int32))
        np.minimum(nearest, level, out=nearest)
        farthest = np.flatnonzero(nearest == nearest.max())
        landmark = int(farthest[degrees[farthest].argmin()])
