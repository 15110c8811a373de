import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from gmrf import Graph
from gmrf.plot._fill import ENTRY, FILL, raster
from tests.helpers import random_precision


def eliminated(pattern):
    """Eliminating a node joins all of its later neighbors."""
    filled = pattern.copy()
    for j in range(len(filled)):
        filled[j:, j:] |= np.outer(filled[j:, j], filled[j:, j])
    return np.tril(filled)


@settings(max_examples=200)
@given(st.integers(1, 60), st.sampled_from([0, 1, 2, 4, 20]), st.integers(0, 999), st.booleans())
def test_each_square_says_exactly_what_its_block_holds(n, degree, seed, whole):
    Q, rng = random_precision(n, degree, seed), np.random.default_rng(seed)
    p = rng.permutation(n).astype(np.int32)
    rows = range(n) if whole else range(*np.sort(rng.choice(n + 1, 2, replace=False)))
    side = int(rng.integers(len(rows))) + 1
    entries = Q.toarray()[np.ix_(p, p)] != 0
    blocks = (np.arange(n) - rows.start) * side // len(rows) == np.arange(side)[:, None]
    holds_entry = blocks @ np.tril(entries) @ blocks.T
    holds_fill = blocks @ (eliminated(entries) & ~entries) @ blocks.T
    flags = raster(Graph.from_adjacency(Q)._pattern, p, side, rows)
    assert np.array_equal(flags, ENTRY * holds_entry + FILL * holds_fill)


def test_a_full_factor_of_a_million_nodes_is_drawn_without_being_formed():
    n = 1_000_000
    star = Graph.from_edges(n, np.column_stack([np.zeros(n - 1, int), np.arange(1, n)]))
    flags = raster(star._pattern, np.arange(n, dtype=np.int32), 10, range(n))
    assert np.array_equal(flags & FILL, FILL * np.tri(10))
