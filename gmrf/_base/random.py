"""Normal deviates that depend on the seed and the shape, and not on the thread count."""

import numpy as np

from gmrf._base.threads import thread_map
from gmrf._base.types import Floats, Seed
from gmrf._base.ziggurat import fill_normal

_STREAM = 1 << 20  # deviates to an independent stream


def generator(rng: Seed) -> np.random.Generator:
    """Return the Generator that a seed, a Generator or None stands for."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(
            f"rng must be a non-negative integer seed, a numpy Generator or None, not {rng!r}"
        ) from None


def standard_normal(rng: np.random.Generator, n: int, k: int) -> Floats:
    """Return n × k independent N(0, 1) deviates. Large arrays are filled on threads."""
    if n * k <= _STREAM:
        return rng.standard_normal((n, k))
    z = np.empty(n * k)
    starts = range(0, n * k, _STREAM)
    seeds = np.random.SeedSequence(rng.integers(1 << 32, size=4)).spawn(len(starts))

    def fill(i: int) -> None:
        fill_normal(np.random.default_rng(np.random.SFC64(seeds[i])), z[starts[i] :][:_STREAM])

    thread_map(fill, range(len(starts)))
    return z.reshape(n, k)
