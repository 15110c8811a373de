import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from statsmodels.datasets import sunspots
from statsmodels.tsa.statespace.sarimax import SARIMAX

from gmrf.covariance import ARMA
from tests.covariance.oracles import conditional, log_density, rational, schur_complement
from tests.helpers import assert_close, assert_draws_follow

MODELS = [
    ([], []),
    ([0.7], []),
    ([], [0.6]),
    ([0.5, -0.3, 0.2], [0.4]),
    ([-0.6], [0.3, -0.2, 0.5]),
    ([0.5], [-0.5]),  # The roots cancel.
    ([0.5, 0], [0.3, 0]),
    ([0.3], [-1.0]),
    ([0.4, 0.2], [2.5]),
    ([0.2], [-2.5, 1.0]),  # One root is inside the circle and one outside.
    ([0, 0, 0, 0.6], [0, 0, 0, 0, 0, -1.5]),
]


def covariance_of(ar, ma, n, sigma=1.0):
    """From the weights of the infinite moving average."""
    psi = lfilter(np.append(1, ma), np.append(1, -np.array(ar)), np.arange(n + 2000) == 0)
    return sigma**2 * toeplitz([psi[: psi.size - k] @ psi[k:] for k in range(n)])


def assert_matches_dense(ar, ma, missing, seed=0):
    n, known = missing.size, np.flatnonzero(~missing)
    A, level = covariance_of(ar, ma, n, 1.5), np.full(n, 3.0)
    whole = level + np.linalg.cholesky(A) @ np.random.default_rng(seed).normal(size=n)
    y, model = np.where(missing, np.nan, whole), ARMA(ar, ma, sigma=1.5, mean=3)
    assert_close(model.logpdf(y), log_density(y[known], 3, A[np.ix_(known, known)]))
    law, (mean, cov) = model.condition(y), conditional(A, level, known, y[known])
    assert_close(law.mean[missing], mean)
    assert np.array_equal(law.mean[known], y[known])
    assert_close(law.marginal_variances()[missing], cov.diagonal())
    assert not law.marginal_variances()[known].any()
    assert_close(law.logpdf(whole), log_density(whole[missing], mean, cov))


@given(st.sampled_from(MODELS), st.lists(st.booleans(), min_size=1, max_size=25))
def test_any_short_pattern_of_gaps_agrees_with_dense_algebra(model, missing):
    assert_matches_dense(*model, np.array(missing))


@pytest.mark.parametrize("model", MODELS, ids=str)
@pytest.mark.parametrize("share", [0, 0.1, 0.9])
def test_gaps_after_the_factor_has_settled_agree_with_dense_algebra(model, share):
    assert_matches_dense(*model, np.random.default_rng(0).random(330) < share)


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_long_runs_between_gaps_agree_with_dense_algebra(model):
    assert_matches_dense(*model, np.isin(np.arange(520), [1, 270, 271, 400]))


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_draws_are_stationary_from_the_first_step(model):
    draws = ARMA(*model, sigma=2, mean=5).sample(9, 20_000, rng=0)
    assert_draws_follow(draws, np.full(9, 5), covariance_of(*model, 9, 2))


@pytest.mark.parametrize("model", MODELS[3::3], ids=str)
def test_conditional_draws_fill_the_gaps_jointly(model):
    y = np.array([np.nan, np.nan, 0.1, np.nan, -1, 2, np.nan, np.nan, np.nan, 0.3, np.nan])
    missing, known = np.isnan(y), np.flatnonzero(~np.isnan(y))
    law = ARMA(*model, sigma=3, mean=0.7).condition(y)
    draws = law.sample(20_000, rng=0)
    expected = conditional(covariance_of(*model, 11, 3), np.full(11, 0.7), known, y[known])
    assert (draws[:, known] == y[known]).all()
    assert_draws_follow(draws[:, missing], *expected)
    assert_close(law.logpdf(draws[:5]), log_density(draws[:5, missing], *expected))
    assert law.logpdf(draws[0] + 1e-3) == -np.inf
    assert_close(law.sample(rng=0), draws[0])


@pytest.mark.parametrize("ma", [[-0.15], [0.5, 2.0]])
def test_sunspots_with_gaps_agree_with_the_kalman_smoother(ma):
    y = np.append(sunspots.load().data["SUNACTIVITY"], np.full(20, np.nan))
    y[[0, 1, 40, 42, *range(100, 125), 300]] = np.nan
    model = ARMA([1.47, -0.76], ma, sigma=16, mean=50)
    peer = SARIMAX(y - 50, order=(2, 0, len(ma)), enforce_invertibility=False, tolerance=0)
    smoothed = peer.smooth([1.47, -0.76, *ma, 16**2], return_ssm=True)
    law = model.condition(y)
    assert_close(model.logpdf(y), smoothed.llf)
    assert_close(law.mean, smoothed.smoothed_state[0] + 50)
    assert_close(law.marginal_variances(), smoothed.smoothed_state_cov[0, 0])


