"""The border of a mesh that is being built. Coordinates are near the origin, and of order 1."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from gmrf._base.types import Bools, Floats, Ints
from gmrf.geometry._rings import enclosed
from gmrf.geometry._triangles import cross, lengths_of

FINEST = 2.0**-20  # Qhull works with squares, so it cannot tell vertices apart that are far closer.
_SNAP = 16 * FINEST  # Corners this near are one, which leaves room to refine between any others.
_ROUNDING = 1e-9  # of a radius: a vertex on the circle counts as within it
_MOST_SPLITS = 20_000  # Only segments that run side by side, a hair apart, need more.


class CrossingError(ValueError):
    """The outline crosses itself at `place`, or all but does."""

    def __init__(self, place: Floats) -> None:
        super().__init__("the outline crosses itself")
        self.place = place


class Outline:
    """The segments that the mesh must have as edges, while they are being split.

    It is made from arrays of k × 2 × 2 ends. A stretch that two of them share is no border.
    """

    def __init__(self, ends: list[Floats]) -> None:
        corners, segments = _joined(np.vstack(ends))
        self.vertices, self.segments = corners, segments
        self._sharp = _sharp_corners(corners, segments)
        # The given segment on which each segment and each vertex lies, as its two corners.
        self._parents = segments
        self._vertex_parents = np.repeat(np.arange(len(corners)), 2).reshape(-1, 2)

    @property
    def middles(self) -> Floats:
        """The centers of the segments' diametral circles."""
        return self.vertices[self.segments].mean(axis=1)

    @property
    def radii(self) -> Floats:
        """Half the segments' lengths."""
        return lengths_of(np.subtract(*self.vertices[self.segments.T])) / 2

    def holes(self) -> Floats:
        """Return the segments' ends for the loops within another: holes, and islands in those."""
        n, ends = len(self.vertices), self.vertices[self.segments]
        links = coo_array((np.ones(len(ends)), tuple(self.segments.T)), shape=(n, n))
        count, loop = connected_components(links, directed=False)
        samples, loop = self.vertices[np.unique(loop, return_index=True)[1]], loop[links.row]
        within = np.array([enclosed(samples, ends[loop == k]) for k in range(count)])
        np.fill_diagonal(within, False)
        return ends[np.isin(loop, np.nonzero(within)[1])]

    def split(self, chosen: Bools) -> None:
        """Halve segments; but next to a sharp corner, cut them at a power of two from it.

        The two sides of that corner then get vertices at equal distances, which do not encroach.
        """
        (tails, heads), lengths = self.segments[chosen].T, 2 * self.radii[chosen]
        shell = 2 ** np.round(np.log2(lengths / 2)) / lengths
        share = np.select(
            [np.isin(tails, self._sharp), np.isin(heads, self._sharp)], [shell, 1 - shell], 0.5
        )
        cuts = self.vertices[tails] + share[:, None] * (self.vertices[heads] - self.vertices[tails])
        new, parents = len(self.vertices) + np.arange(len(cuts)), self._parents[chosen]
        self.vertices = np.vstack([self.vertices, cuts])
        self.segments = np.vstack([self.segments[~chosen], np.c_[tails, new], np.c_[new, heads]])
        self._parents = np.vstack([self._parents[~chosen], parents, parents])
        self._vertex_parents = np.vstack([self._vertex_parents, parents])

    def clear_of(self, inner: Floats) -> None:
        """Split segments until no diametral circle holds a vertex besides its own two."""
        limit = _MOST_SPLITS + 20 * len(self.segments)
        while True:
            tree, radii = KDTree(np.vstack([self.vertices, inner])), self.radii
            encroached = tree.query(self.middles, k=[3])[0][:, 0] <= radii * (1 + _ROUNDING)
            if not encroached.any():
                return
            if radii[encroached].min() < FINEST / 8 or len(radii) > limit:
                raise CrossingError(self.middles[encroached][radii[encroached].argmin()])
            self.split(encroached)

    def spans_sharp_corner(self, tails: Ints, heads: Ints) -> Bools:
        """Return whether edges cut straight across a sharp corner, where thin triangles must be."""
        spans = np.zeros(len(tails), bool)
        both = np.flatnonzero(np.maximum(tails, heads) < len(self.vertices))
        a, b = tails[both], heads[both]
        for apex in self._vertex_parents[a].T:
            is_common = (apex == self._vertex_parents[b].T).any(axis=0)
            shared = is_common & np.isin(apex, self._sharp)
            reach = lengths_of(self.vertices[[a, b]] - self.vertices[apex])
            spans[both] |= shared & np.isclose(reach[0], reach[1], rtol=1e-3, atol=0)
        return spans


