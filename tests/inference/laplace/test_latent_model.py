import pickle

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

from gmrf import Graph, effects
from gmrf.inference import FAMILIES, LatentModel, Likelihood, LikelihoodFamily, Refined
from gmrf.inference.laplace import Combinations
from tests.helpers import assert_close, lattice_laplacian
from tests.inference import oracles
from tests.inference.laplace.problems import dense_prior, indicators, random_model, simulated

GRID = Graph.lattice((3, 3))
ISLAND = Graph.from_edges(7, [(0, 1), (1, 2), (0, 2), (3, 4), (4, 5)])
EFFECTS = {
    "iid": lambda: [effects.IID(8)],
    "rw1": lambda: [effects.RW1(8)],
    "rw2": lambda: [effects.RW2(9)],
    "seasonal": lambda: [effects.Seasonal(10, 4)],
    "besag": lambda: [effects.Besag(ISLAND)],
    "ar1": lambda: [effects.AR1(8)],
    "ar": lambda: [effects.AR(9, 2)],
    "bym2": lambda: [effects.BYM2(ISLAND)],
    "car": lambda: [effects.CAR(GRID)],
    "leroux": lambda: [effects.Leroux(GRID)],
    "matern": lambda: [effects.Matern((4, 4))],
    "type IV": lambda: [effects.Kron(effects.RW1(3), effects.Besag(GRID))],
    "ar1 x bym2": lambda: [effects.Kron(effects.AR1(3), effects.BYM2(GRID))],
    "linear": lambda: [effects.Linear({"a": lattice_laplacian(6), "b": sp.eye_array(6)})],
    "three": lambda: [effects.BYM2(GRID), effects.RW2(7), effects.IID(5)],
    "none": list,
}
CASES = [(name, "poisson") for name in EFFECTS]
CASES += [
    (name, family) for name in ("three", "none") for family in FAMILIES if family != "poisson"
]


def differences(function, theta, h=1e-5):
    steps = h * np.eye(theta.size)
    return np.array([(function(theta + s) - function(theta - s)) / (2 * h) for s in steps])


@pytest.mark.parametrize(("name", "family"), CASES)
def test_mode_evidence_and_variances_match_dense_algebra(name, family):
    parts = EFFECTS[name]()
    model, theta = random_model(parts, family)
    Q, Z = dense_prior(parts, theta, np.array([np.inf, 0.4]))
    own = theta[theta.size - len(model.family.parameters) :]

    def terms(eta):
        eta = eta + model.offset
        return model.weights * [model.family.logpdf(eta, own), *model.family.slopes(eta, own)]

    C = scipy.linalg.null_space(Z.T).T
    mean, A = 0.5 * np.eye(len(Q))[-1], model.A.toarray()
    expected = oracles.laplace(Q, terms, mean=mean, A=A, C=C if len(C) else None)
    found = model.evaluate(theta)
    assert found.value == pytest.approx(expected.log_evidence, abs=1e-7)
    assert_close(found.mode, expected.mode, 1e-8)
    assert_close(found.marginals(Combinations(None), "none").sd ** 2, np.diag(expected.cov), 1e-7)


@pytest.mark.parametrize(
    ("name", "family"), [case for case in CASES if case != ("none", "poisson")]
)
def test_the_gradient_matches_differences(name, family):
    model, theta = random_model(EFFECTS[name](), family, seed=1)
    found = model.evaluate(theta, gradient=True)
    expected = differences(lambda t: model.evaluate(t, found.start, tolerance=1e-12).value, theta)
    np.testing.assert_allclose(found.gradient, expected, rtol=1e-6, atol=1e-6)


class Logistic(Likelihood):
    """Measurements with logistic errors, in units of a thousand."""

    def logpdf(self, eta):
        return -2 * np.log(np.cosh((self.y - eta) / 2e3)) - np.log(4e3)

    def derivatives(self, eta):
        t = np.tanh((self.y - eta) / 2e3)
        return t / 1e3, (t * t - 1) / 2e6


def test_the_gradient_holds_for_a_users_likelihood():
    rng = np.random.default_rng(0)
    family = LikelihoodFamily(Logistic(2e3 * rng.normal(size=40)))
    model = LatentModel(
        [effects.RW1(8)], [indicators(np.arange(40) % 8, 8)], np.ones((40, 1)), family
    )
    expected = differences(lambda t: model.evaluate(t).value, np.array([900.0]), h=0.1)
    np.testing.assert_allclose(model.evaluate([900.0], gradient=True).gradient, expected, rtol=1e-5)


@pytest.mark.parametrize("family", ["binomial", "negative_binomial"])
def test_the_refined_gradient_matches_differences(family):
    model, theta = random_model([effects.BYM2(GRID)], family)
    expected = differences(lambda t: model.evaluate(t).refine(1e-7).value, theta, 1e-3)
    found = Refined(model).evaluate(theta, gradient=True).gradient
    np.testing.assert_allclose(found, expected, rtol=0.02, atol=0.02)


def regression(x, name, order=slice(None), weights=None):
    rng = np.random.default_rng(3)
    family = simulated(name, 0.5 * rng.normal(size=48), rng)
    family = type(family)(family.y[order], family.size[order])
    X, design = np.column_stack([np.ones(48), x]), indicators(np.arange(48) % 9, 9)
    return LatentModel([effects.Besag(GRID)], [design[order]], X[order], family, weights=weights)


