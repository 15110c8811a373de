"""The work of ``gmrf denoise`` on one file."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import gmrf
from gmrf._base.errors import warn
from gmrf._base.files import writing
from gmrf._base.image_layout import ImageLayout
from gmrf._base.progress import progress_bar
from gmrf._base.types import Bools, Floats
from gmrf.cli._console import print_summary, say
from gmrf.cli._denoise_paths import ImagePaths
from gmrf.cli._pictures import check_picture, save_picture
from gmrf.imaging import Denoised, denoise, white_noise_misfit
from gmrf.io.images import Picture, losses, output_format, read_pictures, write_like, write_sd


class Options(NamedTuple):
    """What holds for every file. With no `noise`, each image gets the one that fits it."""

    prior: str
    noise: str | None
    noise_sd: float | None
    tau: float | None
    channel_axis: int | None
    mask: Bools | None
    psf: Floats | None


class _Image(NamedTuple):
    """An image or a stack that shares nothing with the rest of its file."""

    pixels: np.ndarray
    observed: Bools | None
    channel_axis: int | None


def denoise_file(paths: ImagePaths, options: Options, label: str = "") -> None:
    """Write all of an image's outputs or none, and print its parameters after a label."""
    pictures = [_with_channel_axis(p, options.channel_axis) for p in read_pictures(paths.image)]
    kind = output_format(paths.mean, pictures)
    if paths.sd is not None:
        output_format(paths.sd, pictures)
    if paths.plot is not None:
        check_picture(paths.plot)
    masks = [_broadcast_mask(options.mask, picture) for picture in pictures]
    parts = [part for pair in zip(pictures, masks, strict=True) for part in _parts(*pair)]
    pictures = list(map(_filled_in, pictures, masks))
    for loss in losses(Path(paths.image), pictures[0], kind):
        warn(loss, UserWarning)

    noise = options.noise or _fitting_noise(parts, label)
    results = [
        denoise(
            part.pixels,
            prior=options.prior,
            noise=noise,
            mask=part.observed,
            channel_axis=part.channel_axis,
            noise_sd=options.noise_sd,
            tau=options.tau,
            psf=options.psf,
        )
        for part in progress_bar(parts, "stacks", show=len(parts) > 1)
    ]

    lines = list(_parameter_lines(results))
    with writing(*paths.outputs) as streams:
        write_like(streams[0], _joined([result.mean for result in results], pictures), pictures)
        if paths.sd is not None:
            white = write_sd(streams[1], _joined([r.sd for r in results], pictures), pictures)
            lines += [] if white is None else [f"white in {paths.sd} is an sd of {white:.4g}"]
        if paths.plot is not None:
            pixels, observed, axis = parts[0]
            axes = gmrf.plot.image(pixels, results[0], mask=observed, channel_axis=axis)
            save_picture(axes, streams[-1])
        print_summary(label + line for line in lines)


def _with_channel_axis(picture: Picture, axis: int | None) -> Picture:
    shape = picture.pixels.shape[picture.outer_axes :]
    if picture.channel_axis is not None or picture.alpha is not None:
        if axis is not None and ImageLayout.of(shape, axis) != ImageLayout.of(
            shape, picture.channel_axis
        ):
            raise ValueError("this file says where its channels are, so leave out --channel-axis")
        return picture
    if axis is None:
        ImageLayout.of(shape, None)
        return picture
    return picture.with_channel_axis(axis)


def _broadcast_mask(mask: Bools | None, picture: Picture) -> Bools | None:
    """Return the mask of a frame, a stack or the whole picture in the shape of the pixels."""
    if mask is None or mask.shape == picture.pixels.shape:
        return mask
    outer = picture.pixels.shape[: picture.outer_axes]
    layout = ImageLayout.of(picture.pixels.shape[len(outer) :], picture.channel_axis)
    is_whole = mask.shape == (*outer, *layout.lattice)
    full = np.empty(picture.pixels.shape, bool)
    for at in np.ndindex(outer):
        layout.split(full[at])[...] = layout.observed(mask[at] if is_whole else mask)
    return full


def _parts(picture: Picture, mask: Bools | None) -> Iterator[_Image]:
    observed = picture.observed
    if mask is not None:
        observed = mask if observed is None else observed & mask
    for at in np.ndindex(picture.pixels.shape[: picture.outer_axes]):
        seen = None if observed is None else observed[at]
        yield _Image(picture.pixels[at], seen, picture.channel_axis)


def _filled_in(picture: Picture, mask: Bools | None) -> Picture:
    """Pixels without data stay so in the output, unless the mask asks for them."""
    if mask is None or picture.missing is None:
        return picture
    return replace(picture, missing=picture.missing & mask)


def _fitting_noise(parts: list[_Image], label: str) -> str:
    """Return "camera", and say so, if white noise plainly does not fit most of a file's parts."""
    verdicts = (white_noise_misfit(p.pixels, p.observed, p.channel_axis) for p in parts)
    misfits = list(filter(None, verdicts))
    if len(misfits) <= len(parts) / 2:
        return "gaussian"
    say("note", f"{label}{misfits[0]}, so --noise camera is used; --noise gaussian prevents that")
    return "camera"


def _joined(arrays: list[Floats], pictures: list[Picture]) -> list[Floats]:
    """Return an array for each picture, from one for each part."""
    joined, rest = [], iter(arrays)
    for picture in pictures:
        own = [next(rest) for _ in np.ndindex(picture.pixels.shape[: picture.outer_axes])]
        joined.append(np.reshape(own, picture.pixels.shape) if picture.outer_axes else own[0])
    return joined


def _parameter_lines(results: list[Denoised]) -> Iterator[str]:
    for number, result in enumerate(results, 1):
        part = f"part {number}: " if len(results) > 1 else ""
        for name, values in result.params.items():
            yield f"{part}{name}: {' '.join(f'{value:.4g}' for value in np.ravel(values))}"
