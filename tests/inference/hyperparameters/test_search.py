import numpy as np
import pytest
from scipy import stats

from gmrf.inference import (
    ExponentialSd,
    Gamma,
    HyperPosterior,
    OnPrecision,
    PCPrecision,
    recenter,
    search,
)
from gmrf.inference.hyperparameters import LogDensity, maximize
from tests.helpers import assert_close
from tests.inference.densities import Formula, variance_components

SDS, FREEDOM = np.array([0.01, 1.0, 30.0]), np.array([500, 40, 9])


@pytest.mark.parametrize("has_gradient", [True, False])
@pytest.mark.parametrize("start", [1e-12, 1.0, 1e12])
def test_the_maximum_and_its_curvature_have_their_closed_forms(start, has_gradient):
    posterior, _ = variance_components(SDS, FREEDOM, nested=False, has_gradient=has_gradient)
    mode = search(posterior.but(with_prior=False), dict.fromkeys(posterior.names, start))
    assert list(mode.params.values()) == pytest.approx(SDS, rel=1e-3)
    assert mode.sd == pytest.approx((2 * FREEDOM) ** -0.5, rel=0.03)
    assert (mode.converged, mode.message) == (True, "")


def test_with_a_gradient_four_parameters_take_few_evaluations():
    posterior, start = variance_components([0.4, 1, 0.8, 1], [1500, 300, 100, 40])
    rough = search(posterior, start, rough=True)
    assert len(posterior.evaluator.calls) <= 20
    exact = search(posterior, start)
    assert np.abs((rough.best.u - exact.best.u) / exact.sd).max() < 0.25


def test_a_plain_function_is_searched_along_a_bent_valley():
    def rosenbrock(u, gradient):
        gap = u[1] - u[0] ** 2
        slope = np.array([400 * u[0] * gap + 2 * (1 - u[0]), -200 * gap])
        return LogDensity(-100 * (100 * gap**2 + (1 - u[0]) ** 2), 100 * slope)

    found = maximize(rosenbrock, np.array([-1.2, 1]), gradient=True)
    assert found.settled
    assert_close(found.point, [1, 1], 1e-3)


def test_a_fixed_parameter_is_held_and_a_priors_support_narrows_the_range():
    evaluator = Formula(lambda theta: -50 * (theta[..., 1] - theta[..., 0]) ** 2)
    priors, supports = {"b": stats.uniform(-9, 13)}, [(0, np.inf)] * 2
    posterior = HyperPosterior(evaluator, "ab", priors, supports, {"a": 2.0})
    assert search(posterior, {"b": 7.0}).params == pytest.approx({"b": 2})
    assert all(a == 2 and 0 < b < 4 for a, b in evaluator.calls)
    with pytest.raises(ValueError, match="prior of b has no mass between 0 and inf"):
        HyperPosterior(evaluator, "ab", {"b": stats.uniform(-2, 1)}, supports)


def test_a_mode_moves_to_that_of_a_similar_posterior():
    posterior, start = variance_components([1, 1], [400, 100])
    similar, _ = variance_components([1.1, 1.3], [400, 100])
    moved, expected = recenter(similar, search(posterior, start)), search(similar, start)
    assert np.abs((moved.best.u - expected.best.u) / expected.sd).max() < 0.4


def test_priors_on_a_precision_carry_their_jacobian_to_the_sd():
    assert OnPrecision(PCPrecision(2, 0.1)).logpdf(0.7) == pytest.approx(
        ExponentialSd(2, 0.1).logpdf(0.7)
    )
    assert ExponentialSd(2, 0.1).logpdf(0.7) == pytest.approx(
        stats.expon.logpdf(0.7, scale=2 / np.log(10))
    )
    assert OnPrecision(Gamma(3, 2)).logpdf(0.7) == pytest.approx(
        stats.invgamma.logpdf(0.49, 3, scale=2) + np.log(1.4)
    )


def test_a_step_that_overshoots_to_the_same_height_does_not_end_a_rough_search():
    def hill(u, gradient):  # Newton's step takes u to -u³.
        return LogDensity(-np.hypot(1, u[0]), -u / np.hypot(1, u[0]) if gradient else None)

    for start in np.linspace(0.9, 1.1, 201):
        found = maximize(hill, np.array([start]), gradient=True, tolerance=0.02)
        assert found.settled
        assert abs(found.point[0]) < 0.25
