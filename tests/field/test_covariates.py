"""A covariate's units and origin change only its own coefficient and the intercept."""

import numpy as np
import pytest
import scipy.sparse as sp

from gmrf import GMRF, Graph, NotPositiveDefiniteError, models, set_num_threads
from tests.helpers import assert_close

CHANGES = [(1e-9, 0), (1e9, 0), (1e-9, 1), (1, 1e9), (200, 5.4e6), (86400, 1.7e9), (1e9, -1e-9)]
RNG = np.random.default_rng(0)
Z, Y = RNG.integers(-20, 20, 48) / 4, RNG.normal(size=48)
ONES, GROUPS = np.ones((48, 1)), np.repeat(np.eye(4), 12, axis=0)


def flat(k):
    return GMRF(np.zeros((k, k)), null_space=np.eye(k))


def besag():
    return models.besag(Graph.lattice((6, 8)), 5.0)


# What stands beside the covariate and takes up its origin: a prior, and its columns.
COMPANY = {
    "intercept": lambda: (flat(1), ONES),
    "groups": lambda: (flat(4), GROUPS),
    "the level of a field": lambda: (besag(), np.eye(48)),
    "a field that sums to zero": lambda: (
        models.block_diag(besag().constrain(np.ones(48)), flat(1)),
        np.c_[np.eye(48), ONES],
    ),
}


def test_daily_unix_times_have_the_slope_of_least_squares():
    A = np.c_[np.ones(4), 1.7e9 + 86400 * np.arange(4)]
    post = flat(2).observe([1, 2, 3, 4], A, noise_var=1.0)
    assert post.is_proper
    assert_close(86400 * post.mean[1], 1.0)
    assert_close(86400**2 * post.marginal_variances()[1], 1 / 5)
    assert_close(post.linear_variances(A), [0.7, 0.3, 0.3, 0.7])


@pytest.mark.parametrize("company", COMPANY)
@pytest.mark.parametrize(("unit", "origin"), CHANGES)
def test_units_and_origin_change_no_slope_no_fit_and_no_evidence(company, unit, origin):
    def report(unit, origin):
        prior, columns = COMPANY[company]()
        A = np.c_[origin + unit * Z, columns]
        post = models.block_diag(flat(1), prior).observe(Y, A, noise_var=0.5)
        assert post.is_proper
        slope = unit * post.mean[0], unit**2 * post.marginal_variances()[0]
        fitted = A @ post.mean, post.linear_variances(np.tile(A, (2, 1)))
        return np.concatenate([slope, *fitted, [post.log_evidence + np.log(unit)]])

    assert_close(report(unit, origin), report(1, 0), 1e-6)


@pytest.mark.parametrize(("unit", "origin"), CHANGES)
def test_slopes_by_group_do_not_depend_on_units_or_origin(unit, origin):
    A = sp.csr_array(np.c_[GROUPS * (origin + unit * Z[:, None]), GROUPS])
    post = flat(8).observe(Y, A, noise_var=1.0)
    expected = [np.polyfit(Z[rows], Y[rows], 1)[0] for rows in GROUPS.T > 0]
    assert_close(unit * post.mean[:4], expected, 1e-6)


@pytest.mark.parametrize("variance", [1e-20, 1.0, 1e20])
def test_a_normal_prior_on_the_slope_of_a_date_is_exact(variance):
    x = 1.7e9 + 86400 * Z
    prior = models.block_diag(GMRF([[1 / variance]]), flat(1))
    post = prior.observe(Y, np.c_[x, ONES], noise_var=1.0)
    centered = 86400 * (Z - Z.mean())
    precision = centered @ centered + 1 / variance
    assert_close(post.marginal_variances()[0] * precision, 1.0)
    assert_close(post.mean[0] * precision, centered @ Y)


def test_later_verbs_keep_the_digits_of_a_date():
    def slope(origin):
        A = np.c_[origin + Z, GROUPS]
        post = flat(5).observe(Y[::2], A[::2], noise_var=1.0).constrain([0, 1, -1, 0, 0], 0.5)
        post = models.block_diag(post).observe(Y[1::2], A[1::2], noise_var=1.0)
        return [post.mean[0], post.marginal_variances()[0], post.log_evidence]

    assert_close(slope(1e9), slope(0), 1e-6)


def test_the_order_of_rows_splitting_them_threads_and_history_change_nothing():
    prior, columns = COMPANY["a field that sums to zero"]()
    prior, A = models.block_diag(flat(1), prior), np.c_[5.4e6 + 200 * Z, columns]

    def report(rows, noise_var=0.5):
        post = prior.observe(Y[rows], A[rows], noise_var=noise_var)
        return np.append(A @ post.mean, post.linear_variances(A))

    expected = report(np.arange(48))
    assert_close(report(np.random.default_rng(1).permutation(48)), expected)
    assert_close(report(np.tile(np.arange(48), 2), 1.0), expected)
    prior.sample(rng=0), prior.observe(Y, A / 7, noise_var=9.0).summary()
    set_num_threads(1)
    try:
        assert_close(report(np.arange(48)), expected, 1e-12)
    finally:
        set_num_threads(None)


@pytest.mark.parametrize(("unit", "origin"), CHANGES)
def test_a_constraint_on_the_fitted_line_does_not_depend_on_units_or_origin(unit, origin):
    A = np.c_[ONES, origin + unit * Z]
    post = flat(2).observe(Y, A, noise_var=1.0).constrain([1, origin + 2 * unit], 3.0)
    squares = np.square(Z - 2).sum()
    assert_close(unit * post.mean[1], (Z - 2) @ (Y - 3) / squares, 1e-6)
    assert_close(unit**2 * post.marginal_variances()[1], 1 / squares, 1e-6)


def test_a_precision_that_a_date_makes_singular_has_no_factor():
    post = flat(2).observe(Y, np.c_[ONES, 1e10 + Z], noise_var=1.0)
    with pytest.raises(NotPositiveDefiniteError, match="use its own methods"):
        _ = post.factor


@pytest.mark.parametrize("origin", [5.4e6, 1.7e9])
@pytest.mark.parametrize("noise", [0.5, 100.0])
def test_normal_priors_bear_a_large_origin_beside_a_field_that_sums_to_zero(origin, noise):
    X, field = np.c_[ONES, origin + Z], besag().constrain(np.ones(48))
    prior = models.block_diag(field, models.iid(2, 1e-3))
    post = prior.observe(Y, np.c_[np.eye(48), X], noise_var=noise)
    # Generalized least squares by QR, with a row for each prior, and the field as more noise.
    L = np.linalg.cholesky(np.linalg.pinv(field.precision.toarray()) + noise * np.eye(48))
    rows = np.vstack([np.linalg.solve(L, np.c_[X, Y]), np.sqrt(1e-3) * np.eye(2, 3)])
    R = np.linalg.qr(rows, mode="r")
    assert_close(post.mean[-1], R[1, 2] / R[1, 1], 1e-6)
    assert_close(post.marginal_variances()[-1], R[1, 1] ** -2, 1e-6)
