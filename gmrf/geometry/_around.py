"""A mesh around points: fine among them, and ever coarser in a margin.

The inner part is a lattice of equilateral triangles, which needs the fewest vertices for a given
edge. Vertices at the points themselves would cost more and give a Matérn posterior no better.
"""

import math
from typing import Any

import numpy as np

from gmrf._base.memory import require_memory
from gmrf._base.types import Floats, Ints
from gmrf.geometry._hull import Hull
from gmrf.geometry._outline import FINEST, CrossingError, Outline, segments_of
from gmrf.geometry._refinement import Sizes, refine
from gmrf.geometry._rings import rings_of
from gmrf.geometry._triangles import HEADS, TAILS, lengths_of

_DEFAULT_EDGE, _DEFAULT_MARGIN = 1 / 50, 1 / 4  # as shares of the diameter
_GROWTH = 0.5  # In the margin, edges lengthen by this much for each unit of distance.
_EQUILATERAL = np.array([[1, 0], [0.5, math.sqrt(0.75)]])
# A triangle's four quarters, among its three corners and then the middles of its three sides.
_QUARTERS = [[0, 5, 4], [5, 1, 3], [4, 3, 2], [3, 4, 5]]


def triangulate_around(
    points: Floats, max_edge: float | None, margin: float | None, boundary: Any
) -> tuple[Floats, Ints]:
    """Return the vertices and triangles of `Mesh.around`."""
    rings = [] if boundary is None else _boundary_rings(boundary)
    everything = np.vstack([points, *rings])
    if max_edge is None and (everything == everything[0]).all():
        raise ValueError(
            f"all the points lie at {points[0].tolist()}, which sets no scale for a mesh: give "
            "points at two places or more, or max_edge"
        )
    frame = _Frame(everything, least_radius=(max_edge or 0) + (margin or 0))
    # The lattice is full of ties, which the last digits of the coordinates must not decide.
    hull = Hull(np.round(frame.enter(everything) / FINEST) * FINEST)
    edge = _rounded(_DEFAULT_EDGE * hull.diameter if max_edge is None else max_edge / frame.radius)
    width = _DEFAULT_MARGIN * hull.diameter if margin is None else margin / frame.radius
    width = _rounded(width) * (1 + 4 * FINEST) + FINEST
    _require_room(hull, edge, frame.radius)

    def sizes(places: Floats) -> Floats:
        return edge + _GROWTH * np.maximum(hull.distances(places) - edge, 0)

    segments = [segments_of(frame.enter(ring)) for ring in rings]
    if margin or not rings:
        step = 0.8 * (edge + _GROWTH * max(width - edge, 0))  # Chords cut in, where sizes are less.
        holes = [Outline(segments).holes()] if rings else []
        segments = [segments_of(hull.ring(width, step)), *holes]
    outline = Outline(segments)
    try:
        vertices, triangles = refine(outline, _lattice(outline.vertices, edge, sizes), sizes)
    except CrossingError as error:
        raise ValueError(
            f"the boundary crosses itself near {frame.leave(error.place).tolist()}, or all but "
            "does: mend it with shapely, as by make_valid, union_all or a small buffer"
        ) from None
    return frame.leave(vertices), triangles


class _Frame:
    """Coordinates that stay the same however the points are moved, turned or scaled.

    The origin is their mean, and the farthest of them lies on the first axis, within 1.
    """

    def __init__(self, points: Floats, least_radius: float) -> None:
        self._origin = points[0] + (points - points[0]).mean(axis=0)
        rays = points - self._origin
        distances = lengths_of(rays)
        self.radius = max(float(distances.max()), least_radius)
        x, y = rays[(distances >= (1 - FINEST) * distances.max()).argmax()]  # the first of equals
        angle = math.atan2(y, x)
        self._axes = np.array(
            [[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]]
        )
        # The second axis points where the points are skewed, so a mirror image has the same frame.
        if np.mean((rays @ self._axes[1] / self.radius) ** 3) < -FINEST:
            self._axes[1] *= -1

    def enter(self, places: Floats) -> Floats:
        return (places - self._origin) @ self._axes.T / self.radius

    def leave(self, places: Floats) -> Floats:
        return self._origin + self.radius * places @ self._axes


def _rounded(length: float) -> float:
    """Return a length rounded down to six digits or so."""
    mantissa, exponent = math.frexp(length * (1 - FINEST / 3))
    return math.ldexp(math.floor(mantissa / FINEST) * FINEST, exponent)


def _require_room(hull: Hull, edge: float, unit: float) -> None:
    if edge < 16 * FINEST:
        raise ValueError(
            f"max_edge is {edge * unit:.3g}, which is too short for a mesh that is about "
            f"{2 * unit:.3g} wide: give it in the units of the coordinates"
        )
    count = hull.count_vertices(edge)
    task = f"a mesh with edges of {edge * unit:.3g}, and so about {count:,.0f} vertices"
    require_memory(int(1500 * count), task, "give a greater max_edge, in the coordinates' units")


def _boundary_rings(boundary: Any) -> list[Floats]:
    if hasattr(boundary, "geometry") and hasattr(boundary, "geom_type"):  # Districts may overlap.
        import shapely

        parts = shapely.make_valid(
            np.asarray(boundary.geometry), method="structure", keep_collapsed=False
        )
        boundary = shapely.union_all(parts)
    rings = [ring for ring, _ in rings_of(boundary, "boundary")]
    if not rings or not all(len(np.unique(ring, axis=0)) > 2 for ring in rings):
        raise ValueError("boundary must enclose an area: each of its rings needs three corners")
    return rings


def _lattice(corners: Floats, edge: float, sizes: Sizes) -> Floats:
    """Quarter one great triangle until all parts are small enough, and return the vertices."""
    hull, basis = Hull(corners), edge * (1 - FINEST) * _EQUILATERAL
    side = 2 ** math.ceil(math.log2(4 * lengths_of(corners).max() / edge + 8))  # in edges
    triangles = np.array([[[0, 0], [side, 0], [0, side]]]) - side // 3
    found = []
    while side > 1:
        centers = triangles.mean(axis=1) @ basis
        meets_hull = hull.distances(centers) < side * edge / math.sqrt(3)
        triangles = triangles[meets_hull & (side * edge > sizes(centers))]
        middles = (triangles[:, TAILS] + triangles[:, HEADS]) // 2
        found.append(middles.reshape(-1, 2) @ [1, 1j])
        triangles = np.hstack([triangles, middles])[:, _QUARTERS].reshape(-1, 3, 2)
        side //= 2
    steps = np.unique(np.concatenate(found))
    return np.column_stack([steps.real, steps.imag]) @ basis
