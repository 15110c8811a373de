import numpy as np
import pytest
import scipy.sparse as sp
from scipy.special import digamma, logsumexp, polygamma

from gmrf import effects
from gmrf.inference import FAMILIES, LatentModel, Refined
from gmrf.inference.laplace import Combinations
from tests.helpers import assert_close
from tests.inference.laplace.problems import OWN, indicators, simulated


def moments(values, mass):
    mean = (mass * values).sum(axis=-1)
    d = values - mean[..., None]
    sd = np.sqrt((mass * d**2).sum(axis=-1))
    return mean, sd, (mass * d**3).sum(axis=-1) / sd**3


def assert_near(found, expected, skewness=0.25):
    assert (np.abs(found.mean - expected[0]) < 0.1 * expected[1]).all()
    assert (np.abs(found.sd / expected[1] - 1) < 0.1).all()
    assert np.abs(found.skewness - expected[2]).max() < skewness


class Groups:
    """A random intercept and a flat overall one, with the exact posterior by quadrature."""

    def __init__(self, name, groups, size, sd, level):
        rng, m = np.random.default_rng(0), groups * size
        of_row, offset = np.arange(m) // size, 0.5 * rng.normal(size=m)
        family = simulated(name, level + sd * rng.normal(size=groups)[of_row] + offset, rng, 1)
        X = np.column_stack([np.ones(m), offset])  # A slope that is all but known parts the rows.
        self.model = LatentModel(
            [effects.IID(groups)],
            [indicators(of_row, groups)],
            X,
            family,
            mean=np.array([0.0, 1.0]),
            sd=np.array([np.inf, 1e-6]),
        )
        self.theta = np.array([sd, *OWN.get(name, [])])
        b, a = level + np.linspace(-3, 3, 121), level + sd * np.linspace(-7, 7, 301)
        rows = family.logpdf(a[:, None] + offset, self.theta[1:])
        likelihood = np.exp(rows.reshape(a.size, groups, size).sum(axis=2))  # a × groups
        prior = (
            np.exp(-0.5 * ((a - b[:, None]) / sd) ** 2) * (a[1] - a[0]) / (sd * np.sqrt(2 * np.pi))
        )
        each = prior @ likelihood  # b × groups
        log_mass = np.log(each).sum(axis=1)
        self.log_evidence = logsumexp(log_mass) + np.log(b[1] - b[0])
        mass = np.exp(log_mass - logsumexp(log_mass))
        self.intercept = moments(b, mass[None])
        self.rows = moments(
            a + offset[:, None], (likelihood * (prior.T @ (mass[:, None] / each))).T[of_row]
        )


@pytest.mark.parametrize(
    "case",
    [
        ("binomial", 40, 2, 2.5, -1.0),
        ("binomial", 15, 8, 2.0, -2.0),
        ("binomial", 700, 3, 2.0, -1.0),  # too large for all correlations
        ("poisson", 60, 1, 1.5, -1.0),
        ("poisson", 400, 4, 1.5, -2.0),
        ("negative_binomial", 30, 3, 1.5, -1.0),
        ("gamma", 30, 1, 1.0, 0.0),
        ("tweedie", 30, 2, 1.5, -1.0),
    ],
)
def test_marginals_and_evidence_of_small_groups_match_quadrature(case):
    exact = Groups(*case)
    model, groups = exact.model, case[1]
    found = Refined(model).evaluate(exact.theta)
    intercept = Combinations(indicators([groups], groups + 2))
    assert_near(found.marginals(intercept), exact.intercept, 0.05)
    assert_near(found.marginals(Combinations(model.A)), exact.rows)
    assert found.value == pytest.approx(exact.log_evidence, abs=0.1)
    assert found.doubt is None


def test_laplaces_bias_for_binary_pairs_is_what_refining_removes():
    exact = Groups("binomial", 200, 2, 2.5, -1.0)
    found = exact.model.evaluate(exact.theta)
    assert exact.log_evidence - found.value > 5
    assert abs(exact.log_evidence - found.refined.value) < 0.05


@pytest.mark.parametrize("name", ["binomial", "poisson"])
def test_a_small_regression_has_wider_and_more_skewed_marginals_than_its_mode_says(name):
    rng = np.random.default_rng(1)
    X = np.column_stack([np.ones(25), rng.normal(size=25)])
    model = LatentModel([], [], X, simulated(name, X @ [-1.5, 1], rng, 1))
    found = model.evaluate([])
    z = np.stack(np.meshgrid(*[np.linspace(-12, 12, 121)] * 2)).reshape(2, -1)
    beta = found.mode[:, None] + found.solved.root(z)
    mass = np.exp(model.family.logpdf((X @ beta).T, np.empty(0)).sum(axis=1))
    B = np.vstack([np.eye(2), X])
    expected, rows = moments(B @ beta, mass / mass.sum()), Combinations(sp.csr_array(B))
    assert_near(found.marginals(rows), expected)
    assert (found.marginals(rows, "none").sd / expected[1]).min() < 0.92


@pytest.mark.parametrize("rows", [1, 5])
def test_a_flat_rate_has_the_log_gamma_law_however_its_count_is_split(rows):
    family = FAMILIES["poisson"](np.eye(rows)[0] * 2, 1 / rows)
    model = LatentModel([], [], np.ones((rows, 1)), family)
    expected = digamma(2), polygamma(1, 2) ** 0.5, polygamma(2, 2) / polygamma(1, 2) ** 1.5
    assert_close(np.ravel(model.evaluate([]).marginals(Combinations(None))), expected, 0.05)


def test_a_group_of_zeros_under_a_vague_prior_is_doubted_by_name():
    x = np.linspace(-1, 1, 12)
    family = FAMILIES["poisson"](
        np.append(np.zeros(6), np.full(6, 5.0)), labels=list("abcdefghijkl")
    )
    model = LatentModel([effects.IID(2)], [indicators(np.arange(12) // 6, 2)], x[:, None], family)
    assert model.evaluate([1.0]).refined.doubt is None
    assert "in rows a, b, c" in model.evaluate([30.0]).doubt


def test_a_slope_within_groups_of_binary_data_matches_quadrature():
    rng, groups, size, sd = np.random.default_rng(0), 150, 5, 3.5
    of_row, t = np.arange(groups * size) // size, np.tile(np.arange(size) - 2.0, groups)
    family = simulated("binomial", sd * rng.normal(size=groups)[of_row] - 0.7 * t, rng, 1)
    model = LatentModel([effects.IID(groups)], [indicators(of_row, groups)], t[:, None], family)
    slopes, u = np.linspace(-1.3, -0.2, 23), sd * np.linspace(-6, 6, 61)
    rows = family.logpdf(u[:, None] + slopes[:, None, None] * t, np.empty(0))
    each = rows.reshape(slopes.size, u.size, groups, size).sum(axis=3) - (u[:, None] / sd) ** 2 / 2
    log_mass = logsumexp(each, axis=1).sum(axis=1)
    mean, spread, _ = moments(slopes, np.exp(log_mass - logsumexp(log_mass)))
    found = model.evaluate([sd]).marginals(Combinations(indicators([groups], groups + 1)))
    assert abs(found.mean[0] - mean) < 0.05 * spread
    assert found.sd[0] == pytest.approx(spread, rel=0.05)
