import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gmrf import AccuracyWarning
from gmrf.covariance import partial_correlations
from tests.covariance.oracles import (
    collinear_columns,
    exact_partial_correlations,
    partial_correlations_of,
)
from tests.helpers import assert_close

ROWS = np.array([[1, 2, 1], [2, 1, 3], [3, 4, 2], [4, 3, 5], [5, 6, 4], [6, 7, 7]])
KINDS = ["others", "between", [], [1], [2, 0]]


@pytest.mark.parametrize("scale", [1, 1e9, 1e-300, 1e300])
def test_each_pair_given_the_third_column_at_any_scale(scale):
    X, pairs = ROWS * [scale, 1, 1], [(0, 1, 2), (0, 2, 1), (1, 2, 0)]
    expected = [0.90434584, 0.89567984, -0.68358472]
    assert_close([partial_correlations(X)[i, j] for i, j, _ in pairs], expected, 1e-8)
    assert_close([partial_correlations(X, [k])[i, j] for i, j, k in pairs], expected, 1e-8)


@given(
    st.sampled_from(["others", "between"]) | st.lists(st.integers(0, 4), unique=True),
    st.integers(1, 5),
    st.integers(0, 999),
)
def test_every_kind_agrees_with_rational_arithmetic(kind, p, seed):
    rng = np.random.default_rng(seed)
    X = (rng.normal(size=(p + 3, p)) + 10 ** rng.uniform(0, 9, p)) * 10 ** rng.uniform(-12, 12, p)
    kind = kind if isinstance(kind, str) else [k for k in kind if k < p]
    rho = partial_correlations(X, kind)
    assert_close(rho, exact_partial_correlations(X, kind), 1e-12)
    assert np.array_equal(rho, rho.T)


@pytest.mark.parametrize("kind", ["others", "between", [0], [0, 2]])
def test_columns_collinear_to_1e_7_keep_six_digits_where_the_covariance_keeps_under_three(kind):
    X = collinear_columns(1e-7)
    exact = exact_partial_correlations(X, kind)
    np.testing.assert_allclose(partial_correlations(X, kind), exact, rtol=1e-6, atol=1e-12)
    assert np.abs(partial_correlations_of(np.cov(X.T), kind) - exact).max() > 1e-4


def test_a_short_list_needs_few_rows_and_allows_dependence_among_the_rest():
    X = np.random.default_rng(0).normal(size=(5, 8))
    assert_close(partial_correlations(X, [6]), exact_partial_correlations(X, [6]))
    assert_close(partial_correlations(X, []), np.corrcoef(X.T))
    with pytest.raises(ValueError, match=r"5 rows.*at least 9"):
        partial_correlations(X)


def test_tall_data_agree_with_the_inverse_covariance_and_are_left_alone():
    X = np.asfortranarray(np.random.default_rng(0).normal(size=(2000, 70)))
    before, Q = X.copy(), np.linalg.inv(np.cov(X.T))
    expected = 2 * np.eye(70) - Q / np.sqrt(np.outer(Q.diagonal(), Q.diagonal()))
    assert_close(partial_correlations(X), expected)
    assert np.array_equal(X, before)


def test_a_table_gives_a_labelled_table():
    table = pd.DataFrame(ROWS, columns=["x", "y", "z"]).astype({"y": "Int64", "z": "float32"})
    for columns in (["x"], [0], [True, False, False], table.columns[:1]):
        rho = partial_correlations(table, columns)
        assert list(rho.index) == list(rho.columns) == ["x", "y", "z"]
        assert_close(rho.loc["y", "z"], -0.68358472, 1e-8)
    numbered = pd.DataFrame(ROWS, columns=[2, 1, 0])
    assert_close(partial_correlations(numbered, [2]).loc[1, 0], -0.68358472, 1e-8)
    with pytest.raises(ValueError, match="'w', but data has no column"):
        partial_correlations(table, ["w"])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("column", "message"),
    [
        (np.full(6, 0.1), "{3} is constant"),
        ([0.3, 0.1 + 0.2, 0.3, 0.3, 0.3, 0.3], "{3} is constant"),
        (ROWS[:, 1], "{3} is a copy or linear function of {1}:"),
        (1e6 - 0.3 * ROWS[:, 1], "{3} is a copy or linear function of {1}:"),
        ([1, 2, np.nan, 4, 5, 7], "{3} holds NaN in row 2"),
        ([1, 2, 3, 4, -np.inf, 7], "{3} holds -inf in row 4"),
    ],
)
def test_a_useless_column_is_named(kind, column, message):
    X = np.column_stack([ROWS, column])
    with pytest.raises(ValueError, match=message.format(*(f"column {j}" for j in range(4)))):
        partial_correlations(X, kind)
    with pytest.raises(ValueError, match=message.format(*(f"column '{j}'" for j in "abcd"))):
        partial_correlations(pd.DataFrame(X, columns=list("abcd")), kind)


@pytest.mark.parametrize("n", [10, 100_000])
@pytest.mark.parametrize("kind", ["others", "between", [0], [0, 2]])
def test_a_combination_is_named_with_its_parts(kind, n):
    X = np.random.default_rng(0).normal(size=(n, 4)) + 100
    X[:, 3] = 0.3 * X[:, 0] - 0.3 * X[:, 2]
    with pytest.raises(ValueError, match="column 3 is a linear combination of column 0, column 2"):
        partial_correlations(X, kind)


def test_columns_collinear_nearly_to_rounding_warn():
    with pytest.warns(AccuracyWarning, match="few correct digits"):
        partial_correlations(collinear_columns(2e-13))


@pytest.mark.parametrize(
    ("data", "kind", "message"),
    [
        (ROWS, "all", "'others', 'between' or a list"),
        (ROWS, [3], "from 0 to 2"),
        (ROWS[0], "others", "shape"),
        (ROWS * 1j, "others", "real numbers"),
        (np.ma.masked_equal(ROWS, 7), "others", "column 1 holds NaN in row 5"),
        (pd.DataFrame({"x": [1, 2, 4], "id": list("abc")}), "others", "column 'id' holds"),
        (pd.DataFrame({"x": [1, None, 4]}, dtype="Int64"), "others", "column 'x' holds NaN"),
    ],
)
def test_bad_input_is_refused(data, kind, message):
    with pytest.raises(ValueError, match=message):
        partial_correlations(data, kind)
