from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gmrf import Graph
from tests.helpers import lattice_laplacian

# Whether a cell that is d away, axis by axis, is a neighbor.
RULES = {
    (1, 2): lambda d: d.sum(-1) == 1,
    (2, 4): lambda d: d.sum(-1) == 1,
    (2, 8): lambda d: d.max(-1) == 1,
    (2, 12): lambda d: d.sum(-1) <= 2,
    (2, 24): lambda d: d.max(-1) <= 2,
    (3, 6): lambda d: d.sum(-1) == 1,
    (3, 18): lambda d: (d.max(-1) == 1) & (d.sum(-1) <= 2),
    (3, 26): lambda d: d.max(-1) == 1,
}


def check_against_distances(shape, neighbors, cyclic, mask):
    cells = np.argwhere(mask)
    d = np.abs(cells[:, None] - cells)
    d = np.where(cyclic, np.minimum(d, np.array(shape) - d), d)
    expected = RULES[len(shape), neighbors](d) & d.any(-1)
    W = Graph.lattice(shape, neighbors=neighbors, cyclic=cyclic, mask=mask).adjacency
    assert W.has_canonical_format
    np.testing.assert_array_equal(W.toarray(), expected)


@pytest.mark.parametrize(("dimensions", "neighbors"), RULES)
def test_short_sides_wrap_without_loops_or_double_edges(dimensions, neighbors):
    for shape in product(range(1, 4 if dimensions == 3 else 7), repeat=dimensions):
        check_against_distances(shape, neighbors, True, np.ones(shape, bool))


@given(st.sampled_from(list(RULES)), st.integers(0, 2**32))
def test_neighbors_follow_the_distances_under_any_mask_and_wrap(rule, seed):
    rng = np.random.default_rng(seed)
    shape = tuple(rng.integers(1, 7, rule[0]))
    mask = rng.random(shape) < 0.8
    mask.flat[0] = True
    check_against_distances(shape, rule[1], tuple(rng.random(rule[0]) < 0.5), mask)


@pytest.mark.parametrize("shape", [(5,), (3, 4), (2, 3, 4)])
def test_the_default_is_nearest_neighbors_in_c_order(shape):
    expected = lattice_laplacian(*shape).toarray() < 0
    np.testing.assert_array_equal(Graph.lattice(shape).adjacency.toarray(), expected)


def test_an_integer_shape_is_a_path_and_a_mask_may_be_zeros_and_ones():
    assert Graph.lattice(4, mask=[1, 1, 0, 1]) == Graph.from_edges(3, [(0, 1)])


@pytest.mark.parametrize(
    ("shape", "options", "message"),
    [
        ((0, 3), {}, "at least 1"),
        ((2.5, 3), {}, "integer"),
        ((2, 2, 2, 2), {}, "1, 2 or 3 dimensions"),
        ((10**6, 10**6), {}, "over the limit"),
        ((3, 3), {"neighbors": 6}, "4 or 8 or 12 or 24"),
        ((3, 3), {"cyclic": (True,)}, "per axis"),
        ((3, 3), {"cyclic": "no"}, "per axis"),
        ((3, 3), {"mask": np.ones(9, bool)}, "shape"),
        ((3, 3), {"mask": np.full((3, 3), np.nan)}, "only True and False"),
        ((3, 3), {"mask": np.zeros((3, 3), bool)}, "no nodes"),
    ],
)
def test_bad_arguments_are_named(shape, options, message):
    with pytest.raises(ValueError, match=message):
        Graph.lattice(shape, **options)
