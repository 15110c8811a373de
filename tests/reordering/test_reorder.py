import pickle

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given

from gmrf import Factor, Graph
from gmrf.reordering import compare, reorder
from tests.helpers import ORDERINGS, random_precision
from tests.reordering.graphs import (
    assert_permutation,
    dense_factor_pattern,
    lattice,
    mesh,
    shuffled,
    small_graphs,
    with_global_nodes,
)


@given(W=small_graphs())
def test_costs_are_those_of_dense_elimination(W, ordering):
    n, result = W.shape[0], reorder(W, ordering)
    p = result.permutation
    assert_permutation(p, n)
    counts = dense_factor_pattern(W, p).sum(axis=0)
    i, j = np.nonzero(W.toarray()[np.ix_(p, p)])
    assert result.bandwidth == np.abs(i - j).max(initial=0)
    assert result.nnz == counts.sum()
    assert result.fill_in == counts.sum() - n - W.nnz // 2
    assert result.flops == np.square(counts).sum()


def test_nnz_is_that_of_a_numerical_cholesky_factor(ordering):
    Q = random_precision(80)
    result = reorder(Q, ordering)
    p = result.permutation
    assert result.nnz == np.count_nonzero(np.linalg.cholesky(Q[p][:, p].toarray()))


def test_operations_beyond_64_bits_are_exact():
    n = 3_100_000
    result = reorder(with_global_nodes(sp.csr_array((n - 1, n - 1)), 1), "natural")
    assert result.nnz == n * (n + 1) // 2
    assert result.flops == n * (n + 1) * (2 * n + 1) // 6 > 2**63


@pytest.mark.parametrize("W", [mesh(60), lattice((25, 30)), shuffled(lattice((50, 50)))])
def test_only_the_pattern_off_the_diagonal_matters(W, ordering):
    expected = reorder(Graph.from_adjacency(W), ordering).permutation
    row_scaled = sp.diags_array(np.arange(1.0, W.shape[0] + 1)) @ W
    some_diagonal = W + sp.diags_array(np.arange(W.shape[0]) % 2.0)
    for matrix in (sp.coo_matrix(row_scaled), sp.csc_array(some_diagonal), 0 * W):
        np.testing.assert_array_equal(reorder(matrix, ordering).permutation, expected)


def test_tens_of_thousands_of_components_are_each_ordered_well(ordering):
    paths = sp.kron(sp.eye_array(20_000), lattice((4,)), format="csr")
    W = sp.block_diag([paths, sp.csr_array((5000, 5000))], format="csr")
    result = reorder(W if ordering == "natural" else shuffled(W), ordering)
    assert_permutation(result.permutation, 85_000)
    assert result.fill_in <= (200 if ordering == "nested_dissection" else 0)
    assert result.bandwidth == 1 or ordering not in ("rcm", "gps")


def test_a_factor_accepts_the_result():
    Q = random_precision(50)
    result = reorder(Q, "gps")
    assert Factor(Q, ordering=result).L.nnz == result.nnz


def test_an_explicit_permutation_is_copied_and_named():
    p = np.array([2, 0, 1], np.int32)
    result = reorder(lattice((3,)), p)
    p[:] = 0
    assert (result.name, result.permutation.tolist(), result.bandwidth) == (
        "explicit",
        [2, 0, 1],
        2,
    )
    assert not result.permutation.flags.writeable


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("metis", "one of 'natural'.* not 'metis'"),
        (None, "not None"),
        ([0, 1], r"shape \(2,\)"),
        ([[0], [1, 2], 3], "ragged"),
        ([0.0, 1.0, 2.0], "float64"),
        ([True, False, True], "bool"),
        ([1, 2, 3], "holds 3"),
        ([-1, 0, 1], "holds -1"),
        ([0, 1, 2**32 + 2], "holds 4294967298"),
        ([0, 2, 2], "repeats 2 and lacks 1"),
    ],
)
def test_a_bad_ordering_is_refused_with_the_cause(given, cause):
    with pytest.raises(ValueError, match=cause):
        reorder(lattice((3,)), given)


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (nx.path_graph(3), "from_networkx"),
        (np.ones((2, 3)), "square"),
        (np.triu(np.ones((2, 2))), r"symmetric, but entry \(0, 1\)"),
        ([[1, np.nan], [np.nan, 1]], "finite"),
    ],
)
def test_a_bad_graph_is_refused_with_the_cause(given, cause):
    with pytest.raises(ValueError, match=cause):
        reorder(given)


def test_compare_maps_every_name_to_its_ordering_and_pickles():
    W = mesh(50)
    table = pickle.loads(pickle.dumps(compare(W)))
    assert list(table) == ORDERINGS
    for name, result in table.items():
        np.testing.assert_array_equal(result.permutation, reorder(W, name).permutation)
    assert list(compare(W, "amd")) == ["amd"]
    with pytest.raises(ValueError, match="not 'best'"):
        compare(W, ["amd", "best"])


def test_compare_prints_as_a_table():
    star = with_global_nodes(sp.csr_array((49, 49)), 1)
    assert str(compare(star, ["natural", "amd"])).splitlines() == [
        "ordering  bandwidth    nnz  fill_in   flops",
        "natural          49  1,275    1,176  42,925",
        "amd              49     99        0     197",
    ]
