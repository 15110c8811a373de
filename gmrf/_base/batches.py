"""The shapes that every distribution's `sample` and `logpdf` share: one vector, or one to a row."""

from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gmrf._base.checks import floats, integer
from gmrf._base.memory import require_memory
from gmrf._base.types import Floats

LOG_2PI = float(np.log(2 * np.pi))


def points(values: ArrayLike, n: int, name: str) -> tuple[Floats, bool]:
    """Return finite points as m × n rows, not copied, and whether one vector was given."""
    array = floats(values, name, copy=False)
    if array.ndim not in (1, 2) or array.shape[-1] != n:
        raise ValueError(f"{name} must have shape ({n},) or (m, {n}), not {array.shape}")
    return (array[None], True) if array.ndim == 1 else (array, False)


def draw_count(size: Any, n: int) -> int:
    """Return how many draws `size` asks for, if that many of n numbers each fit in memory."""
    count = 1 if size is None else integer(size, "size")
    require_memory(8.0 * n * count, "that many draws", "take them in batches")
    return count


def consecutive(lengths: list[int]) -> list[slice]:
    """Return the slices of a vector's parts, which have these lengths."""
    return [slice(*ends) for ends in pairwise(accumulate(lengths, initial=0))]