def segments_of(ring: Floats) -> Floats:
    """Return the k × 2 × 2 ends of a ring's segments."""
    return np.stack([ring, np.roll(ring, -1, axis=0)], axis=1)


def points_in_circles(points: Floats, centers: Floats, radii: Floats) -> tuple[Ints, Ints]:
    """Return the pairs (circle, point) in which the circle holds the point."""
    held = KDTree(points).query_ball_point(centers, radii)
    circles = np.repeat(np.arange(len(centers)), list(map(len, held)))
    return circles, np.concatenate([[], *held]).astype(np.int64)


def spread_out(centers: Floats, radii: Floats) -> Ints:
    """Choose circles, the smallest first, none of which holds a center that was chosen before."""
    held = KDTree(centers).query_ball_point(centers, radii)
    chosen: set[int] = set()
    for k in np.argsort(radii, kind="stable").tolist():
        if chosen.isdisjoint(held[k]):
            chosen.add(k)
    return np.array(sorted(chosen))


def _joined(ends: Floats) -> tuple[Floats, Ints]:
    """Return the distinct corners, and the segments between them that occur an odd number of times.

    Corners that all but coincide are merged, and a segment is cut at each corner that lies on it.
    """
    given = ends.reshape(-1, 2)
    corners = given[spread_out(given, np.full(len(given), _SNAP))]
    ends = corners[KDTree(corners).query(ends)[1]]
    ends = ends[(ends[:, 0] != ends[:, 1]).any(axis=1)]
    along = ends[:, 1] - ends[:, 0]
    lengths = lengths_of(along)
    segment, corner = points_in_circles(corners, ends.mean(axis=1), lengths / 2 + _SNAP / 4)
    rays = corners[corner] - ends[segment, 0]
    on_it = np.flatnonzero(np.abs(cross(along[segment], rays)) <= _SNAP / 4 * lengths[segment])
    on_it = on_it[np.lexsort(((rays * along[segment]).sum(axis=1)[on_it], segment[on_it]))]
    stops = corner[on_it]
    steps = (np.diff(segment[on_it]) == 0) & (np.diff(stops) != 0)
    pairs = np.sort(np.column_stack([stops[:-1], stops[1:]])[steps], axis=1)
    pairs, uses = np.unique(pairs, axis=0, return_counts=True)
    kept, segments = np.unique(pairs[uses % 2 == 1], return_inverse=True)
    if not kept.size:
        raise ValueError("boundary encloses no area")
    return corners[kept], segments.reshape(-1, 2)


def _sharp_corners(corners: Floats, segments: Ints) -> Ints:
    """Return the corners at which two segments meet at less than 60°."""
    apex, end = np.vstack([segments, segments[:, ::-1]]).T
    x, y = (corners[end] - corners[apex]).T
    # Each direction comes twice, a full turn apart, so that the last is followed by the first.
    apex, angle = np.tile(apex, 2), np.add.outer([0, 2 * np.pi], np.arctan2(y, x)).ravel()
    order = np.lexsort((angle, apex))
    sharp = (np.diff(apex[order]) == 0) & (np.diff(angle[order]) < np.pi / 3)
    return np.unique(apex[order][1:][sharp])
