import numpy as np
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from gmrf._base.types import pattern_of
from gmrf.reordering._elimination import eliminate
from tests.reordering.graphs import assert_permutation, dense_factor_pattern, small_graphs


@given(small_graphs(), st.integers(0, 99), st.booleans())
def test_tree_and_counts_are_those_of_dense_elimination(W, seed, with_diagonal):
    n = W.shape[0]
    p = np.random.default_rng(seed).permutation(n).astype(np.int32)
    L = dense_factor_pattern(W, p)
    below = np.tril(L, -1)
    tree = eliminate(pattern_of(sp.csr_array(W + sp.eye_array(n)) if with_diagonal else W), p)
    np.testing.assert_array_equal(tree.counts, L.sum(axis=0))
    np.testing.assert_array_equal(
        tree.parent, np.where(below.any(axis=0), below.argmax(axis=0), -1)
    )
    np.testing.assert_array_equal(tree.position[p], np.arange(n))


@given(small_graphs())
def test_postorder_keeps_each_subtree_together_and_ends_it_in_its_root(W):
    n = W.shape[0]
    tree = eliminate(pattern_of(W), np.arange(n, dtype=np.int32))
    assert_permutation(tree.postorder, n)
    subtrees = [{j} for j in range(n)]
    for j in np.flatnonzero(tree.parent >= 0):
        subtrees[tree.parent[j]] |= subtrees[j]
    for k, j in enumerate(tree.postorder):
        assert set(tree.postorder[k + 1 - len(subtrees[j]) : k + 1]) == subtrees[j]
