"""What an ordering will cost, from the pattern alone."""

from collections.abc import Iterable

import numpy as np

from gmrf._base.types import Nodes, Pattern
from gmrf.reordering._elimination import eliminate
from gmrf.reordering._patterns import natural, subgraph


def bandwidth(pattern: Pattern, permutation: Nodes) -> int:
    """Return the largest |i - j| of an entry of Q[p][:, p]."""
    indptr, indices = subgraph(pattern, permutation)
    return int((np.repeat(natural(pattern), np.diff(indptr)) - indices).max(initial=0))


def nonzeros_and_flops(pattern: Pattern, permutation: Nodes) -> tuple[int, int]:
    """Return Σ c and Σ c² over the counts c of the columns of L."""
    counts = eliminate(pattern, permutation).counts.astype(np.int64)
    high, low = np.divmod(counts * counts, 2**32)  # The sum itself may not fit in 64 bits.
    return int(counts.sum()), (int(high.sum()) << 32) + int(low.sum())


def cheapest(pattern: Pattern, permutations: Iterable[Nodes]) -> tuple[Nodes, int]:
    """Return the first permutation with the fewest operations, and their number."""
    counted = ((p, nonzeros_and_flops(pattern, p)[1]) for p in permutations)
    return min(counted, key=lambda pair: pair[1])