def test_a_million_steps_with_gaps_take_a_few_vectors_of_memory():
    n, ar, ma = 1_000_000, [0.6, 0.2], [2.0]
    model = ARMA(ar, ma)
    y = model.sample(n, rng=0)
    gaps = np.arange(2000, n, 2500)
    y[gaps] = np.nan
    tracemalloc.start()
    law = model.condition(y)
    variances, peak = law.marginal_variances(), tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * y.nbytes
    # Values more than 100 steps away have no effect to rounding.
    A, around = covariance_of(ar, ma, 201), np.delete(np.arange(201), 100)
    mean, cov = conditional(A, np.zeros(201), around, y[gaps[-1] - 100 + around])
    assert_close(law.mean[gaps[-1]], mean[0])
    assert_close(variances[gaps], cov[0, 0])


def test_a_gap_long_enough_to_underflow_separates_the_two_ends():
    model, ends = ARMA([0.5, -0.2], [0.4]), np.array([[1.0, -2, 0.5], [0.3, 2, 1]])
    y = np.concatenate([ends[0], np.full(5000, np.nan), ends[1]])
    A = covariance_of([0.5, -0.2], [0.4], 3)
    assert_close(model.logpdf(y), log_density(ends, 0, A).sum())
    assert_close(model.condition(y).marginal_variances()[100:-100], A[0, 0])


def test_variance_near_the_unit_root_is_the_same_at_every_time():
    law = ARMA([0.9995]).condition(np.full(3000, np.nan))
    assert_close(law.marginal_variances(), 1000.25006252, 1e-11)


def test_a_nearly_double_unit_root_agrees_with_rational_arithmetic():
    ar = [2 * 0.99999, -(0.99999**2)]
    a, b = rational(ar)
    gamma = [(1 - b) / ((1 + b) * ((1 - b) ** 2 - a**2))]
    gamma.append(gamma[0] * a / (1 - b))
    for _ in range(6):
        gamma.append(a * gamma[-1] + b * gamma[-2])
    X = np.array([[gamma[abs(i - j)] for j in range(8)] for i in range(8)])
    theta = rational(np.eye(7, 8, 1) + 0.5 * np.eye(7, 8))
    exact = schur_complement(theta @ X @ theta.T, [1, 2, 5]).diagonal().astype(float)
    y = [np.nan, 0, 1, np.nan, np.nan, 2, np.nan]
    assert_close(ARMA(ar, [0.5]).condition(y).marginal_variances(), exact, 1e-8)


@pytest.mark.parametrize("n", [10, 100_000])
def test_unit_moving_average_roots_have_their_closed_form_determinants(n):
    once, twice = n + 1, (n + 1) * (n + 2) ** 2 * (n + 3) / 12
    for ma, determinant in (([-1], once), ([-2, 1], twice)):
        logdet = -2 * ARMA([], ma).logpdf(np.zeros(n)) - n * np.log(2 * np.pi)
        assert_close(logdet, np.log(determinant), 1e-7)


def test_each_row_of_a_batch_has_its_own_gaps_and_is_left_alone():
    Y = np.asfortranarray([[1, np.nan, 2], [0, 1, 2], [np.nan] * 3])
    A, before = covariance_of([0.5], [0.3], 3), Y.copy()
    expected = [log_density(Y[0, ::2], 0, A[::2, ::2]), log_density(Y[1], 0, A), 0]
    assert_close(ARMA(0.5, 0.3).logpdf(Y), expected)
    assert np.array_equal(Y, before, equal_nan=True)


def test_objects_pickle_and_share_nothing_with_their_arguments():
    ar, y = np.array([0.5]), np.array([1, np.nan, 1])
    model = ARMA(ar, [])
    law = model.condition(y)
    ar[:] = y[:] = 0
    model, law = pickle.loads(pickle.dumps((model, law)))
    assert model.ar.tolist() == [0.5]
    assert law.sample(rng=0)[0] == 1
    assert repr(model) == "<ARMA(1, 0): sigma 1, mean 0>"
    assert repr(law) == "<ConditionalSeries: 3 steps, 1 missing>"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ARMA([1.0], []), "not stationary"),
        (lambda: ARMA([0.7, 0.3], []), "not stationary"),
        (lambda: ARMA([0.5], [np.nan]), "ma must be finite"),
        (lambda: ARMA([0.5], [], sigma=0), "sigma must be positive"),
        (lambda: ARMA().logpdf([1, np.inf]), "finite"),
        (lambda: ARMA().logpdf([]), "at least 1"),
        (lambda: ARMA().condition(np.ones((2, 2))), "shape"),
        (lambda: ARMA().sample(0), "at least 1"),
        (lambda: ARMA().condition([1, 2]).logpdf([1]), "shape"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
