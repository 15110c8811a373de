"""Crops of photographs, kinds of noise to add to them, and scores."""

import io

import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter
from skimage import data

GREY = data.camera()[80:208, 190:318].astype(float)
COLOR = data.astronaut()[40:136, 170:266].astype(float)
ROWS, COLUMNS = np.indices((128, 128))
WAVES = 128 + 60 * np.sin(ROWS / 25) * np.cos(COLUMNS / 31)


def white(x, sd):
    return x + np.random.default_rng(0).normal(0, sd, x.shape)


def correlated(x, sd):
    noise = gaussian_filter(white(0 * x, 1), (0.8, 0.8, 0)[: x.ndim])
    return x + sd * noise / noise.std()


def as_jpeg(y, quality=90):
    pixels = Image.fromarray(y.round().clip(0, 255).astype("u1"))
    pixels.save(f := io.BytesIO(), "JPEG", quality=quality)
    return np.array(Image.open(f)).astype(float)


def error(estimate, truth):
    return np.sqrt(np.mean((estimate - truth) ** 2))


def coverage(result, truth, where=...):
    return np.mean((np.abs(result.mean - truth) < 1.96 * result.sd)[where])
