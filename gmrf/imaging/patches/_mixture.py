"""Sort patches into the components of a mixture of zero-mean Gaussians, by hard assignments."""

from math import prod

import numpy as np

from gmrf._base.types import Ints

_GRIDS = (2, 2), (2, 4), (4, 4), (4, 8)  # The components start as contrasts × directions.
# Patches in a component, for each value in a patch. With fewer, its covariance misses most
# directions, and the posterior is too sure of itself.
_SUPPORT = 2.5
_FEATURES = 24  # principal components by which patches are told apart
_SAMPLE, _ROUNDS = 8000, 3
_FEWEST = 10  # patches in a component
_BLUR = 0.1  # Variance added to each component, in units of the noise's: less is not told apart.


def components(patches: np.ndarray) -> list[Ints]:
    """Return the members of each component, for patches less their means, as rows."""
    count, size = patches.shape
    if count < _SUPPORT * size:
        return [np.arange(count)]
    supported = (grid for grid in _GRIDS if _SUPPORT * size * prod(grid) <= count)
    contrasts, sectors = max(supported, default=_GRIDS[0])
    chosen = np.random.default_rng(0).permutation(count)[:_SAMPLE]
    sample = patches[chosen]
    features = patches @ np.linalg.eigh(sample.T @ sample)[1][:, -_FEATURES:]
    sample = features[chosen]
    # Busy patches differ the most, so they get most of the components.
    ranks = np.square(sample).sum(axis=1).argsort().argsort() / len(sample)
    # The two leading features are close to the slopes down and across.
    slopes = sample[:, -1] + 1j * sample[:, -2]
    directions = np.rint(np.angle(slopes) / np.pi * sectors).astype(int) % sectors
    labels = (ranks**2 * contrasts).astype(int) * sectors + directions
    for remaining in reversed(range(_ROUNDS)):
        members = [sample[rows] for rows in _members(labels) if len(rows) >= _FEWEST]
        labels = _likeliest(members, sample if remaining else features)
    return _members(labels)


def _likeliest(members: list[np.ndarray], features: np.ndarray) -> Ints:
    """Fit a component to each set of members, and return the likeliest for each row of features."""
    variances, axes = np.linalg.eigh(np.array([X.T @ X / len(X) for X in members]))
    variances = variances.clip(0) + _BLUR
    deviances = np.empty((len(members), len(features)), features.dtype)
    for deviance, X, v, U in zip(deviances, members, variances, axes, strict=True):
        white = features @ (U / np.sqrt(v))
        deviance[:] = np.einsum("ij,ij->i", white, white) + np.log(v).sum() - 2 * np.log(len(X))
    return deviances.argmin(axis=0)


def _members(labels: Ints) -> list[Ints]:
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)
