"""Whether a mesh is fine and wide enough for the Matérn field that was fitted on it.

A field on a mesh lacks the detail within each triangle, whose sd is proportional to edge / range.
That matters in proportion to how well the data pin the field down. So each check takes `sd_ratio`:
the median posterior sd of the linear predictor at the data, over the field's own sd.
"""

import math
from typing import NamedTuple

import numpy as np

from gmrf._base.types import Floats
from gmrf.geometry._hull import Hull
from gmrf.geometry._mesh import Mesh, is_sphere, locate
from gmrf.geometry._triangles import HEADS, TAILS, lengths_of, on_border, sides_of

# With edges of this × sd_ratio × range, posterior means mostly lie within 0.15 sd of those without
# a mesh, and sds within 10%. benchmarks/meshes.py measures that.
_EDGE = 0.22
_CAUTION = 1.5  # Beside an outlier the error may double, so a mesh that is cheap is so much finer.
_SD_RATIOS = 0.1, 0.6  # Sharper data would ask for endless detail; vaguer leave the prior to rule.
_LEEWAY = 1.15  # A refit moves the range a little, which must not call for yet another mesh.
_COARSE = 1 / 3  # With longer edges, as a share of the range, the range itself is biased.
_NARROW = 1 / 4  # This near a border, as a share of the range, the variance is 44% too great.
_FEWEST = 200  # vertices; the margin alone takes half as many
_SAMPLE = 2000  # So many of the points are enough to judge a mesh by.


class MeshSizes(NamedTuple):
    """The arguments of `Mesh.around`."""

    max_edge: float
    margin: float


def needed_resolution(points: Floats, range: float, sd_ratio: float) -> MeshSizes:
    """Return the edge and the margin with which a mesh changes the posterior little."""
    diameter = Hull(points - points[0]).diameter or range
    max_edge = min(_EDGE * float(np.clip(sd_ratio, *_SD_RATIOS)) * range, diameter / 10)
    # Predictions reach beyond the data, however short the range. A far longer one acts as a plane.
    return MeshSizes(max_edge, float(np.clip(1.25 * range, diameter / 4, 4 * diameter)))


def refined_mesh(
    mesh: Mesh, points: Floats, range: float, sd_ratio: float, max_vertices: int
) -> Mesh | None:
    """Return a mesh to fit on in place of one from `Mesh.around`, or None if it would be no better.

    It has about `max_vertices` at most, so `mesh_problem` may still find fault with it.
    """
    max_edge, margin = needed_resolution(points, range, sd_ratio)
    hull = Hull(points - points[0])
    cautious = _affordable(hull, max_edge / _CAUTION, max_vertices // 4)
    max_edge = min(cautious, _affordable(hull, max_edge, max_vertices))
    found = _resolution(mesh, points)
    if found.max_edge <= _LEEWAY * max_edge and _LEEWAY * found.margin >= margin:
        return None
    # A range from a coarse mesh may be far off. Go by steps, lest the next be needlessly fine.
    max_edge = max(max_edge, found.max_edge / 4)
    return Mesh.around(points, max_edge=min(max_edge, found.max_edge), margin=margin)


def mesh_problem(mesh: Mesh, points: Floats, range: float, sd_ratio: float) -> str | None:
    """Return the text of a warning if the mesh is too coarse or too narrow to be trusted."""
    found, needed = _resolution(mesh, points), needed_resolution(points, range, sd_ratio)
    faults = []
    if found.max_edge > _COARSE * range:
        faults.append(f"is too coarse, with edges of {found.max_edge:.3g} among the data")
    if found.margin < _NARROW * min(range, needed.margin) and not mesh._bounded:
        faults.append(f"has too narrow a margin, ending {found.margin:.3g} from the data")
    if not faults:
        return None
    better = f"Mesh.around(points, max_edge={needed.max_edge:.3g}, margin={needed.margin:.3g})"
    if is_sphere(mesh):
        better = f"Mesh.sphere({_EDGE * np.clip(sd_ratio, *_SD_RATIOS) * range:.3g})"
    return (
        f"for the fitted range of {range:.3g}, the mesh {' and '.join(faults)}. The range and the "
        f"predictions may be far off: use {better}"
    )


def _affordable(hull: Hull, max_edge: float, max_vertices: int) -> float:
    """Return the edge, lengthened until a mesh has no more than about so many vertices."""
    while hull.count_vertices(max_edge) > max(max_vertices, _FEWEST):
        max_edge *= 1.05
    return max_edge


def _resolution(mesh: Mesh, points: Floats) -> MeshSizes:
    """Return the edge at nine in ten of the points, and their least distance to a border."""
    holders = locate(mesh, points[:: math.ceil(len(points) / _SAMPLE)])[0]
    lengths = lengths_of(sides_of(mesh._positions[mesh.triangles[holders[holders >= 0]]]))
    edge = float(np.quantile(lengths.mean(axis=1), 0.9))
    if is_sphere(mesh):
        return MeshSizes(edge, math.inf)
    from scipy.spatial import KDTree

    border = on_border(mesh._elements)
    tails, heads = (mesh._positions[mesh._elements[:, ends][border]] for ends in (TAILS, HEADS))
    along = tails + np.linspace(0, 1, 8, endpoint=False)[:, None, None] * (heads - tails)
    return MeshSizes(edge, float(KDTree(points).query(along.reshape(-1, 2))[0].min()))
