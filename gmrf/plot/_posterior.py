"""Checks on a fit: what the data said about each parameter, and whether predictions hold."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from gmrf._base.checks import type_name
from gmrf.plot._axes import BLUE, GREY, MISSING, literal, one_axes, open_frame, panel_grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from gmrf.regression import Posterior

_KOLMOGOROV = 1.358  # √n times the greatest gap to a true distribution is less, 95 times in 100.


def require_posterior(post: Any) -> None:
    """Refuse anything but the result of `Model.fit`."""
    from gmrf.regression import Posterior

    if not isinstance(post, Posterior):
        raise ValueError(f"post must be what gmrf.Model(...).fit() returns, not {type_name(post)}")


def hyperparameters(post: "Posterior", *, ax: Any = None) -> NDArray[Any]:
    """Draw each parameter's posterior density against its prior's.

    Parameters
    ----------
    post : Posterior
        What `Model.fit` returned.
    ax : Axes or array of Axes, optional
        One for each parameter, or one to divide.

    Returns
    -------
    array of Axes
        Or `ax`, if it was given.
    """
    require_posterior(post)
    if not (priors := post.model.priors):
        raise ValueError("the model has no free parameter to draw")
    densities = {name: post.density(name) for name in priors}
    axes = panel_grid(ax, len(priors), 3.6, 2.8)
    for one, (name, density) in zip(axes, densities.items(), strict=True):
        values, heights = density.index.to_numpy(), density.to_numpy()
        mass = np.cumsum(heights * np.gradient(values))
        low, high = np.interp([0.001, 0.998], mass / mass[-1], values)
        # Show the prior some way beyond the posterior, and from 0 if that is near.
        start, stop = low - 0.3 * (high - low), high + 0.3 * (high - low)
        wider = np.linspace(max(start, 0) if low > 0 else start, stop, 202)[1:-1]
        prior = np.exp([float(priors[name].logpdf(value)) for value in wider])
        one.fill_between(values, heights, color=BLUE, alpha=0.2, linewidth=0)
        one.plot(values, heights, color=BLUE, label="posterior")
        one.plot(wider, prior, color=GREY, linestyle="--", label="prior")
        top = 1.15 * heights[(values >= low) & (values <= high)].max()
        one.set(xlim=wider[[0, -1]], ylim=(0, top), yticks=[], xlabel=literal(name))
        one.spines[["top", "right", "left"]].set_visible(False)
    axes[0].legend(frameon=False, fontsize="small")
    return axes if ax is None else ax


def calibration(post: "Posterior", *, ax: "Axes | None" = None) -> "Axes":
    """Draw how far the leave-one-out predictions are from holding the shares that they claim.

    Let u be the probability, given the other rows, of a response below the observed one. The curve
    is the share of rows with u ≤ p, less p. For a count, u is spread evenly over the probability of
    that count itself. Under a right model the curve stays in the band about 95 times in 100. A
    wave that first rises means that the predictions are too narrow, and one that first falls too
    wide. An arch means a bias or a skew.

    Parameters
    ----------
    post : Posterior
        What `Model.fit` returned.
    ax : Axes, optional
        Where to draw; by default a new figure.
    """
    require_posterior(post)
    low, high = post.pointwise()[["pit_low", "pit_high"]].dropna().to_numpy().T
    if not low.size:
        raise ValueError("calibration needs a built-in family, whose distribution is known")
    claimed, width = np.linspace(0, 1, 201), np.maximum(high - low, 1e-12)
    found = np.array([0, *(np.clip((p - low) / width, 0, 1).mean() for p in claimed[1:-1]), 1])
    ax, reach = one_axes(ax, 4.8, 3.4), _KOLMOGOROV / np.sqrt(low.size)
    ax.axhspan(-reach, reach, color=MISSING, linewidth=0, label="95% band")
    ax.plot(claimed, found - claimed, color=BLUE)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.set(xlim=(0, 1), xlabel="leave-one-out quantile", ylabel="excess share of rows below it")
    ax.margins(y=0.15)
    open_frame(ax)
    return ax
