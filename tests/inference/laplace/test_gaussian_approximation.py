import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from gmrf import GMRF, AccuracyWarning, Graph, models
from gmrf._base.errors import holding_warnings
from gmrf.factor._analysis import Analysis
from gmrf.inference import Binomial, Gaussian, Likelihood, Poisson, gaussian_approximation
from gmrf.inference.laplace import Combinations, FunctionEvaluator
from tests.helpers import assert_close, dense, lattice_laplacian, random_precision
from tests.inference import oracles


def assert_matches(posterior, expected, tol=1e-8):
    assert_close(posterior.mean, expected.mode, tol)
    assert_close(posterior.marginal_variances(), np.diag(expected.cov), tol)
    assert posterior.log_evidence == pytest.approx(expected.log_evidence, rel=tol, abs=tol)


@given(
    n=st.integers(3, 9),
    kind=st.sampled_from(["poisson", "binomial", "gaussian"]),
    intrinsic=st.booleans(),
    verb=st.sampled_from(["none", "constrain", "condition"]),
    mixed=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_mode_variances_and_evidence_match_dense_algebra(n, kind, intrinsic, verb, mixed, seed):
    rng = np.random.default_rng(seed)
    Q = lattice_laplacian(n) if intrinsic else random_precision(n, seed=seed)
    Q, mean = Q * 10 ** rng.uniform(-2, 2), rng.normal(size=n)
    prior, C, e = GMRF(Q, mean, null_space=np.ones((n, 1)) if intrinsic else None), None, 0.7
    if verb == "constrain":
        prior = prior.constrain(C := rng.uniform(size=(1, n)), e)
    elif verb == "condition":
        prior, C = prior.condition([1], [e]), np.eye(n)[[1]]
    m = n + 3 if mixed else n
    A = rng.uniform(size=(m, n)) * (rng.random((m, n)) < 0.4) + np.eye(m, n) if mixed else None
    size = rng.integers(2, 20, m).astype(float)
    y = rng.binomial(size.astype(int), 0.2).astype(float)
    y[0], y[-1] = 1, np.nan
    likelihood, terms = {
        "poisson": (Poisson(y, A, exposure=size), oracles.poisson(y, size)),
        "binomial": (Binomial(y, A, trials=size), oracles.binomial(y, size)),
        "gaussian": (Gaussian(y, A, noise_var=size), oracles.gaussian(y, size)),
    }[kind]
    expected = oracles.laplace(dense(Q), terms, mean=mean, A=A, C=C, e=e)
    assert_matches(gaussian_approximation(prior, likelihood), expected)


def test_every_backend_finds_the_same_mode(backend):
    y = np.random.default_rng(0).poisson(2, 20).astype(float)
    prior = models.besag(Graph.lattice((4, 5)), 2.0, backend=backend)
    posterior = gaussian_approximation(prior, Poisson(y))
    assert posterior.factor.backend == backend
    assert_matches(
        posterior, oracles.laplace(2 * dense(lattice_laplacian(4, 5)), oracles.poisson(y))
    )


def test_a_prior_that_has_seen_a_dense_row_keeps_it():
    n, y = 300, np.random.default_rng(0).poisson(3, 300).astype(float)
    Q = dense(lattice_laplacian(n)) + np.eye(n)
    prior = GMRF(Q).observe([20.0], np.ones((1, n)), noise_var=4.0)
    mean = np.linalg.solve(Q + 0.25, np.full(n, 5.0))
    expected = oracles.laplace(Q + 0.25, oracles.poisson(y), mean=mean)
    assert_matches(gaussian_approximation(prior, Poisson(y)), expected)


def test_all_newton_steps_share_one_analysis(monkeypatch):
    sizes, analyze = [], Analysis.__init__
    prior = models.besag(Graph.lattice((6, 6)))
    monkeypatch.setattr(Analysis, "__init__", lambda *a: sizes.append(1) or analyze(*a))
    gaussian_approximation(prior, Poisson(np.arange(36) % 5))
    assert len(sizes) == 1


@pytest.mark.parametrize("tau", [1e-4, 1.0, 1e6])
def test_zeros_beside_counts_in_the_millions(tau):
    y = np.array([0, 5e6, 0, 0, 3, 9e6, 0])
    expected = oracles.laplace(tau * dense(lattice_laplacian(7)), oracles.poisson(y))
    assert_matches(gaussian_approximation(models.rw1(7, tau), Poisson(y)), expected, 1e-7)


@pytest.mark.parametrize("mean", [-1e4, -40.0, 40.0, 1e4])
@pytest.mark.parametrize("tau", [1e-3, 1e3])
@pytest.mark.parametrize("y", [0, 3, 10])
def test_a_prior_mean_far_from_the_data(mean, tau, y):
    for likelihood, fitted in [
        (Poisson([y]), lambda x: np.exp(min(x, 700))),
        (Binomial([y], trials=10), lambda x: 5 + 5 * np.tanh(x / 2)),
    ]:
        mode = optimize.brentq(
            lambda x, f=fitted: y - f(x) - tau * (x - mean), -1e5, 1e5, maxiter=999
        )
        assert_close(gaussian_approximation(GMRF([[tau]], mean), likelihood).mean, [mode])


@given(seed=st.integers(0, 1499))
def test_the_gradient_vanishes_at_the_mode_of_wild_data(seed):
    rng, n = np.random.default_rng(seed), 12
    A = np.eye(n) + 10 ** rng.uniform(-1, 1.5) * rng.normal(size=(n, n)) * (
        rng.random((n, n)) < 0.2
    )
    y = np.round(10 ** rng.uniform(0, 7, n)) * (rng.random(n) < 0.5)
    y[:2] += 1
    tau = 10 ** rng.uniform(-1, 7)
    counts = Poisson(y, A, exposure=10 ** rng.uniform(-3, 5, n))
    successes = Binomial(y, trials=y + np.round(10 ** rng.uniform(0, 6, n)))
    for prior, likelihood, design in [
        (GMRF(tau * random_precision(n, seed=seed), 30 * rng.normal()), counts, A),
        (models.rw2(n, tau), successes, np.eye(n)),
    ]:
        with holding_warnings() as warned:  # Curvatures span hundreds of orders of magnitude.
            posterior = gaussian_approximation(prior, likelihood)
        pull = design.T @ likelihood.derivatives(design @ posterior.mean)[0]
        gradient = pull - prior.precision @ (posterior.mean - prior.mean)
        sds_from_mode = np.sqrt(posterior.linear_variances(gradient))
        assert sds_from_mode < (1e-2 if warned else 1e-4)


@pytest.mark.parametrize("start", [-1e6, -300, -30, 30, 300, 1e6])
def test_the_start_does_not_change_the_answer(start):
    y, R = np.array([0.0, 2, 0, 9]), dense(lattice_laplacian(4))
    for likelihood, terms in [
        (Poisson(y), oracles.poisson(y)),
        (Binomial(y, trials=9), oracles.binomial(y, 9)),
    ]:
        posterior = gaussian_approximation(models.rw1(4), likelihood, start=start)
        assert_matches(posterior, oracles.laplace(R, terms))


TWO_PAIRS = Graph.from_edges(4, [(0, 1), (2, 3)], labels=list("abcd"))
FLAT = GMRF(np.zeros((2, 2)), null_space=np.eye(2))
LINE = np.array([[1.0, -2], [1, -1], [1, 1], [1, 2]])


@pytest.mark.parametrize("start", [None, -900.0, 20.0])
@pytest.mark.parametrize(
    ("prior", "likelihood", "where"),
    [
        (models.rw1(5), Poisson(np.zeros(5)), "-infinity"),
        (models.rw1(5, 1e14), Poisson(np.zeros(5)), "-infinity"),
        (models.rw1(3), Binomial([2, np.nan, 2], trials=2), r"\+infinity"),
        (models.besag(TWO_PAIRS), Poisson([4, 1, 0, 0]), "node [cd] to -infinity"),
        (models.rw2(5), Poisson([0, 0, 0, 0, 7]), "node 0 to -infinity"),
        (FLAT, Binomial([0, 0, 1, 1], LINE), "infinity"),
    ],
)
def test_where_there_is_no_mode_it_says_so(prior, likelihood, where, start):
    with pytest.raises(ValueError, match=f"no mode.*{where}"):
        gaussian_approximation(prior, likelihood, start=start)


def test_zeros_have_a_mode_if_anything_holds_the_level():
    R, zeros = dense(lattice_laplacian(5)), np.zeros(5)
    posterior = gaussian_approximation(models.rw1(5).constrain(np.arange(5.0)), Poisson(zeros))
    assert_matches(posterior, oracles.laplace(R, oracles.poisson(zeros), C=np.arange(5.0)[None]))
    one = np.array([1.0, 0, 0, 0, 0])
    posterior = gaussian_approximation(models.rw1(5, 1e-9), Poisson(one))
    assert_matches(posterior, oracles.laplace(1e-9 * R, oracles.poisson(one)), 1e-7)


def test_an_intercept_beside_an_intrinsic_field_leaves_the_predictor_as_it_was():
    y, A = np.array([0.0, 2, 5, 9]), sp.hstack([sp.eye_array(4), np.ones((4, 1))])
    prior = models.block_diag(models.rw1(4), GMRF([[0.0]], null_space=[[1.0]]))
    posterior = gaussian_approximation(prior, Poisson(y, A))
    expected = oracles.laplace(dense(lattice_laplacian(4)), oracles.poisson(y))
    assert posterior.null_space.shape == (5, 1)
    assert_close(A @ posterior.mean, expected.mode)
    assert_close(posterior.linear_variances(A), np.diag(expected.cov))


def test_with_nothing_observed_the_prior_returns():
    posterior = gaussian_approximation(GMRF([[4.0]], 2.0), Poisson([np.nan]))
    assert_close([*posterior.mean, *posterior.marginal_variances()], [2, 0.25])
    assert posterior.log_evidence == pytest.approx(0, abs=1e-12)


class Student(Likelihood):
    def logpdf(self, eta):
        return stats.t.logpdf(self.y - eta, 3)

    def derivatives(self, eta):
        r = self.y - eta
        return 4 * r / (3 + r**2), 4 * (r**2 - 3) / (3 + r**2) ** 2


def test_a_users_likelihood_need_not_be_log_concave():
    y, R = np.array([10.2, 9.5, 40, 10.4, np.nan, 11]), 3 * dense(lattice_laplacian(6))
    best = optimize.minimize(
        lambda x: x @ R @ x / 2 - np.nansum(stats.t.logpdf(y - x, 3)), np.full(6, 10.0)
    )
    assert_close(gaussian_approximation(models.rw1(6, 3.0), Student(y)).mean, best.x, 1e-5)


class Misshapen(Student):
    def derivatives(self, eta):
        return eta[1:], eta


class Undefined(Student):
    def derivatives(self, eta):
        return np.log(eta - 1), -1


@pytest.mark.parametrize(
    ("prior", "likelihood", "message"),
    [
        (models.rw1(3), Poisson([1, 2]), "y has 2 entries, but the prior has 3 nodes"),
        (models.rw1(3), Poisson([1, 2], np.eye(2)), "A has 2 columns"),
        (np.eye(2), Poisson([1, 2]), "must be a GMRF"),
        (models.rw1(3), [1, 2, 3], "subclass of"),
        (models.rw1(3), Misshapen([1, 2, 3]), "one value for each"),
        (models.rw1(3), Undefined([1, 2, 3]), "observation 0 has no finite derivatives"),
    ],
)
def test_bad_input_is_refused_with_its_cause(prior, likelihood, message):
    with pytest.raises(ValueError, match=message):
        gaussian_approximation(prior, likelihood)


def vague_problem(seed):
    """Counts up to ten million through a random A, under a vague prior that is far from them."""
    rng = np.random.default_rng(seed)
    A = np.eye(12) + 30 * rng.normal(size=(12, 12)) * (rng.random((12, 12)) < 0.2)
    y = np.round(10 ** rng.uniform(0, 7 if seed % 2 else 1, 12)) * (rng.random(12) < 0.4)
    return (1e-3 if seed % 2 else 1e-6) * dense(models.ar(12, 0.9).precision), A, y


@pytest.mark.parametrize("seed", range(6))
def test_rounding_does_not_keep_the_search_from_the_mode_under_a_vague_prior(seed):
    Q, A, y = vague_problem(seed)
    with holding_warnings() as held:  # The factor may warn of its condition number.
        mode = gaussian_approximation(GMRF(Q, -400.0), Poisson(y, A)).mean
    assert not any("mode" in message for message, _ in held)
    # The Newton decrement is the squared distance to the mode, in standard deviations.
    mean = np.exp(A @ mode)
    gradient = A.T @ (y - mean) - Q @ (mode + 400)
    assert abs(gradient @ np.linalg.solve(Q + A.T @ (mean[:, None] * A), gradient)) < 1e-12


@pytest.mark.parametrize("level", [60, 100, 500])
def test_a_constraint_may_hold_every_node_far_from_its_data(level):
    # There the log likelihood is straight, with slope y - trials and a curvature below 1e-23.
    y, R = np.array([300.0, 20, 700, 5]), dense(lattice_laplacian(4))
    prior = models.rw1(4, 2e5).constrain(np.ones(4), 4 * level)
    posterior = gaussian_approximation(prior, Binomial(y, trials=1000))
    cov = np.linalg.pinv(2e5 * R)
    assert_close(posterior.mean, level + cov @ (y - 1000))
    assert_close(posterior.marginal_variances(), np.diag(cov), 1e-8)


PATH = Graph.from_edges(4, [(0, 1), (1, 2), (2, 3)], labels=list("dbca"))
SORTED = pd.Series({"a": 9.0, "b": 1, "c": 2, "d": 0})


def test_a_series_is_matched_to_the_priors_labels():
    posterior = gaussian_approximation(models.besag(PATH), Gaussian(SORTED, noise_var=1))
    assert_close(posterior.mean, np.array([6, 12, 23, 43]) / 7)


@pytest.mark.parametrize(
    ("kind", "argument"), [(Poisson, "exposure"), (Binomial, "trials"), (Gaussian, "noise_var")]
)
def test_every_argument_goes_by_its_own_labels(kind, argument):
    prior, size = models.besag(PATH), pd.Series({"c": 20.0, "a": 11, "d": 30, "b": 14})
    y, sizes = np.array([0.0, 1, 2, 9]), np.array([30.0, 14, 20, 11])
    expected = gaussian_approximation(prior, kind(y, **{argument: sizes})).mean
    frame = pd.DataFrame(np.eye(4), columns=list("dbca"))[list("cadb")]
    for response, A, values in [(SORTED, None, size), (y, None, size), (y, frame, sizes)]:
        likelihood = kind(response, A, **{argument: values})
        assert_close(gaussian_approximation(prior, likelihood, start=SORTED).mean, expected)


def test_nodes_that_a_series_leaves_out_are_unobserved_for_a_users_likelihood_too():
    prior = models.besag(PATH, 9.0)
    expected = gaussian_approximation(prior, Student([0, np.nan, 2, np.nan]))
    assert_close(gaussian_approximation(prior, Student(SORTED[["c", "d"]])).mean, expected.mean)


def test_the_priors_accuracy_warning_reaches_whoever_uses_the_posterior():
    with pytest.warns(AccuracyWarning):
        prior = models.matern(400, range=200, nu=3.5)
        gaussian_approximation(prior, Poisson(np.arange(400) % 7))


def test_a_date_as_a_covariate_changes_only_its_coefficient():
    days, y = np.arange(6.0), [1, 0, 4, 3, 9, 14]
    plain, dated = (
        gaussian_approximation(FLAT, Poisson(y, np.column_stack([np.ones(6), x])))
        for x in (days, 1.7e9 + 86400 * days)
    )
    assert 86400 * dated.mean[1] == pytest.approx(plain.mean[1], rel=1e-9)
    assert 86400**2 * dated.marginal_variances()[1] == pytest.approx(plain.marginal_variances()[1])
    assert dated.log_evidence + np.log(86400) == pytest.approx(plain.log_evidence, abs=1e-8)


@pytest.mark.parametrize(("y", "exposure"), [([0, 0, 0, 0], 1), ([0], 4), ([0, 0], [3.9, 0.1])])
def test_zero_counts_under_a_vague_prior_have_the_exact_moments_however_they_are_split(y, exposure):
    x = np.linspace(-250, 10, 5000)
    mass = np.exp(-4 * np.exp(x) - 1e-3 * x**2 / 2)
    mean = x @ mass / mass.sum()
    sd = np.sqrt((x - mean) ** 2 @ mass / mass.sum())
    likelihood = Poisson(y, np.ones((len(y), 1)), exposure=exposure)
    evaluator = FunctionEvaluator(lambda tau: (models.iid(1, tau), likelihood), ["tau"])
    found = evaluator.evaluate([1e-3]).marginals(Combinations(None), "mean")
    assert_close([found.mean[0], found.sd[0]], [mean, sd], 0.01)


def test_a_model_function_keeps_its_system_until_its_structure_changes():
    y = np.array([0.0, 2, 5, 9, 4])

    def model(tau):
        return (models.rw1 if tau < 3 else models.rw2)(5, tau), Poisson(y, np.eye(5))

    evaluator = FunctionEvaluator(model, ["tau"])
    first, second, third = (evaluator.evaluate([tau]) for tau in (1.0, 2.0, 4.0))
    assert first.solved.system is second.solved.system is not third.solved.system
    assert third.value == pytest.approx(gaussian_approximation(*model(4.0)).log_evidence)


@pytest.mark.parametrize("has_root", [False, True])
def test_a_level_along_a_flat_direction_leaves_the_evidence_its_digits(has_root):
    y, prior = np.random.default_rng(0).normal(size=60), models.besag(Graph.lattice((6, 10)), 1.37)
    if has_root:
        y, prior = np.append(y, y), models.block_diag(prior, models.rw2(60))
    expected = prior.observe(y, noise_var=1.0).log_evidence
    far = gaussian_approximation(prior, Gaussian(y + 1e7, noise_var=1.0))
    assert far.log_evidence == pytest.approx(expected, abs=1e-6)
    assert prior.observe(y + 1e7, noise_var=1.0).log_evidence == pytest.approx(expected, abs=1e-6)
