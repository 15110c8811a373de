"""From lists of links to the sorted, symmetric pattern that a graph stores."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from gmrf._base.checks import node_name
from gmrf._base.types import Pattern, pattern_of
from gmrf.graph._labels import Labels


class OneWayError(ValueError):
    """Some links have no link back. `link` is the index of the first."""

    def __init__(self, message: str, link: int = 0) -> None:
        super().__init__(message)
        self.link = link


def link_pattern(
    n: int,
    tails: NDArray[Any],
    heads: NDArray[Any],
    *,
    symmetrize: bool,
    labels: Labels | None = None,
) -> Pattern:
    """Return the pattern of the links tails[k] → heads[k], without loops or repeats."""
    proper = tails != heads
    ends = tails[proper].astype(np.int32, copy=False), heads[proper].astype(np.int32, copy=False)
    links = csr_array((np.ones(ends[0].size, bool), ends), shape=(n, n))
    both_ways = links + links.T
    if both_ways.nnz > links.nnz and not symmetrize:
        k = np.flatnonzero(proper)[links[ends[::-1]].argmin()]
        a, b = (node_name(node, labels)[:100] for node in (tails[k], heads[k]))
        raise OneWayError(
            f"{a} has {b} as a neighbor, but not the reverse "
            f"(one-way links: {both_ways.nnz - links.nnz:,}). "
            "Pass symmetrize=True to take every link both ways",
            int(k),
        )
    both_ways.sort_indices()
    return pattern_of(both_ways)
