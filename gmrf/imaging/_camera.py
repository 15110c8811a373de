"""Denoise under a camera's noise, as an image in which that noise has been made white."""

from dataclasses import replace

import numpy as np

from gmrf._base.errors import warn
from gmrf.imaging._data import Choices, Estimate, NoisyImage
from gmrf.imaging._filling import filled, local_mean
from gmrf.imaging._steps import stage
from gmrf.imaging._white import by_channel, denoise_white
from gmrf.imaging.noise import CameraNoise


def denoise_camera(image: NoisyImage, choices: list[Choices]) -> Estimate:
    """Return the posterior. A given noise_sd sets the noise's level, and the rest is measured."""
    varies = np.array([np.ptp(image.channel(c)[seen]) > 0 for c, seen in enumerate(image.observed)])
    if varies.all():
        return _denoise_whitened(image, choices)
    # A constant channel, such as alpha, would dilute the noise of those that it is mixed with.
    found = {}
    for group, method in ((varies, _denoise_whitened), (~varies, denoise_white)):
        if channels := np.flatnonzero(group).tolist():
            part = replace(image, y=image.y[channels], weights=image.weights[channels])
            mean, sd, params = method(part, [choices[c] for c in channels])
            for k, c in enumerate(channels):
                found[c] = Estimate(mean[k], sd[k], {name: v[k] for name, v in params.items()})
    return by_channel(image.y.shape, found.__getitem__)


def _denoise_whitened(image: NoisyImage, choices: list[Choices]) -> Estimate:
    y, observed = np.empty(image.y.shape), image.observed
    for c in range(len(y)):
        y[c] = filled(image.channel(c), observed[c])
    scale = float(np.ptp(y))
    y /= scale
    # Opponent colors need all the channels of a pixel, which a mosaic does not have.
    together = observed.all(axis=0)
    opponent = bool(together.sum() > 0.95 * observed.any(axis=0).sum())
    with stage("noise"):
        noise = CameraNoise.of(y, observed, opponent)
    if noise is None:
        warn("the image is too small to show a camera's noise: taking it as white", UserWarning)
        return denoise_white(image, choices)
    levels = [c.noise_sd or sd * scale for c, sd in zip(choices, noise.levels, strict=True)]
    noise = noise.at_levels(np.array(levels) / scale)

    weights: np.ndarray = np.broadcast_to(together, y.shape) if opponent else observed
    if image.weights.dtype != bool:
        weights, noise = weights * image.weights.mean(axis=0), noise.straightened()
    elif image.psf is not None:  # A blur adds light, so the scale must stay straight.
        weights, noise = weights * noise.weights(local_mean(image) / scale), noise.straightened()
    # The white image has about the units of the given one, so that a given tau has those too.
    unit = float(np.mean(levels))
    noise.whiten(y)
    y *= unit
    share = 1.0 if choices[0].prior == "patches" else noise.spectrum.lattice_share()
    white = [replace(given, noise_sd=share * unit) for given in choices]
    mean, sd, params = denoise_white(NoisyImage(y, weights, image.psf), white)
    y /= unit
    mean /= unit
    sd /= share * unit  # The noise that such a prior leaves is still there.
    if image.psf is None:
        noise.hedge(mean, sd, y, weights >= 1)
    del y
    noise.restore(mean, sd)
    mean *= scale
    sd *= scale
    return Estimate(mean, sd, params | {"noise_sd": levels})
