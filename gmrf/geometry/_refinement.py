"""Ruppert's Delaunay refinement, with a batch of new vertices for each triangulation.

A segment of the outline whose diametral circle holds no other vertex is an edge of the Delaunay
triangulation, so segments are split until that is so. A triangle that is too large or too thin
gets a vertex at its circumcenter. Coordinates are near the origin, and of order 1.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay

from gmrf._base.types import Floats, Ints
from gmrf.geometry._outline import FINEST, CrossingError, Outline, points_in_circles, spread_out
from gmrf.geometry._rings import enclosed
from gmrf.geometry._triangles import HEADS, TAILS, cross, edge_keys, lengths_of, sides_of
from gmrf.linalg import mask_of

Sizes = Callable[[Floats], Floats]  # the longest edge that is allowed at each of some places

MIN_ANGLE = 26.0  # In degrees. Refinement ends in practice for bounds up to about 30.


def refine(outline: Outline, seeds: Floats, sizes: Sizes) -> tuple[Floats, Ints]:
    """Return the vertices and triangles of a good mesh within an outline, which is split up.

    `seeds` are the first inner vertices. Those that lie outside or crowd the outline are dropped.
    """
    while (long := 2 * outline.radii > sizes(outline.middles)).any():
        outline.split(long)
    crowding = points_in_circles(seeds, outline.middles, 1.5 * outline.radii)[1]
    inner = np.delete(seeds, crowding, axis=0)
    while True:
        outline.clear_of(inner)
        vertices = np.vstack([outline.vertices, inner])
        triangles = _triangulate(vertices, outline.segments)
        centers, radii = _circumcircles(vertices[_poor(vertices, triangles, outline, sizes)])
        used = mask_of(triangles, len(vertices))
        if not len(centers):
            return vertices[used], (np.cumsum(used) - 1)[triangles]
        # No circle holds an earlier center, so inserting all at once is as inserting them in turn.
        centers = centers[spread_out(centers, radii)]
        encroached, encroaching = points_in_circles(centers, outline.middles, outline.radii)
        inner = np.vstack(
            [inner[used[len(outline.vertices) :]], np.delete(centers, encroaching, 0)]
        )
        outline.split(mask_of(encroached, len(outline.segments)))


def _triangulate(vertices: Floats, segments: Ints) -> Ints:
    """Return the Delaunay triangles that lie within the outline, counterclockwise."""
    # A frame keeps the outline off the convex hull, where points in a row would make slivers.
    frame = 3 * np.abs(vertices).max() * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    delaunay = Delaunay(np.vstack([vertices, frame]))
    triangles, neighbors = delaunay.simplices.astype(np.int64), delaunay.neighbors
    edges, wanted = edge_keys(triangles[:, TAILS], triangles[:, HEADS]), edge_keys(*segments.T)
    walls = np.isin(edges, wanted)
    if (lost := ~np.isin(wanted, edges[walls])).any():  # Its ends were too close for Qhull.
        raise CrossingError(vertices[segments[lost.argmax(), 0]])
    triangle, side = np.nonzero(~walls & (neighbors >= 0))
    passages = np.ones(len(side), bool), (triangle, neighbors[triangle, side])
    part = connected_components(coo_array(passages, shape=(len(triangles),) * 2), directed=False)[1]
    samples = triangles[np.unique(part, return_index=True)[1]]
    return triangles[enclosed(delaunay.points[samples].mean(axis=1), vertices[segments])[part]]


def _poor(vertices: Floats, triangles: Ints, outline: Outline, sizes: Sizes) -> Ints:
    """Return the triangles that are too large, or too thin and can be mended."""
    corners = vertices[triangles]
    sides = sides_of(corners)
    lengths = lengths_of(sides)
    shortest = lengths.min(axis=1)
    least_sine = cross(sides[:, 0], sides[:, 1]) * shortest / lengths.prod(axis=1)
    thin = (least_sine < math.sin(math.radians(MIN_ANGLE))) & (shortest > 4 * FINEST)
    side = lengths[thin].argmin(axis=1)
    thin[thin] = ~outline.spans_sharp_corner(triangles[thin, side - 2], triangles[thin, side - 1])
    return triangles[thin | (lengths.max(axis=1) > sizes(corners.mean(axis=1)))]


def _circumcircles(corners: Floats) -> tuple[Floats, Floats]:
    a, b = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    turned = lengths_of(a)[:, None] ** 2 * b - lengths_of(b)[:, None] ** 2 * a
    offsets = turned[:, ::-1] * [1, -1] / (2 * cross(a, b))[:, None]
    return corners[:, 0] + offsets, lengths_of(offsets)
