import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov, toeplitz
from scipy.signal import lfilter
from scipy.stats import multivariate_normal

from gmrf import models
from tests.helpers import assert_close, assert_draws_follow

PHIS = [[0.7], [-0.9], [1.2, -0.7], [0.5, 0.0, -0.3, 0.2], [0.0, 0.0]]


def stationary_covariance(n, phi):
    """The state's covariance solves a Lyapunov equation, and each lag applies the transition."""
    F = np.vstack([phi, np.eye(len(phi))[:-1]])
    S = solve_discrete_lyapunov(F, np.diag(np.eye(len(phi))[0]))
    return toeplitz([(np.linalg.matrix_power(F, k) @ S)[0, 0] for k in range(n)])


def impulse_responses(n, phi):
    return lfilter([1], np.append(1, np.negative(phi)), np.eye(n), axis=0)


@pytest.mark.parametrize("phi", PHIS)
@pytest.mark.parametrize("n", [1, 2, 3, 4, 5, 7, 12])
def test_the_stationary_start_is_exact_at_any_length(n, phi):
    x, cov = models.ar(n, phi, sigma=1.5), 2.25 * stationary_covariance(n, phi)
    assert_close(x.precision, np.linalg.inv(cov))
    assert_close(x.marginal_variances(), np.diag(cov))
    v = np.sin(np.arange(n))
    assert_close(x.logpdf(v), multivariate_normal(cov=cov).logpdf(v))


@pytest.mark.parametrize("phi", [*PHIS, [1.0], [1.1, 0.2]])
@pytest.mark.parametrize("n", [1, 3, 9])
def test_the_zero_start_runs_the_recursion_from_rest(n, phi):
    x, H = models.ar(n, phi, sigma=2, start="zero"), 2 * impulse_responses(n, phi)
    assert_close(x.precision, np.linalg.inv(H @ H.T))
    assert_close(x.marginal_variances(), np.square(H).sum(axis=1))


@pytest.mark.parametrize("start", ["stationary", "zero"])
def test_draws_have_the_covariance_of_the_process(start, backend):
    phi, H = [1.2, -0.7], impulse_responses(6, [1.2, -0.7])
    cov = H @ H.T if start == "zero" else stationary_covariance(6, phi)
    draws = models.ar(6, phi, start=start, backend=backend).sample(20_000, rng=1)
    assert_draws_follow(draws, np.zeros(6), cov)


def test_the_variance_is_constant_next_to_the_unit_root():
    assert_close(models.ar(50, 0.9995).marginal_variances(), 1000.25006252, 1e-11)
    phi = 1 - 2.0**-40
    assert_close(models.ar(1000, phi).marginal_variances(), 1 / ((1 - phi) * (1 + phi)))


def test_a_triple_root_near_the_circle_keeps_its_digits():
    phi = -np.poly([0.999] * 3)[1:]
    response = lfilter([1], np.append(1, -phi), np.eye(1, 50_000)[0])
    assert_close(models.ar(5000, phi).marginal_variances(), response @ response, 1e-6)


@pytest.mark.filterwarnings("ignore::gmrf.AccuracyWarning")
@pytest.mark.parametrize("phi", [1.1, 1.3, 1.7])
def test_an_explosive_series_stays_right_after_conditioning(phi):
    last = models.ar(200, phi, start="zero").condition([0], [1.0]).marginal_variances()[-1]
    assert_close(last, (phi**398 - 1) / (phi**2 - 1))


def test_a_variance_that_overflows_is_refused():
    with pytest.raises(ValueError, match="grows 2 times a step, so its variance overflows"):
        models.ar(600, 2.0, start="zero")


def test_order_zero_is_white_noise():
    assert_close(models.ar(3, [], sigma=2).precision, np.eye(3) / 4)


@pytest.mark.parametrize("phi", [1.0, -1.0, 1.5, [0.5, 0.5], [0.1, 0.2, 0.7], [0.0, -1.0]])
@pytest.mark.parametrize("n", [1, 10])
def test_a_non_stationary_phi_is_refused_with_the_way_out(n, phi):
    with pytest.raises(ValueError, match=r'not stationary.*start="zero"'):
        models.ar(n, phi)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"n": 0}, "n must be at least 1"),
        ({"n": 2.5}, "n must be an integer"),
        ({"n": 10**11}, "the limit is"),
        ({"phi": np.nan}, "phi must be finite"),
        ({"phi": [[0.1, 0.2]]}, "phi must be a number or a list"),
        ({"sigma": 0}, "sigma must be positive"),
        ({"sigma": 1e-200}, "other units"),
        ({"sigma": 1e200}, "other units"),
        ({"start": "cold"}, "start must be one of"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        models.ar(**{"n": 5, "phi": 0.5, **arguments})
