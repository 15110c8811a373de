import numpy as np
import pytest
from scipy.linalg import lu, toeplitz

from gmrf import AccuracyWarning, NotPositiveDefiniteError
from gmrf.covariance import bareiss, hyperbolic_cholesky, interchange
from tests.covariance.oracles import partial_correlations_of, random_covariance
from tests.helpers import assert_close


def cholesky_factors(A):
    """The lower L and the upper U with A = L' L = U' U."""
    return np.linalg.cholesky(A[::-1, ::-1]).T[::-1, ::-1], np.linalg.cholesky(A).T


@pytest.mark.parametrize("p", [1, 2, 3, 30])
def test_bareiss_gives_gaussian_elimination_from_both_ends(p):
    A = np.random.default_rng(p).uniform(-1, 1, (p, p)) + (p + 1) * np.eye(p)
    factors = bareiss(A)
    # The diagonal dominates, so LAPACK exchanges no rows.
    assert_close([factors.unit_lower, factors.U], lu(A)[1:])
    flipped = np.array(lu(A[::-1, ::-1])[1:])
    assert_close([factors.unit_upper, factors.L], flipped[:, ::-1, ::-1])
    assert not np.triu(factors.L, 1).any()
    assert not np.tril(factors.U, -1).any()


@pytest.mark.parametrize("A", [toeplitz([1, 3, -2, 5], [1, 2, 7, -4]), [[1, 2], [2, 4]], [[0]]])
def test_bareiss_needs_neither_definiteness_nor_a_last_pivot(A):
    L, U, unit_lower, unit_upper = bareiss(A)
    assert_close(unit_lower @ U, A)
    assert_close(unit_upper @ L, A)


@pytest.mark.parametrize(
    ("A", "block"),
    [
        ([[1, 1, 0], [1, 0, 1], [0, 1, 2]], "1:2"),
        ([[1, 1], [1, 0]], "1:2"),
        ([[5, 1, 2], [1, 0.1, 0.3], [3, 0.7, 2.1]], "1:3"),
    ],
)
def test_bareiss_names_a_singular_contiguous_block(A, block):
    with pytest.raises(ValueError, match=rf"A\[{block}, {block}\] is singular"):
        bareiss(A)


def test_bareiss_warns_of_a_ruinous_pivot():
    with pytest.warns(AccuracyWarning):
        bareiss([[1e-20, 1], [1, 1]])


@pytest.mark.parametrize("p", [1, 2, 9])
def test_both_kinds_of_rotation_give_the_factors_and_the_partial_correlations(p):
    A = random_covariance(p)
    (L, U), rho = cholesky_factors(A), partial_correlations_of(A, "between")
    assert_close(hyperbolic_cholesky(A), [L, U, rho])
    assert_close(interchange(U), [L, rho])
    assert_close(interchange(U * (-1) ** np.arange(p)[:, None]), [L, rho])


def test_rotations_keep_small_residuals_on_an_ill_conditioned_matrix():
    A = random_covariance(30, 1e10)
    L, U, _ = hyperbolic_cholesky(A)
    for factor in (L, U, interchange(U).L):
        assert_close(factor.T @ factor, A, 1e-13)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_interchange_survives_scales_whose_squares_overflow(scale):
    A = random_covariance(4)
    L, U = cholesky_factors(A)
    assert_close(interchange(U * scale).L / scale, L)


@pytest.mark.parametrize("seed", range(10))
def test_hyperbolic_cholesky_refuses_a_singular_matrix_whatever_the_rounding(seed):
    X = np.random.default_rng(seed).normal(size=(5, 6))
    with pytest.raises(NotPositiveDefiniteError):
        hyperbolic_cholesky(X.T @ X)


@pytest.mark.parametrize(
    ("function", "A", "message"),
    [
        (hyperbolic_cholesky, [[1, 2], [2, 1]], "not positive definite"),
        (hyperbolic_cholesky, [[1, 0], [0, -1]], "variable 1"),
        (hyperbolic_cholesky, [[2, 1], [0, 2]], "symmetric"),
        (interchange, [[2, 0], [1, 2]], "upper triangular"),
        (interchange, [[2, 1], [0, 0]], "nonsingular"),
        (bareiss, np.ones((2, 3)), "square"),
    ],
)
def test_bad_input_is_refused(function, A, message):
    with pytest.raises(ValueError, match=message):
        function(A)
