from fractions import Fraction
from functools import cache

import numpy as np
import pytest

from gmrf import models
from tests.field.oracle import Dense, assert_same_law
from tests.helpers import assert_close

WALKS = {1: models.rw1, 2: models.rw2}
LONG = 10_000


def assert_six_digits(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=1e-7)


def integrated(z):
    """The walk that starts with two zeros and has second differences z."""
    return np.concatenate([[0, 0], z.cumsum().cumsum()])


@cache
def rational_variances(n):
    """Exactly: the variances of that walk, after regressing out a level and a slope."""
    t = np.arange(n).astype(object)
    basis = [(b, Fraction(1, b @ b)) for b in (t**0, 2 * t - (n - 1))]
    variances = (t - 1) * t * (2 * t - 1) // 6
    for b, weight in basis:
        covariances = integrated(b[::-1].cumsum().cumsum()[::-1][2:])
        explained = sum(c * (c @ covariances * share) for c, share in basis)
        variances = variances + b * weight * (explained - 2 * covariances)
    return variances.astype(float)


@pytest.mark.parametrize("order", WALKS)
@pytest.mark.parametrize("cyclic", [False, True])
@pytest.mark.parametrize("n", [3, 4, 9])
def test_a_walk_penalizes_its_differences(order, cyclic, n, backend):
    identity = np.eye(n)
    D = np.diff(np.vstack([identity, identity[: order * cyclic]]), order, axis=0)
    assert_same_law(WALKS[order](n, 2.5, cyclic=cyclic, backend=backend), Dense.of(2.5 * D.T @ D))


def test_four_points_have_the_known_variances():
    assert_close(models.rw2(4).marginal_variances(), np.array([0.13, 0.17, 0.17, 0.13]))


@pytest.mark.parametrize("order", WALKS)
@pytest.mark.parametrize("options", [{}, {"cyclic": True}, {"locations": np.arange(8) ** 2}])
def test_scaling_sets_the_geometric_mean_of_the_variances(order, options):
    Q = WALKS[order](8, 4.0, scale=True, **options).precision.toarray()
    assert_close(np.exp(np.log(np.linalg.pinv(Q, 1e-12).diagonal()).mean()), 0.25)


def test_irregular_walks_approximate_the_integrated_square_of_a_derivative():
    t = np.linspace(0, 1, 400) ** 2
    for walk, integral in (models.rw1, 9 / 5), (models.rw2, 12):  # of the derivatives of t³
        x = walk(t.size, locations=t + 5)
        assert_close(2 * (x.logpdf(0 * t) - x.logpdf(t**3)), integral, 0.01)


def test_an_irregular_second_order_walk_continues_a_line():
    t = np.array([0, 1, 1.5, 4, 10])
    x = models.rw2(5, locations=t)
    assert_close(x.condition([0, 1], [1, 3]).mean, 1 + 2 * t)
    assert_same_law(x, Dense.of(x.precision))


@pytest.mark.parametrize("tau", [1e-12, 0.3, 7e11])
@pytest.mark.parametrize("n", [250, LONG])
@pytest.mark.filterwarnings("ignore:backend=.* is not used")
def test_a_long_second_order_walk_keeps_its_digits(n, tau, backend):
    x = models.rw2(n, tau, backend=backend)
    assert_six_digits(x.marginal_variances() * tau, rational_variances(n))
    z = np.random.default_rng(0).normal(size=n - 2)
    log_det = (n - 2) * np.log(tau / (2 * np.pi)) + np.log(n**2 * (n**2 - 1) / 12)
    assert_close(x.logpdf(integrated(z) / np.sqrt(tau)), 0.5 * (log_det - z @ z))
    assert abs(np.diff(x.sample(rng=0), 2).var() * tau - 1) < 5 * np.sqrt(2 / n)


def test_so_do_its_variants():
    eigenvalues = (2 * np.sin(np.pi * np.arange(1, LONG) / LONG)) ** 4
    cyclic = models.rw2(LONG, 0.3, cyclic=True)
    assert_six_digits(cyclic.marginal_variances(), (1 / eigenvalues).sum() / LONG / 0.3)
    expected = rational_variances(LONG)
    spaced = models.rw2(LONG, locations=0.1 * np.arange(LONG))
    assert_six_digits(spaced.marginal_variances(), expected * 0.1**3)
    scaled = models.rw2(LONG, 0.3, scale=True)
    assert_six_digits(scaled.marginal_variances(), expected / np.exp(np.log(expected).mean()) / 0.3)
    joined = models.block_diag(models.rw2(LONG).constrain(np.ones(LONG)), models.iid(1))
    assert_six_digits(joined.marginal_variances(), np.append(expected, 1))


def test_so_does_a_walk_on_random_locations():
    t = np.sort(np.random.default_rng(0).random(LONG))
    gaps, nodes = np.diff(t), [2, 100, LONG // 2, LONG - 1]
    # Each change of slope, at t[s], moves x[i] by t[i] - t[s] times as much.
    levers = (t[nodes, None] - t[1:-1]).clip(0)
    x = models.rw2(LONG, locations=t).condition([0, 1], 0.0)
    assert_six_digits(x.marginal_variances()[nodes], levers**2 @ (gaps[:-1] + gaps[1:]) / 2)


def test_so_do_its_posteriors():
    x, t = models.rw2(LONG, 0.3), np.arange(LONG, dtype=float)
    forecast = (t - 1) * t * (2 * t - 1) / 6 / 0.3
    for known in x.condition([0, 1], [1, 3]), x.constrain(np.eye(2, LONG), [1, 3]):
        assert_six_digits(known.mean, 1 + 2 * t)
        assert_six_digits(known.marginal_variances()[2:], forecast[2:])
        assert np.isfinite(known.logpdf(known.sample(5, rng=0))).all()
    post = x.observe([1, 3], np.eye(2, LONG), noise_var=2.0)
    assert_six_digits(post.mean, 1 + 2 * t)
    assert_six_digits(post.marginal_variances(), forecast + 2 * (t**2 + (t - 1) ** 2))


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((2,), {}, "n must be at least 3"),
        ((5, 0), {}, "tau must be positive"),
        ((5, 1e308), {}, "overflows"),
        ((5, 1e-320), {}, "underflows"),
        ((3,), {"locations": [0, 1, 1]}, "must increase, but 1 at index 2"),
        ((3,), {"locations": [0, 1]}, r"shape \(3,\)"),
        ((3,), {"locations": [0, 1e-200, 1]}, "overflows"),
        ((3,), {"locations": [0, 1, 2], "cyclic": True}, "not both"),
    ],
)
def test_bad_arguments_are_named(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        models.rw2(*arguments, **options)


def test_rotations_follow_an_ordering_with_a_narrow_band():
    order = np.arange(1000).reshape(-1, 2)[:, ::-1].ravel()
    x = models.rw2(1000, ordering=order)
    assert x.factor.permutation.tolist() == order.tolist()
    assert_six_digits(x.marginal_variances(), rational_variances(1000))


@pytest.mark.parametrize("choice", [{"backend": "native"}, {"ordering": "nested_dissection"}])
def test_a_choice_that_rotations_cannot_follow_is_reported(choice):
    with pytest.warns(UserWarning, match="is not used"):
        assert models.rw2(1000, **choice).factor.backend == "band"
