import pickle
from copy import copy

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st

from gmrf import AccuracyWarning, NotPositiveDefiniteError
from gmrf.covariance import ConditionalNormal
from tests.covariance.oracles import conditional, log_density, random_covariance, weighted_path
from tests.helpers import assert_close, assert_draws_follow

SECOND_EXAMPLE = [[25, 11, 0, 4], [11, 19, 7, 2], [0, 7, 5, 2], [4, 2, 2, 4]]


@pytest.fixture(params=["cholesky", "sweep"])
def method(request):
    return request.param


def toggle(c, variables, values):
    for i in variables:
        c.release(i) if i in c.fixed else c.fix(i, values[i])


def assert_matches_dense(c, A, mean, x, tol=1e-9):
    fixed = c.fixed
    m, S = conditional(A, mean, fixed, x[fixed])
    assert_close(c.mean, m, tol)
    assert_close(c.cov, S, tol)
    assert c.logpdf(x[c.free]) == pytest.approx(log_density(x[c.free], m, S), tol, tol)
    marginal = log_density(x[fixed], mean[fixed], A[np.ix_(fixed, fixed)])
    assert c.marginal_logpdf() == pytest.approx(marginal, tol, tol)


def test_monahans_first_example(method):
    c = ConditionalNormal([[3, 1, 0], [1, 4, 2], [0, 2, 6]], method=method)
    c.fix(1, 1)
    assert_close(c.mean, [1 / 4, 1 / 2])
    assert_close(c.cov, [[2.75, -0.5], [-0.5, 5]])
    c.fix(2, 10)
    assert_close(c.mean, [0.3 - 1])
    assert_close(c.cov, [[2.7]])
    c.release(1)
    assert_close(c.mean, [0, 10 / 3])
    assert_close(c.cov, [[3, 1], [1, 10 / 3]])
    c.fix(0, 2)
    assert_close(c.mean, [4])
    assert_close(c.cov, [[3]])


def test_monahans_second_example(method):
    c = ConditionalNormal(SECOND_EXAMPLE, method=method)
    c.fix([2, 3], 0)
    assert_close(c.cov, [[20, 12], [12, 9]])
    c.release(3)
    c.fix(1, 0)
    assert c.free.tolist() == [0, 3]
    assert_close(c.cov, [[11.8478, 4.9565], [4.9565, 3.1304]], 1e-5)
    assert_close(c.logpdf([0, 0]), -np.log(2 * np.pi) - np.log(576 / 46) / 2)
    assert_close(c.marginal_logpdf(), -np.log(2 * np.pi) - np.log(46) / 2)


def test_two_rotations_restore_the_factor_of_the_second_example():
    c = ConditionalNormal(SECOND_EXAMPLE)
    U = np.array([[2, 4, -1, 2], [0, 3, 3, 1], [0, 0, 2, 1], [0, 0, 0, 2.0]])
    assert_close(c._partition.U, U)
    c.fix([3, 2, 1], 0)
    c.release(3)
    U = U[[0, 3, 1, 2]]
    U[:, 2:] = U[:, 2:] @ [[1, 2], [-2, 1]] / np.sqrt(5)
    U[:, 1:3] = U[:, 1:3] @ [[U[2, 2], U[2, 1]], [-U[2, 1], U[2, 2]]] / np.hypot(*U[2, 1:3])
    assert_close(np.abs(c._partition.U), np.abs(U))


@given(st.integers(1, 7), st.lists(st.integers(0, 6), max_size=20), st.integers(0, 99))
def test_any_moves_agree_with_dense_algebra(method, p, moves, seed):
    A, (mean, x) = random_covariance(p, seed=seed), np.random.default_rng(seed).normal(size=(2, p))
    c = ConditionalNormal(A, mean, method=method)
    toggle(c, np.array(moves, dtype=int) % p, x)
    assert_matches_dense(c, A, mean, x)


