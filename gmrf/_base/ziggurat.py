"""Normal deviates by the ziggurat method of Marsaglia and Tsang, on NumPy's random bits.

Making the deviates with NumPy would take longer than solving for them. Layers of equal area cover
f(x) = exp(-x²/2), where layer i is |x| < edge[i] between the heights f(edge[i]) and f(edge[i + 1]).
A point in a random layer is surely under the curve if |x| < edge[i + 1]. That settles all but 0.4%
in one short loop, and those are settled together afterwards.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from gmrf._base.jit import loop
from gmrf._base.types import Floats, Ints

_LAYERS = 1024
_TAIL = 4.038849846109505  # edge[1], for which the top layer has the area of the others
_BATCH = 1 << 17  # random words at a time, so that they stay in the cache


@cache
def edges() -> Floats:
    """Return the edges of the layers. The lowest is as wide as if it held the tail's area too."""
    height = math.exp(-0.5 * _TAIL**2)
    area = _TAIL * height + math.sqrt(math.pi / 2) * math.erfc(_TAIL / math.sqrt(2))
    edge = [area / height, _TAIL]
    while len(edge) < _LAYERS:
        height += area / edge[-1]
        edge.append(math.sqrt(-2 * math.log(height)))
    return np.array([*edge, 0.0])


def fill_normal(rng: np.random.Generator, z: Floats) -> None:
    """Overwrite a vector with N(0, 1) deviates. The generator must give words of 64 bits."""
    from scipy.special import ndtr, ndtri

    edge, unsure, count = edges(), np.empty((z.size, 2), np.int64), 0
    for start in range(0, z.size, _BATCH):
        words = rng.bit_generator.random_raw(min(_BATCH, z.size - start)).view(np.int64)
        count = _pick_points(words, edge, z, start, unsure, count)
    at, layer = unsure[:count].T
    x, u = z[at], 1 - rng.random(count)
    low, high = np.exp(-0.5 * edge[[layer, layer + 1]] ** 2)
    is_under = low + u * (high - low) < np.exp(-0.5 * x**2)
    # A point above the curve starts again, which is to take any other normal deviate.
    x_or_another = np.where(is_under, x, rng.standard_normal(count))
    z[at] = np.where(layer == 0, np.copysign(ndtri(u * ndtr(-_TAIL)), x), x_or_another)


@loop
def _pick_points(
    words: NDArray[np.int64], edge: Floats, z: Floats, start: int, unsure: Ints, count: int
) -> int:
    """Take a layer from each word's low bits and x from its high ones, and list the unsure."""
    part = z[start:]
    for i in range(words.size):
        layer = words[i] & (_LAYERS - 1)
        part[i] = x = (words[i] >> 10) * 0.5**53 * edge[layer]
        if abs(x) >= edge[layer + 1]:
            unsure[count, 0], unsure[count, 1] = start + i, layer
            count += 1
    return count
