import numpy as np
import pytest
from scipy.linalg import convolution_matrix
from scipy.stats import multivariate_normal

from gmrf import models
from tests.helpers import assert_close


@pytest.mark.parametrize(("n", "period"), [(2, 2), (4, 4), (5, 4), (7, 2), (11, 3), (30, 12)])
def test_sums_over_a_period_are_independent(n, period, backend):
    S = convolution_matrix(np.ones(period), n, "valid")
    x, cov = models.seasonal(n, period, 3, backend=backend), np.linalg.pinv(3 * S.T @ S, 1e-11)
    assert_close(x.precision, 3 * S.T @ S)
    assert x.null_space.shape == (n, period - 1)
    assert_close(x.marginal_variances(), np.diag(cov))
    v = S.T @ np.cos(np.arange(len(S)))
    assert_close(x.logpdf(v), multivariate_normal(cov=cov, allow_singular=True).logpdf(v))


def test_a_long_series_keeps_its_digits():
    # Given one period, x[t] - x[t - period] is a difference of two new sums, so variances add up.
    x = models.seasonal(12_000, 12, 0.7).condition(np.arange(11), np.zeros(11))
    assert_close(x.marginal_variances()[12::12], 2 * np.arange(1, 1000) / 0.7, 1e-7)


@pytest.mark.parametrize(("n", "period", "message"), [(3, 4, "one period"), (5, 1, "at least 2")])
def test_a_period_that_does_not_fit_is_refused(n, period, message):
    with pytest.raises(ValueError, match=message):
        models.seasonal(n, period)
