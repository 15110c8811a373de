"""Coordinates for a lattice that is masked, wrapped around or numbered in any order.

The distance from a node changes by at most 1 along an edge. On a lattice its level sets are made
of straight pieces, parallel to the faces of the stencil, and those are the thinnest cuts there are.
"""

import numpy as np

from gmrf._base.types import Nodes, Pattern
from gmrf.reordering._geometric import Coordinates
from gmrf.reordering._patterns import search


def distance_coordinates(graph: Pattern, degrees: Nodes, count: int) -> Coordinates:
    """Return the distances from some landmarks in a connected graph, numbered breadth-first.

    The first landmark is the last node. Each other is as far as can be from those before it, and
    among such nodes has the fewest neighbors, which finds the corners.
    """
    n = degrees.size
    levels, queue = np.full((count, n), -1, np.int32), np.empty(n, np.int32)
    nearest, landmark = np.full(n, n, np.int32), n - 1
    for level in levels:
        search(graph, landmark, level, queue)
        np.minimum(nearest, level, out=nearest)
        farthest = np.flatnonzero(nearest == nearest.max())
        landmark = int(farthest[degrees[farthest].argmin()])
    return Coordinates(levels, np.ones(count, np.int32))
