"""A random term of a fitted model: as a series, a map, or intervals."""

from typing import TYPE_CHECKING, Any

import numpy as np

from gmrf._base.deferred import pd
from gmrf._base.types import Floats
from gmrf.graph import Graph
from gmrf.plot._axes import (
    BLUE,
    GREY,
    add_colorbar,
    literal,
    one_axes,
    open_frame,
    panel_grid,
)
from gmrf.plot._fields import mesh
from gmrf.plot._polygons import polygons, regions_by_label
from gmrf.plot._posterior import require_posterior

if TYPE_CHECKING:
    from gmrf.regression import Posterior
    from gmrf.regression.design import RandomFactor

_MOST_PANELS, _MOST_NAMES = 12, 30


def effect(
    post: "Posterior", name: str | None = None, *, regions: Any = None, ax: Any = None
) -> Any:
    """Draw a random term.

    A series gets its mean within a 95% band. A `matern`, or a term on a graph with `regions`, gets
    a map of its mean. Other levels get their intervals, in order of their means. A product gets a
    panel for each level of one part, or for 12 evenly spread ones, all on one scale.

    Parameters
    ----------
    post : Posterior
        What `Model.fit` returned.
    name : str, optional
        One of ``post.model.terms``; needed if there are several.
    regions : optional
        The polygons of the term's graph, as for `polygons`. A GeoDataFrame is matched by the term's
        column if it has that, or by its index if that holds the labels. Otherwise they are in node
        order.
    ax : Axes, optional
        Where to draw; for a product, one for each panel or one to divide.

    Returns
    -------
    Axes, or an array of them for a product
    """
    from gmrf.regression import factors_of

    require_posterior(post)
    terms = post.model.terms
    if name is None and len(terms) != 1:
        raise ValueError(
            f"name one of the model's random terms: {', '.join(terms) or 'it has none'}"
        )
    name = terms[0] if name is None else name
    table, factors = post.effect(name), factors_of(post.model, name)
    if table.index.nlevels == 1:
        ax = one_axes(ax, 6.4, 4)
        _draw(ax, post, factors[0], table, regions, table, colorbar=True)
        ax.set_title(literal(name))
        return ax

    # A panel shows the part that makes a map, or else the one with more levels.
    parts = [table.index.unique(k) for k in (0, 1)]
    outer = min((0, 1), key=lambda k: (_is_map(post, factors[k], regions), len(parts[k])))
    chosen = np.linspace(0, len(parts[outer]) - 1, min(len(parts[outer]), _MOST_PANELS))
    axes = panel_grid(ax, chosen.size, 3, 2.8)
    beside = max(axes, key=lambda one: one.get_position(original=True).x1)  # the color bar
    for one, level in zip(axes, parts[outer][chosen.round().astype(int)], strict=True):
        part = table.xs(level, level=outer)
        _draw(one, post, factors[1 - outer], part, regions, table, colorbar=one is beside)
        one.set_title(literal(f"{parts[outer].name} {level}"), fontsize="medium")
    return axes if ax is None else ax


def _is_map(post: "Posterior", factor: "RandomFactor", regions: Any) -> bool:
    has_graph = factor.arguments[0].text in post.model.graphs
    return factor.kind == "matern" or (has_graph and regions is not None)


def _by_node(graph: Graph, levels: Any, values: Floats) -> Floats:
    """Place values by their levels, which for `iid` are just the areas that occur, sorted."""
    from gmrf.regression.design import positions_in

    nodes = positions_in(pd.Index(graph.labels, tupleize_cols=False), levels.to_series())
    placed = np.full(graph.n_nodes, np.nan)
    placed[nodes[nodes >= 0]] = values[nodes >= 0]
    return placed


def _draw(
    ax: Any,
    post: "Posterior",
    factor: "RandomFactor",
    table: Any,
    regions: Any,
    whole: Any,
    colorbar: bool,
) -> None:
    """Draw the levels of one effect, on the scale that suits the `whole` term."""
    levels, model = table.index, post.model
    mean, low, high = (table[column].to_numpy() for column in ("mean", "q0.025", "q0.975"))
    if _is_map(post, factor, regions):
        reach = np.abs(whole["mean"]).max()
        style: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach, "colorbar": False}
        if factor.kind == "matern":
            mesh(model.meshes[factor.text], mean, ax=ax, **style)
        else:
            graph = model.graphs[levels.name]
            shapes = regions_by_label(regions, graph, levels.name, graph.labels)
            polygons(shapes, _by_node(graph, levels, mean), ax=ax, **style)
        if colorbar:
            add_colorbar(ax, ax.collections[-1], "mean")
        return

    is_unordered = levels.name in model.graphs or factor.kind == "iid"
    order = np.argsort(mean) if is_unordered else np.arange(len(levels))
    has_axis = not is_unordered and levels.dtype.kind in "iufM"
    at = levels.to_numpy() if has_axis else np.arange(len(levels))
    ax.axhline(0, color=GREY, linewidth=0.8)
    if is_unordered:
        ax.vlines(at, low[order], high[order], color=BLUE, alpha=0.4, linewidth=1)
        ax.scatter(at, mean[order], s=np.clip(600 / len(at), 1, 14), color=BLUE)
    else:
        ax.fill_between(at, low, high, color=BLUE, alpha=0.2, linewidth=0)
        ax.plot(at, mean, color=BLUE)
    if levels.dtype.kind in "iu" and has_axis:
        ax.locator_params(axis="x", integer=True, nbins="auto")
    elif not has_axis:
        step = -(-len(at) // _MOST_NAMES)
        named = at[::step] if step == 1 or not is_unordered else at[:0]
        labels = [literal(label) for label in levels[order[named]]]
        ax.set_xticks(named, labels, rotation=90, fontsize="small")
    ax.update_datalim([(0, whole["q0.025"].min()), (0, whole["q0.975"].max())], updatex=False)
    ax.autoscale_view()
    ax.set_xlabel(literal(levels.name) + ", in order of the mean" * is_unordered)
    open_frame(ax)