def summary(model):
    found = model.evaluate(model.start, gradient=True)
    slope = Combinations(indicators([model.A.shape[1] - 1], model.A.shape[1]))
    return found, np.ravel(found.marginals(slope))


Z = np.random.default_rng(0).integers(-20, 20, 48) / 8


@pytest.mark.parametrize("name", ["gaussian", "poisson", "binomial"])
@pytest.mark.parametrize(
    ("origin", "unit"), [(0, 1e-9), (0, 1e9), (1.7e9, 86400), (5.4e6, 200), (1e9, 1)]
)
def test_a_covariates_units_and_origin_change_only_its_coefficient(name, origin, unit):
    (plain, slope), (moved, scaled) = (summary(regression(x, name)) for x in (Z, origin + unit * Z))
    assert moved.value + np.log(unit) == pytest.approx(plain.value, abs=1e-6)
    assert_close(moved.gradient, plain.gradient, 1e-6)
    assert_close(moved.eta, plain.eta, 1e-6)
    np.testing.assert_allclose(scaled * [unit, unit, 1], slope, atol=1e-6)
    assert not moved.warnings


def test_the_order_of_rows_does_not_matter_and_a_weight_repeats_a_row():
    order = np.random.default_rng(0).permutation(np.tile(np.arange(48), 2))
    twice, slope = summary(regression(Z, "poisson", order))
    weighted, same = summary(regression(Z, "poisson", weights=np.full(48, 2.0)))
    assert_close(
        [twice.value, *twice.gradient, *slope], [weighted.value, *weighted.gradient, *same], 1e-7
    )


def test_gaussian_data_take_one_factorization(monkeypatch):
    model, theta = random_model(EFFECTS["three"](), "gaussian")
    calls, factorize = [], model.system.factorize
    monkeypatch.setattr(
        model.system, "factorize", lambda *a, **k: calls.append(1) or factorize(*a, **k)
    )
    model.evaluate(theta, gradient=True)
    assert len(calls) == 1


def test_a_large_model_finds_the_mode_with_few_factorizations(monkeypatch):
    rng, n = np.random.default_rng(0), 2500
    family = simulated("poisson", np.sin(np.arange(n) / 50), rng)
    model = LatentModel([effects.AR1(n)], [sp.eye_array(n)], np.ones((n, 1)), family)
    start, theta = model.evaluate([0.7, 0.98]).start, np.array([0.75, 0.98])
    calls, factorize = [], model.system.factorize
    monkeypatch.setattr(
        model.system, "factorize", lambda *a, **k: calls.append(1) or factorize(*a, **k)
    )
    found = model.evaluate(theta, start)
    assert len(calls) == 2
    Q = effects.AR1(n)(sd=0.75, phi=0.98).precision
    assert_close(Q @ found.mode[:n], family.y - family.mean(model.A @ found.mode), 1e-7)


def test_a_draw_carries_its_exact_ratio_to_the_joint_density_even_from_a_rough_mode():
    parts = [effects.AR1(6)]
    model, theta = random_model(parts, "binomial", intercept_sd=2.0)
    Q, _ = dense_prior(parts, theta, np.array([2.0, 0.4]))
    z = np.random.default_rng(0).normal(size=8)
    for found in model.evaluate(theta, tolerance=0.3), model.evaluate(theta).refined:
        x, log_ratio, slope = pickle.loads(pickle.dumps(found)).displace(z)
        d, cov = x - 0.5 * np.eye(8)[-1], found.solved.solve(np.eye(8))
        joint = model.weights @ model.family.logpdf(model.A @ x + model.offset, theta[:0])
        expected = joint + (np.linalg.slogdet(Q @ cov)[1] - d @ Q @ d + z @ z) / 2
        assert log_ratio == pytest.approx(expected, abs=1e-9)
        assert_close(slope, differences(lambda z, f=found: f.displace(z)[1], z, 1e-4), 1e-6)


@pytest.mark.parametrize(("origin", "unit"), [(0, 1), (0, 1e-9), (1.7e9, 60)])
def test_separation_names_the_coefficient_and_the_rows(origin, unit):
    x = origin + unit * np.array([-2.0, -1, 0, 0, 1, 2])
    family = FAMILIES["binomial"](np.array([0.0, 0, 0, 1, 1, 1]), labels=list("abcdef"))
    X, labels = np.column_stack([np.ones(6), x]), np.array(["Intercept", "dose"])
    with pytest.raises(ValueError, match=r"no mode.*dose to \+infinity.*in rows a, b, e, f\."):
        LatentModel([], [], X, family, labels=labels).evaluate([])
    held = LatentModel([], [], X, family, sd=np.array([np.inf, 1 / unit]))
    assert 0 < held.evaluate([]).mode[1] * unit < 3


def test_one_row_in_many_decides_whether_there_is_a_mode():
    x = np.linspace(-1, 1, 20_000)
    X, y = np.column_stack([np.ones(x.size), x]), (x > 0.3).astype(float)
    with pytest.raises(ValueError, match="no mode"):
        LatentModel([], [], X, FAMILIES["binomial"](y)).evaluate([])
    y[np.searchsorted(x, 0.25) + 1] = 1
    intercept, slope = LatentModel([], [], X, FAMILIES["binomial"](y)).evaluate([]).mode
    assert -intercept / slope == pytest.approx(0.3, abs=0.01)
