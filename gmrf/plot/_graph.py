"""A graph as dots and lines."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gmrf._base.checks import floats, type_name
from gmrf._base.types import Floats
from gmrf.graph import Graph
from gmrf.plot._axes import BLUE, GREY, INK, add_colorbar, as_map, coloring, node_values, one_axes
from gmrf.plot._layout import layout

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED = 40  # the most nodes whose labels are written unasked
_SEGMENTS = 5000  # to a path: one path for each edge is slow, and one for all overflows Agg


def graph(
    g: Graph,
    values: ArrayLike | None = None,
    *,
    positions: ArrayLike | Mapping[Any, ArrayLike] | None = None,
    node_labels: bool | None = None,
    label: str | None = None,
    colorbar: bool = True,
    ax: "Axes | None" = None,
    **style: Any,
) -> "Axes":
    """Draw a graph, with its nodes colored by their values if any are given.

    Parameters
    ----------
    g : Graph
        For a field x, pass ``x.graph``.
    values : array_like, optional
        One for each node. NaN is drawn in grey.
    positions : n × 2 array, or a mapping from label to (x, y), optional
        By default the nodes are placed so that distances follow the lengths of shortest paths,
        with the components next to each other.
    node_labels : bool, optional
        Whether to write each node's label; by default, up to 40 nodes.
    label, colorbar, ax
        As for `lattice`.
    **style
        For matplotlib's ``scatter`` of the nodes: s, color, cmap, vmin, vmax and so on.

    Examples
    --------
    >>> from gmrf import Graph, plot
    >>> ax = plot.graph(Graph.lattice((4, 6)))
    """
    if not isinstance(g, Graph):
        raise ValueError(f"g must be a gmrf.Graph, such as x.graph, not {type_name(g)}")
    n = g.n_nodes
    colors = None if values is None else node_values(values, n, "node")
    given = None if positions is None else _checked_positions(g, positions)
    ax = one_axes(ax)
    from matplotlib.collections import LineCollection

    xy = layout(g) if given is None else given
    strokes = np.full((g.n_edges, 3, 2), np.nan)  # NaN lifts the pen between edges.
    strokes[:, :2] = xy[g.edges]
    paths = [strokes[k : k + _SEGMENTS].reshape(-1, 2) for k in range(0, g.n_edges, _SEGMENTS)]
    width, many = float(np.clip(16 / math.sqrt(n), 0.1, 1.1)), n > 10_000
    ax.add_collection(LineCollection(paths, colors=GREY, linewidths=width, rasterized=many))
    dots: dict[str, Any] = {"s": np.clip(6000 / n, 0.2, 70), "linewidths": 0, "rasterized": many}
    if colors is not None:
        dots |= {"c": colors, "plotnonfinite": True, **coloring(style)}
    else:
        dots |= style if {"c", "color"} & style.keys() else {"color": BLUE, **style}
    picture = ax.scatter(xy[:, 0], xy[:, 1], zorder=2.5, **dots)
    as_map(ax)
    ax.margins(0.1 if n <= _NAMED else 0.05)  # room for the dots and labels
    if n <= _NAMED if node_labels is None else node_labels:
        _write_labels(ax, g, xy)
    if colorbar and colors is not None:
        add_colorbar(ax, picture, label)
    return ax


def _write_labels(ax: "Axes", g: Graph, xy: Floats) -> None:
    for name, point in zip(g.labels.tolist(), xy, strict=True):
        ax.annotate(
            str(name),
            point,
            (0, 6),
            textcoords="offset points",
            ha="center",
            color=INK,
            fontsize="small",
            parse_math=False,  # A label may hold dollar signs.
        )


def _checked_positions(g: Graph, positions: Any) -> Floats:
    if isinstance(positions, Mapping):
        try:
            positions = [positions[name] for name in g.labels.tolist()]
        except KeyError as error:
            raise ValueError(f"positions has no entry for node {error.args[0]}") from None
    xy = floats(positions, "positions")
    if xy.shape != (g.n_nodes, 2):
        raise ValueError(f"positions must have shape ({g.n_nodes}, 2), not {xy.shape}")
    return xy
