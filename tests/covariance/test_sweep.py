import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import toeplitz
from scipy.stats import multivariate_normal

from gmrf import AccuracyWarning, NotPositiveDefiniteError
from gmrf.covariance import sweep, sweep_logpdf
from tests.covariance.oracles import random_covariance, rational, schur_complement, weighted_path
from tests.helpers import assert_close

MONAHAN = np.array([[3, 1, 0], [1, 4, 2], [0, 2, 6]])
SIGNS = {"self-inverse": (1, 1, -1), "symmetric": (-1, 1, 1), "inverse": (-1, -1, -1)}


def test_the_four_tableaux_and_determinants_of_monahans_first_example():
    steps = [
        (1, [[2.75, -0.25, -0.5], [0.25, 0.25, 0.5], [-0.5, -0.5, 5]], 4),
        (2, [[2.7, -0.3, 0.1], [0.3, 0.3, -0.1], [-0.1, -0.1, 0.2]], 20),
        (1, [[3, 1, 0], [1, 10 / 3, -1 / 3], [0, 1 / 3, 1 / 6]], 6),
        (0, [[1 / 3, 1 / 3, 0], [-1 / 3, 3, -1 / 3], [0, 1 / 3, 1 / 6]], 18),
    ]
    tableau, determinant = MONAHAN, 1
    for k, expected, minor in steps:
        tableau, (pivot,) = sweep(tableau, k, return_pivots=True)
        determinant *= pivot
        assert_close(tableau, expected)
        assert_close(determinant, minor)
    at_once, pivots = sweep(MONAHAN, [1, 2, 1, 0], return_pivots=True)
    assert_close(at_once, tableau)
    assert_close(pivots, [4, 5, 0.3, 3])


@pytest.mark.parametrize("form", SIGNS)
@pytest.mark.parametrize(("p", "count"), [(1, 1), (5, 0), (5, 2), (70, 64), (150, 131), (99, 99)])
def test_each_form_has_its_blocks_and_the_pivots_multiply_to_the_determinant(form, p, count):
    rng = np.random.default_rng(p)
    A = rng.normal(size=(p, p)) / p + np.diag(rng.choice([-2, 2], p))
    K, R = np.split(rng.permutation(p), [count])
    inverse, (corner, row, column) = np.linalg.inv(A[np.ix_(K, K)]), SIGNS[form]
    expected = A - A[:, K] @ inverse @ A[K]
    expected[np.ix_(K, K)] = corner * inverse
    expected[np.ix_(K, R)] = row * inverse @ A[np.ix_(K, R)]
    expected[np.ix_(R, K)] = column * A[np.ix_(R, K)] @ inverse
    swept, pivots = sweep(np.asfortranarray(A), K, form=form, return_pivots=True)
    assert_close(swept, expected)
    assert_close(pivots.prod(), np.linalg.det(A[np.ix_(K, K)]))


@given(st.lists(st.integers(0, 5), max_size=12), st.lists(st.integers(-12, 12), min_size=6))
def test_sweeps_commute_and_undo_at_any_scale(k, powers):
    scale = np.outer(10.0 ** np.array(powers[:6]), 10.0 ** np.array(powers[:6]))
    A = random_covariance(6)
    assert_close(sweep(sweep(A * scale, k), sorted(k)) / scale, A)
    there = sweep(A * scale, k, form="symmetric")
    assert_close(sweep(there, k[::-1], form="inverse") / scale, A)


def test_sweeping_the_cross_products_gives_a_regression():
    data = np.random.default_rng(0).normal(size=(30, 4))
    beta, rss, *_ = np.linalg.lstsq(data[:, :3], data[:, 3])
    assert_close(sweep(data.T @ data, range(3))[:, 3], np.append(beta, rss))


def test_blocking_keeps_the_accuracy_of_cholesky():
    t = np.arange(12)
    A = np.exp(-np.square(t[:, None] - t) / 50) + 1e-9 * np.eye(12)
    exact = schur_complement(rational(A), range(10))[10:, 10:].astype(float)
    assert_close(sweep(A, range(10))[10:, 10:], exact, 1e-6)


def test_the_argument_is_left_alone():
    A = random_covariance(4)
    assert not np.shares_memory(sweep(A, []), A)
    assert_close(sweep(A) @ A, np.eye(4))


@pytest.mark.parametrize("p", [4, 100])
def test_a_dependent_index_is_named(p):
    X = np.random.default_rng(0).normal(size=(2 * p, p))
    X[:, -2] = 0.1 * X[:, 0] + 0.7 * X[:, 1]
    with pytest.raises(ValueError, match=f"index {p - 2}: its pivot is zero"):
        sweep(X.T @ X)


@pytest.mark.parametrize("A", [[[1e-20, 1], [1, 1]], [[1, 1], [1, 1 + 1e-14]]])
def test_a_ruinous_pivot_warns(A):
    with pytest.warns(AccuracyWarning, match="very small pivot"):
        sweep(A)


@pytest.mark.parametrize(
    ("A", "k", "message"),
    [
        ([[0, 1], [1, 0]], None, "index 0"),
        (weighted_path(9e9, 1e9, 1), None, "zero to rounding"),
        (weighted_path(0.7e9, 0.1e9 / 3, 1), None, "zero to rounding"),
        ([[1e-200, 1e200], [1e200, 1]], 0, "overflows"),
        ([[1, 2]], 0, "square"),
        ([[np.nan]], 0, "finite"),
        (MONAHAN, 3, "from 0 to 2"),
        (MONAHAN, 0.5, "integer"),
    ],
)
def test_bad_input_is_refused(A, k, message):
    with pytest.raises(ValueError, match=message):
        sweep(A, k)


@pytest.mark.parametrize("shape", [(5,), (1, 5), (150, 5)])
def test_the_bordered_matrix_gives_the_normal_density(shape):
    cov, mean = toeplitz(0.5 ** np.arange(5)), np.arange(5)
    x = np.random.default_rng(0).normal(size=shape)
    density = sweep_logpdf(x, cov, mean)
    assert np.shape(density) == shape[:-1]
    assert_close(density, multivariate_normal(mean, cov).logpdf(x))


def test_a_density_needs_a_covariance():
    with pytest.raises(NotPositiveDefiniteError):
        sweep_logpdf([0, 0], [[1, 2], [2, 1]])
    with pytest.raises(ValueError, match="symmetric"):
        sweep_logpdf([0, 0], [[2, 1], [0, 2]])
