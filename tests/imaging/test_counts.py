import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import poisson

from gmrf import denoise
from tests.helpers import assert_close
from tests.imaging.dense import maximize, posterior, precision, waves


def count_with_mean_root(x):
    y = np.arange(400)
    return brentq(lambda eta: poisson.pmf(y, eta) @ np.sqrt(y) - x, 0, 200)


def test_the_car_on_square_roots_has_noise_precision_four():
    y = np.random.default_rng(0).poisson(15 * waves(3, 4)).astype(float)
    y[1, 1] = np.nan
    m, s = posterior(np.sqrt(y), precision(y.shape, "car", tau=3, delta=0.99), noise_sd=0.5)
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    eta = np.vectorize(count_with_mean_root)(m[..., None] + s[..., None] * nodes)
    mean = np.average(eta, -1, weights)
    result = denoise(y, prior="car", noise="poisson", tau=3, delta=0.99)
    assert_close(result.mean, mean, 1e-3)
    assert_close(result.sd, np.average((eta - mean[..., None]) ** 2, -1, weights) ** 0.5, 2e-3)


@pytest.mark.parametrize("level", [0.5, 2, 20, 1e6])
def test_square_roots_answer_in_unbiased_counts(level):
    y = np.random.default_rng(0).poisson(level, (120, 120))
    assert denoise(y, noise="poisson").mean.mean() == pytest.approx(y.mean(), rel=0.01)


def dense_laplace(y, tau):
    """Return the mode of the log rates, its variances, and the evidence less a constant."""
    Q, seen, counts = precision(y.shape, tau=tau), ~np.isnan(y.ravel()), np.nan_to_num(y.ravel())
    x = np.zeros(y.size)
    for _ in range(15):
        H = Q + np.diag(seen * np.exp(x))
        x += np.linalg.solve(H, counts - seen * np.exp(x) - Q @ x)
    fit = counts @ x - seen @ np.exp(x) - x @ Q @ x / 2
    evidence = fit + ((y.size - 1) * np.log(tau) - np.linalg.slogdet(H)[1]) / 2
    return x.reshape(y.shape), np.diag(np.linalg.inv(H)).reshape(y.shape), evidence


def test_the_exact_likelihood_gives_the_dense_laplace_approximation():
    y = np.random.default_rng(0).poisson(waves(9, 10) ** 2).astype(float)
    y[4, 2:5] = np.nan
    result = denoise(y, noise="poisson-exact")
    x, variances, _ = dense_laplace(y, result.params["tau"])
    assert_close(result.mean, np.exp(x), 1e-7)
    assert_close(result.sd, np.exp(x) * np.sqrt(variances), 1e-7)
    best = maximize(lambda tau: dense_laplace(y, tau)[2], {"tau": 1})
    assert result.params == pytest.approx(best, rel=0.05)


@pytest.mark.parametrize("prior", ["smooth", "edges"])
def test_the_exact_likelihood_finds_a_faint_source_and_keeps_the_total_count(prior):
    truth = 0.01 + 0.6 * np.exp(-(np.hypot(*np.ogrid[-24:24, -24:24]) ** 2) / 100)
    y = np.random.default_rng(0).poisson(truth)
    exact = denoise(y, prior=prior, noise="poisson-exact").mean
    assert np.std(exact - truth) < np.std(y - truth) / 4
    assert exact.sum() == pytest.approx(y.sum())


@pytest.mark.parametrize("noise", ["poisson", "poisson-exact"])
def test_no_counts_give_a_dark_image(noise):
    assert denoise(np.zeros((30, 30)), noise=noise).mean.max() < 1e-3
