from fractions import Fraction

import numpy as np
import pytest
from scipy.linalg import solve, toeplitz
from statsmodels.tsa.arima_process import arma_acovf

from gmrf._base.autoregression import lag_coefficients, step_down
from tests.helpers import assert_close


def test_predictors_solve_the_yule_walker_equations_of_each_order():
    phi = np.array([0.5, -0.3, 0.2, 0.1])
    gamma = arma_acovf(np.append(1, -phi), [1], 5)
    coefficients, variances = step_down(phi)
    assert_close(variances[0], gamma[0])
    for k in range(1, 5):
        expected = solve(toeplitz(gamma[:k]), gamma[1 : k + 1])
        assert_close(coefficients[k], np.append(expected, np.zeros(4 - k)))
        assert_close(variances[k], gamma[0] - expected @ gamma[1 : k + 1])


def test_white_noise_has_one_predictor():
    coefficients, variances = step_down(lag_coefficients([], "phi"))
    assert coefficients.shape == (1, 0)
    assert variances.tolist() == [1]


@pytest.mark.parametrize("root", [0.9995, 1 - 1e-6, -1 + 1e-7])
def test_variance_keeps_every_digit_near_a_double_unit_root(root):
    phi = np.array([2 * root, -(root**2)])
    a, b = map(Fraction, phi)
    assert step_down(phi).variances[0] == float((1 - b) / ((1 + b) * ((1 - b) ** 2 - a**2)))


@pytest.mark.parametrize(
    "roots",
    [[1], [-1], [1.01], [1, -0.3], [1, 1], [1, 0.99, 0.98], [1j, -1j, 0.9], [0.2, -3]]
    + [[np.exp(1j * w), np.exp(-1j * w), 0.9, -0.7] for w in (0.1, 0.5, 1, 2, 3)],
)
def test_roots_on_or_inside_the_circle_are_refused_whatever_the_rounding(roots):
    with pytest.raises(ValueError, match=r"phi = .* is not stationary.*; try this"):
        step_down(-np.poly(roots).real[1:], "phi", "try this")


def test_coefficients_are_a_number_or_a_list():
    assert lag_coefficients(0.5, "phi").tolist() == [0.5]
    with pytest.raises(ValueError, match="a number or a list"):
        lag_coefficients([[0.5]], "phi")
