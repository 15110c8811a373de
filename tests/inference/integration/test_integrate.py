from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from gmrf import set_num_threads
from gmrf.inference import ExponentialSd, Gamma, HyperPosterior, integrate, search
from gmrf.inference.integration._design import _corners
from tests.helpers import assert_close
from tests.inference.densities import Formula, brute_force, variance_components


def integrated(posterior, start, method="auto"):
    return integrate(posterior, search(posterior, start, rough=True), method)


@pytest.mark.parametrize("has_gradient", [True, False])
@pytest.mark.parametrize(("d", "points"), [(1, 5), (3, 15), (4, 25), (7, 79)])
def test_the_design_is_exact_for_a_gaussian(d, points, has_gradient):
    root = np.tril(np.random.default_rng(d).normal(size=(d, d)) / 2) + 2 * np.eye(d)
    names, prior = [f"u{j}" for j in range(d)], stats.norm(0, 10)
    evaluator = Formula(lambda u: -(((u - 3) @ root) ** 2).sum(axis=-1) / 2, has_gradient)
    posterior = HyperPosterior(
        evaluator, names, dict.fromkeys(names, prior), [(-np.inf, np.inf)] * d
    )
    result = integrated(posterior, dict.fromkeys(names, 0.0), "ccd")

    cov = np.linalg.inv(root @ root.T + np.eye(d) / 100)
    mean, sd = cov @ root @ root.T @ np.full(d, 3), np.sqrt(np.diag(cov))
    table = result.hyperparameters()
    assert (result.weights.size, result.notes) == (points, [])
    assert np.abs((table["q0.975"] - mean) / sd - 1.96).max() < 0.05
    assert np.abs((result.weights @ result.thetas - mean) / sd).max() < 0.03
    assert_close(np.cov(result.thetas.T, aweights=result.weights, ddof=0).reshape(d, d), cov, 0.04)
    marginal = stats.multivariate_normal(cov=np.linalg.inv(root @ root.T) + 100 * np.eye(d))
    constant = d / 2 * np.log(2 * np.pi) - np.linalg.slogdet(root)[1]
    assert result.log_evidence == pytest.approx(marginal.logpdf([3] * d) + constant, abs=0.02)


@pytest.mark.parametrize(
    ("d", "order", "count"),
    [(4, 4, 16), (5, 4, 16), (6, 4, 32), (8, 4, 64), (11, 4, 128), (4, 3, 8), (8, 3, 16)],
)
def test_no_few_columns_of_the_corners_are_confounded(d, order, count):
    corners = _corners(d, order)
    assert corners.shape == (count, d)
    for size in range(1, order + 1):
        assert not any(corners[:, c].prod(axis=1).sum() for c in combinations(range(d), size))


@pytest.mark.parametrize(
    ("sds", "freedom", "most"),
    [
        ([1, 0.05], [50, 10], 70),
        ([1, 0.05, 0.6], [300, 30, 12], 500),
        ([0.5, 0.05, 1, 0.7], [900, 60, 40, 25], 70),
        ([1, 0.6, 0.4, 0.5], [5, 7, 6, 5], 1200),
        ([1, 0.8, 0.1, 1, 0.4, 1.5, 0.3, 1], [200, 90, 30, 30, 12, 20, 15, 30], 1500),
    ],
)
def test_sds_that_pile_up_near_zero_agree_with_brute_force(sds, freedom, most):
    posterior, start = variance_components(sds, freedom)
    result, exact = integrated(posterior, start), np.exp(brute_force(posterior, 600))
    table, sd = result.hyperparameters(), exact.std(axis=0)
    assert len(posterior.evaluator.calls) < most and not result.notes
    assert np.abs((table["q0.5"] - np.median(exact, axis=0)) / sd).max() < 0.15
    assert np.abs((result.weights @ result.thetas - exact.mean(axis=0)) / sd).max() < 0.15
    assert table.sd == pytest.approx(sd, rel=0.15)


@pytest.mark.parametrize("truth", [(0.45, 0.85, 0.6), (0.55, 0.8, 0.6)])
def test_the_thin_arm_in_which_a_series_takes_over_from_the_noise_has_its_mass(truth):
    cosines = np.cos(np.pi * np.arange(1, 21) / 21)

    def spectrum(theta):
        sd, phi, noise = np.moveaxis(np.array(theta)[..., None], -2, 0)
        return sd**2 * (1 - phi**2) / (1 - 2 * phi * cosines + phi**2) + noise**2

    def log_evidence(theta):  # Whittle's, for 100 steps
        return -2.5 * (np.log(spectrum(theta)) + spectrum(truth) / spectrum(theta)).sum(axis=-1)

    priors = {"sd": ExponentialSd(2.0), "phi": stats.uniform(-1, 2), "noise": ExponentialSd(2.0)}
    bounds = [(0, np.inf), (-1, 1), (0, np.inf)]
    posterior = HyperPosterior(Formula(log_evidence), list(priors), priors, bounds)
    result = integrated(posterior, dict.fromkeys(priors, 0.5))
    share = (np.exp(brute_force(posterior, 300)[:, 2]) < 0.2).mean()
    assert result.weights[result.thetas[:, 2] < 0.2].sum() == pytest.approx(share, rel=0.5)


def test_a_posterior_far_from_gaussian_is_reported_if_more_points_cost_too_much():
    posterior, start = variance_components([1, 0.5, 0.5, 0.5], [4] * 4, nbytes=10**8)
    assert "far from Gaussian" in integrated(posterior, start).notes[0]


@pytest.mark.parametrize("d", [1, 3])
def test_the_mode_that_a_vague_prior_makes_has_its_mass(d):
    def log_evidence(theta):
        variance = 1 + 1 / theta[..., 0]
        others = 20 * np.log(theta[..., 1:]).sum(axis=-1) - 20 * theta[..., 1:].sum(axis=-1)
        return others - 20 * (np.log(variance) + 2.4 / variance)

    names = list("abc"[:d])
    priors = dict.fromkeys(names, Gamma(1, 1)) | {"a": Gamma(1, 5e-5)}
    posterior = HyperPosterior(Formula(log_evidence), names, priors, [(0, np.inf)] * d)
    result = integrated(posterior, dict.fromkeys(names, 1.0))
    tau = np.exp(np.linspace(-8, 14, 4000))
    mass = np.exp(log_evidence(tau[:, None]) - 5e-5 * tau) * tau
    share = mass[tau > 100].sum() / mass.sum()
    assert 0.1 < share < 0.5
    assert result.weights[result.thetas[:, 0] > 100].sum() == pytest.approx(share, abs=0.03)


@pytest.mark.parametrize("d", [2, 5])
def test_the_thread_count_changes_nothing(d):
    results = []
    for count in (1, 3):
        set_num_threads(count)
        try:
            results.append(integrated(*variance_components([1] * d, [9] * d, nbytes=10**6)))
        finally:
            set_num_threads(None)
    assert np.array_equal(results[0].thetas, results[1].thetas)
    assert np.array_equal(results[0].weights, results[1].weights)
