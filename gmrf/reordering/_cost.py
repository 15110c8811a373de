"""What an ordering will cost, from the pattern alone."""

from collections.abc import Iterable

import numpy as np

from gmrf._base.types import Nodes, Pattern
from gmrf.reordering._elimination import eliminate
from gmrf.reordering._patterns import own_bandwidth, subgraph

# Up to this bandwidth the band backend unrolls its loops, and a band costs no more than a sparser
# factor. So "auto" both seeks such an ordering and takes that backend for it.
NARROW_BAND = 16


def bandwidth(pattern: Pattern, permutation: Nodes) -> int:
    """Return the largest |i - j| of an entry of Q[p][:, p]."""
    return own_bandwidth(subgraph(pattern, permutation))


def nonzeros_and_flops(pattern: Pattern, permutation: Nodes) -> tuple[int, int]:
    """Return Σ c and Σ c² over the counts c of the columns of L."""
    counts = eliminate(pattern, permutation).counts.astype(np.int64)
    high, low = np.divmod(counts * counts, 2**32)  # The sum itself may not fit in 64 bits.
    return int(counts.sum()), (int(high.sum()) << 32) + int(low.sum())


def cheapest(pattern: Pattern, permutations: Iterable[Nodes]) -> Nodes:
    """Return the first of the permutations with the fewest operations."""
    return min(permutations, key=lambda p: nonzeros_and_flops(pattern, p)[1])