@pytest.mark.parametrize(("condition", "tol"), [(1e2, 1e-11), (1e8, 1e-6)])
def test_thousands_of_moves_still_agree_with_dense_algebra(method, condition, tol):
    rng, A = np.random.default_rng(0), random_covariance(40, condition)
    x = np.linalg.cholesky(A) @ rng.normal(size=40)
    c = ConditionalNormal(A, method=method)
    toggle(c, rng.integers(40, size=5000), x)
    assert_matches_dense(c, A, np.zeros(40), x, tol)


def test_rescaling_the_variables_changes_nothing(method):
    A, sd = random_covariance(5), np.array([1e-12, 1e12, 1, 1e-6, 1e9])
    c = ConditionalNormal(A * np.outer(sd, sd), method=method)
    toggle(c, [0, 1, 4, 0, 3, 4], sd)
    mean, cov = conditional(A, np.zeros(5), [1, 3], np.ones(2))
    assert_close(c.mean / sd[::2], mean)
    assert_close(c.cov / np.outer(sd[::2], sd[::2]), cov)


def test_draws_and_batches_of_densities_are_over_the_free_variables_ascending(method):
    A, mean, x = random_covariance(6, 10), np.arange(6.0), np.ones(6)
    c = ConditionalNormal(A, mean, method=method)
    toggle(c, [0, 4, 2, 1, 0, 2], x)
    law = conditional(A, mean, [1, 4], x[:2])
    draws = c.sample(20_000, rng=0)
    assert_draws_follow(draws, *law)
    assert_close(c.logpdf(draws[:7]), log_density(draws[:7], *law))
    assert_close(c.sample(rng=1), c.sample(1, rng=np.random.default_rng(1))[0])
    assert c.sample(0).shape == (0, 4)
    assert c.logpdf(np.empty((0, 4))).shape == (0,)


def test_every_variable_can_be_fixed(method):
    c = ConditionalNormal(SECOND_EXAMPLE, method=method)
    c.fix(range(4), 1)
    assert (c.sample().shape, c.sample(3).shape, c.cov.shape) == ((0,), (3, 0), (0, 0))
    assert c.logpdf([]) == 0


def test_fixing_again_changes_the_value_and_a_refused_move_changes_nothing(method):
    A, x = random_covariance(4), np.arange(4.0)
    c = ConditionalNormal(sp.csr_array(A), method=method)
    c.fix([2, 1], 7)
    c.fix([2, 1], [2, 1])
    for move, arguments, message in [
        (c.release, [[1, 0]], "variable 0 is not fixed"),
        (c.release, [[1, 1]], "variable 1 more than once"),
        (c.fix, [[0, 3], [1, np.nan]], "finite"),
        (c.fix, [4, 0], "from 0 to 3"),
        (c.logpdf, [x], "shape"),
    ]:
        with pytest.raises(ValueError, match=message):
            move(*arguments)
    assert_matches_dense(c, A, np.zeros(4), x)


def test_it_shares_nothing_with_its_arguments_or_its_copies(method):
    A, mean, x = random_covariance(4), np.ones(4), np.arange(4.0)
    given_cov, given_mean = A.copy(), mean.copy()
    c = ConditionalNormal(given_cov, given_mean, method=method)
    c.fix(0, x[0])
    assert np.array_equal(given_cov, A)
    given_cov[:] = given_mean[:] = c.cov[:] = c.mean[:] = 0
    for other in (copy(c), pickle.loads(pickle.dumps(c))):
        other.fix(2, x[2])
        assert_matches_dense(other, A, mean, x)
    assert repr(c) == f"<ConditionalNormal: 3 free, 1 fixed, {method}>"
    assert_matches_dense(c, A, mean, x)


@pytest.mark.parametrize(
    "A",
    [
        [[1, 2], [2, 1]],
        [[0]],
        np.ones((3, 3)),
        weighted_path(9e9, 1e9, 1),
        weighted_path(1, 1e9, 9e9),
    ],
)
def test_a_singular_or_indefinite_covariance_is_refused(method, A):
    with pytest.raises(NotPositiveDefiniteError, match="variable"):
        ConditionalNormal(A, method=method)


def test_a_nearly_singular_covariance_warns():
    with pytest.warns(AccuracyWarning, match="nearly singular"):
        ConditionalNormal(random_covariance(5, 1e14))
