"""An image beside its posterior mean and standard deviation."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gmrf._base.checks import floats, integer
from gmrf._base.types import Floats
from gmrf.plot._axes import add_colorbar, as_map, coloring, new_figure, panels

_UNOBSERVED = (0.55, 0.7, 0.88)  # a blue, since a grey would pass for a pixel


def image(
    observed: ArrayLike,
    result: Any,
    *,
    mask: ArrayLike | None = None,
    channel_axis: int | None = None,
    frame: int | None = None,
    ax: Any = None,
) -> Any:
    """Draw an image, its posterior mean on the same scale, and each pixel's standard deviation.

    Three channels are drawn as red, green and blue; any other number as their average. The
    standard deviation is the root mean square over the channels.

    Parameters
    ----------
    observed : array_like
        The image, as given to `gmrf.denoise`. NaN and masked pixels are drawn in light blue.
    result : the result of `gmrf.denoise`, or a pair (mean, sd)
        Both have the image's shape.
    mask, channel_axis : optional
        As given to `gmrf.denoise`.
    frame : int, optional
        Which frame of a stack to draw; by default the middle one.
    ax : Axes or three Axes, optional
        One for each panel, or one to divide; by default a new figure.

    Returns
    -------
    Axes or ndarray of Axes
        `ax` if it is given; else the three new axes.

    Examples
    --------
    >>> import numpy as np, gmrf
    >>> noisy = np.tri(40) + np.random.default_rng(0).normal(0, 0.2, (40, 40))
    >>> axes = gmrf.plot.image(noisy, gmrf.denoise(noisy))
    """
    pixels, mean, sd = _stacks(observed, result, mask, channel_axis)
    count = len(pixels)
    k = count // 2 if frame is None else integer(frame, "frame", least=-count)
    if k >= count:
        raise ValueError(f"frame is {k}, but the frames run from 0 to {count - 1}")
    shape = np.clip(pixels.shape[1] / pixels.shape[2], 0.25, 1.6)
    axes = new_figure(12, 3.7 * shape + 0.6).subplots(1, 3) if ax is None else panels(ax, 1, 3)[0]

    # The mean sets the scale: the noise's extremes would wash both pictures out.
    low, high = np.quantile(np.nan_to_num(mean[k]), [0.001, 0.999])
    if high - low <= 1e-9 * abs(high):
        low, high = low - (abs(low) or 1), high + (abs(low) or 1)
    for panel, values in zip(axes[:2], (pixels[k], mean[k]), strict=True):
        panel.imshow(_as_rgb(values, low, high))
    spread = np.sqrt(np.mean(np.square(sd[k]), axis=-1))
    add_colorbar(axes[2], axes[2].imshow(spread, **coloring({}, "magma"), **_limits(spread)), None)
    first = "observed" if count == 1 else f"observed, frame {k % count}"
    for panel, title in zip(axes, (first, "posterior mean", "standard deviation"), strict=True):
        as_map(panel)
        panel.set_title(title, fontsize="medium")
    return axes if ax is None else ax


def _stacks(observed: Any, result: Any, mask: Any, channel_axis: int | None) -> list[Floats]:
    """Return the image, the mean and the sd as frames × rows × columns × channels."""
    parts = (result.mean, result.sd) if hasattr(result, "sd") else result
    if not isinstance(parts, tuple | list) or len(parts) != 2:
        raise ValueError("result must be what gmrf.denoise returned, or a pair (mean, sd)")
    mean, sd = (floats(part, "result", allow_nan=True, copy=False) for part in parts)
    shape = np.shape(observed)
    if not shape == mean.shape == sd.shape:
        raise ValueError(
            f"the image has shape {shape}, but the mean has {mean.shape} and the sd {sd.shape}"
        )
    if len(shape) - (channel_axis is not None) not in (2, 3) or 0 in shape:
        raise ValueError(f"shape {shape} is neither an image nor a stack, with this channel_axis")
    if mask is not None:
        observed = np.ma.masked_array(observed, ~_seen(mask, shape, channel_axis)).astype(float)
        observed = observed.filled(np.nan)  # What the mask hides may be anything.
    arrays = [floats(observed, "observed", allow_nan=True, copy=False), mean, sd]
    arrays = [a[..., None] if channel_axis is None else _last(a, channel_axis) for a in arrays]
    return [a.reshape(-1, *a.shape[-3:]) for a in arrays]


def _last(array: Any, channel_axis: int) -> Any:
    if integer(channel_axis, "channel_axis", least=-array.ndim) >= array.ndim:
        raise ValueError(f"channel_axis is {channel_axis}, but the image has {array.ndim} axes")
    return np.moveaxis(array, channel_axis, -1)


def _seen(mask: Any, shape: tuple[int, ...], channel_axis: int | None) -> Any:
    """Spread a mask of the whole image, of one channel or of one frame over the image."""
    marks, seen = floats(mask, "mask") != 0, np.empty(shape, bool)
    if marks.shape == shape:
        return marks
    view = seen[..., None] if channel_axis is None else _last(seen, channel_axis)
    if marks.shape not in (view.shape[:-1], view.shape[-3:-1]):
        raise ValueError(f"mask has shape {marks.shape}, which does not fit an image of {shape}")
    view[...] = marks[..., None]
    return seen


def _as_rgb(values: Floats, low: float, high: float) -> Any:
    if values.shape[-1] != 3:
        values = values.mean(axis=-1, keepdims=True)
    shades = np.clip((values - low) / (high - low), 0, 1)
    colors = np.where(np.isnan(shades).any(axis=-1, keepdims=True), _UNOBSERVED, shades)
    return np.rint(255 * colors).astype(np.uint8)


def _limits(spread: Floats) -> dict[str, float]:
    """Start from zero, so that a nearly constant sd looks so."""
    return {"vmin": 0.0, "vmax": float(np.nan_to_num(spread).max()) or 1.0}
