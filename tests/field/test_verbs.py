import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.stats import multivariate_normal, norm

from gmrf import GMRF, Graph, models
from gmrf.factor import Cholesky
from gmrf.field import ObservedField
from tests.field.oracle import Dense, assert_same_law
from tests.helpers import assert_close, assert_draws_follow, lattice_laplacian, random_precision


def independent(variances, **options):
    return GMRF(sp.diags_array(1 / np.asarray(variances, float)), **options)


def test_sum_to_zero_removes_the_share_of_each_variance(backend):
    var = np.array([1.0, 2.0, 5.0])
    x = independent(var, backend=backend).constrain(np.ones(3))
    assert_close(x.marginal_variances(), var - var**2 / var.sum())


def test_draws_after_every_verb_have_the_right_covariance(backend, ordering):
    rng, Q = np.random.default_rng(0), lattice_laplacian(4, 5)
    A, y = rng.normal(size=(4, 20)), np.where(np.arange(20) % 4, np.nan, 1.0)
    x, expected = (
        field.observe([1.0, 2.0], A[:2], noise_var=[[9, 3], [3, 9]])
        .constrain(A[2:], [1, 0])
        .condition([3, 7], [1.0, -1.0])
        .observe(y, noise_var=2.0)
        for field in (
            GMRF(Q, null_space=np.ones(20), ordering=ordering, backend=backend),
            Dense.of(Q),
        )
    )
    draws = x.sample(4000, rng=1)
    assert_draws_follow(draws, expected.mean, expected.cov)
    assert (draws[:, [3, 7]] == [1, -1]).all()
    assert not x.marginal_variances()[[3, 7]].any()
    assert_same_law(x, expected)


@pytest.mark.parametrize("sd", [1e-12, 1.0, 1e12])
def test_density_is_minus_infinity_just_off_the_plane(sd):
    x = independent(np.full(4, sd**2)).constrain([1, 1, 1, 0]).condition(3, 0.0)
    v = x.sample(rng=0)
    assert_close(x.logpdf(v), norm(0, sd).logpdf([np.linalg.norm(v), 0]).sum())
    assert (x.logpdf(v + 1e-6 * sd * np.eye(4)) == -np.inf).all()


def test_a_field_that_is_all_determined_has_density_one_at_its_point():
    x = GMRF(random_precision(5), 7.0).constrain(np.tri(5))
    assert_close(x.logpdf(np.vstack([x.sample(50, rng=0), np.zeros(5)])), np.zeros(51))
    assert x.logpdf(np.full(5, 1e-6)) == -np.inf


def test_variances_keep_their_digits_across_24_orders_of_magnitude():
    x = independent([1e12, 1, 1e-12]).constrain([1, 1, 1], 1.0)
    assert_close(x.marginal_variances() / [1, 1, 1e-12], np.ones(3))
    assert np.isfinite(x.logpdf(x.sample(200, rng=0))).all()
    tied = independent([1e12, 1, 1e-12]).constrain([[1, -1, 0], [0, 1, -1]])
    assert_close(tied.marginal_variances(), np.full(3, 1e-12), 1e-6)


def test_nearly_parallel_constraints_keep_their_digits():
    Q, years = random_precision(21), np.arange(2000.0, 2021)
    expected = Dense.of(Q, 1.0).constrain(np.vander(years - 2010, 3).T)
    x = GMRF(Q, 1.0).constrain(np.vander(years, 3).T)
    assert_same_law(x, expected)


def test_long_constraints_agree_with_the_kriging_formula():
    rng = np.random.default_rng(0)
    var, A, e = rng.uniform(1, 2, 1200), rng.normal(size=(3, 1200)), np.array([1.0, 2, 3])
    gain = np.linalg.solve(A * var @ A.T, A * var).T
    x = independent(var).constrain(A, e)
    assert_close(x.mean, gain @ e)
    assert_close(x.marginal_variances(), var - (gain * (A * var).T).sum(axis=1))
    assert_close(x.sample(20, rng=0) @ A.T, np.tile(e, (20, 1)))


def test_what_is_already_known_may_be_said_again():
    x = GMRF(random_precision(4), 5.0).constrain([1, 1, 1, 1]).condition(0, 0.3)
    again = x.constrain([2, 2, 2, 2], 2 * x.mean.sum()).condition([0, 0], 0.1 + 0.2)
    again = again.constrain([[0, 1, 1, 1], [0, 0, 0, 0]], [-0.3, 0]).condition([], [])
    assert repr(again) == "<GMRF: 4 nodes, 1 fixed, 1 constraint>"
    assert_close(again.logpdf(x.mean), x.logpdf(x.mean))


@pytest.mark.parametrize("sd", [1e-12, 1.0, 1e12])
def test_contradictions_are_named(sd):
    x, pair = independent(np.full(3, sd**2), labels=["a", "b", "c"]), [1, 1, 0]
    for message, attempt in {
        "rows 0, 2 of A": lambda: x.constrain([pair, [0, 0, 1], pair], [0, 0, 1e-6 * sd]),
        "row 0 of A together with earlier": lambda: x.constrain(pair).constrain(pair, sd),
        "row 0 of A .* fixed nodes a, b": lambda: x.condition([0, 1], sd).constrain(pair),
        "constraint 0 .* fixed nodes a, b": lambda: x.constrain(pair).condition([0, 1], sd),
        "node b cannot be fixed at both": lambda: x.condition(1, sd).condition(1, 2 * sd),
        "node c cannot be fixed at both": lambda: x.condition([2, 2], [0, sd]),
        "no x satisfies row 0 of A;": lambda: x.constrain([0, 0, 0], sd),
    }.items():
        with pytest.raises(ValueError, match=message):
            attempt()


@pytest.mark.parametrize("noise", [0.5, [1.0, 2, 3], [[2.0, 1, 0], [1, 2, 1], [0, 1, 2]]])
def test_evidence_is_the_density_of_the_data_that_are_there(noise):
    Q, A, y = random_precision(5), np.tri(3, 5), np.array([1.0, 2.0, np.nan])
    x = GMRF(Q, 1.0)
    cov = A @ np.linalg.solve(Q.toarray(), A.T) + (
        noise if np.ndim(noise) > 1 else noise * np.eye(3)
    )
    expected = multivariate_normal([1, 2], cov[:2, :2]).logpdf(y[:2])
    post = x.observe(y, A, noise_var=noise)
    assert x.log_evidence is None
    assert_close(post.log_evidence, expected)
    assert post.condition(0, 1.0).log_evidence == post.log_evidence
    assert_close(x.observe(np.full(3, np.nan), A, noise_var=noise).log_evidence, 0)


def test_sparse_noise_is_decorrelated_block_by_block():
    Q, y = random_precision(200), np.sin(np.arange(200))
    noise = sp.block_diag([[[2.0, 1], [1, 3]]] * 99 + [np.eye(2)], format="csr")
    post = GMRF(Q).observe(y, noise_var=noise)
    assert post.precision.nnz <= Q.nnz + 200
    assert_same_law(post, Dense.of(Q).observe(y, noise_var=noise))


def test_a_dense_row_leaves_the_precision_and_its_factor_alone():
    x = GMRF(random_precision(60))
    A = np.vstack([np.ones(60), np.eye(60)[:2]])
    assert x.observe(1.0, A[0], noise_var=1.0).factor is x.factor
    post = x.observe([1.0, 2, 3], A, noise_var=0.5)
    assert_close(post.precision, x.precision + 2 * A[1:].T @ A[1:])
    assert_same_law(post, Dense.of(x.precision).observe([1.0, 2, 3], A, noise_var=0.5))


def test_a_dense_row_with_almost_no_noise_acts_as_a_constraint():
    x, a = GMRF(random_precision(60)), np.linspace(1, 2, 60)
    soft, hard = x.observe(5.0, a, noise_var=1e-20), x.constrain(a, 5.0)
    assert_close(soft.mean, hard.mean)
    assert_close(soft.linear_variances(a), 1e-20, 1e-6)
    assert_close(soft.log_evidence, norm(0, np.sqrt(x.linear_variances(a))).logpdf(5.0))


def test_a_regression_goes_into_the_precision():
    X = np.random.default_rng(0).normal(size=(50, 12))
    post = independent(np.ones(12)).observe(X[:, 0], X, noise_var=1.0)
    assert_close(post.precision, np.eye(12) + X.T @ X)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: x.condition([3], 0), "positions run from 0 to 2"),
        (lambda x: x.condition([0, 1], [1, 2, 3]), "values must"),
        (lambda x: x.condition([0], np.nan), "values must be finite"),
        (lambda x: x.constrain([1, 1]), r"A must have shape \(3,\) or \(k, 3\)"),
        (lambda x: x.constrain([1, 1, np.inf]), "A must be finite"),
        (lambda x: x.constrain([1, 1, 1], [0, 0]), "e must"),
        (lambda x: x.observe([1, 2], noise_var=1), "one value for each node"),
        (lambda x: x.observe([1, 2, np.inf], noise_var=1), "y must be finite"),
        (lambda x: x.observe([1, 2, 3], noise_var=0), "use condition or constrain"),
        (lambda x: x.observe([1, 2, 3], noise_var=[1, np.nan, 1]), "is nan at index 1"),
        (lambda x: x.observe([1, 2, 3], noise_var=np.eye(2)), r"shape \(3, 3\)"),
        (lambda x: x.observe([1, 2, 3], noise_var=np.ones((3, 3))), "positive definite"),
        (lambda x: x.observe([1, 2, 3], noise_var=np.tri(3)), "symmetric"),
        (lambda x: x.observe(1, [1e200, 0, 0], noise_var=1), "overflows"),
        (lambda x: x.logpdf([1, 2]), "v must have shape"),
        (lambda x: x.logpdf([1, 2, np.nan]), "v must be finite"),
        (lambda x: x.sample(-1), "size must be at least 0"),
        (lambda x: x.sample(rng="seed"), "rng must be"),
        (lambda x: x.summary([0.5, 1]), "between 0 and 1"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(independent(np.ones(3)))


def test_a_newton_step_is_an_observation_of_working_values():
    rng, g = np.random.default_rng(0), Graph.from_edges(30, [(i, i + 1) for i in range(28)])
    A, field = sp.csr_array(np.vstack([np.eye(29, 30), rng.normal(size=30)])), None
    for tau in 1.0, 3.0:
        prior = models.besag(g, tau)
        prior, expected = (
            x.constrain(np.arange(30) < 29).observe(0.0, np.sin(np.arange(30)), noise_var=2.0)
            for x in (prior, Dense.of(prior.precision))
        )
        w, y, last = rng.uniform(1, 2, 30), rng.normal(size=30), field
        field, expected = ObservedField(prior, A, last), expected.observe(y, A, noise_var=1 / w)
        solved = field.factorize(w)
        mean, eta = solved.step(w * y)
        log_joint = field.log_constant - mean @ field.times(mean) / 2
        log_joint += norm(eta, w**-0.5).logpdf(y).sum()
        log_q = (solved.logdet - field.system.dimension * np.log(2 * np.pi)) / 2
        assert_same_law(field.posterior(solved, w, mean, log_joint - log_q), expected)
    assert field.system is last.system


def test_density_in_mixed_units_is_in_orthonormal_coordinates():
    # The plane is the line through sd, along which x = sd t for t with variance 1/3.
    sd = np.array([1e-6, 1.0, 1e6])
    x = independent(sd**2).constrain(np.array([[1, -1, 0], [1, 1, -2]]) / sd)
    assert_close(x.logpdf(0.7 * sd), norm(0, 3**-0.5).logpdf(0.7) - np.log(np.linalg.norm(sd)))
    assert x.logpdf(0.7 * sd * [1, 1, 1 + 1e-6]) == -np.inf


@pytest.mark.parametrize("step", [1, 2])
def test_many_long_rows_on_the_same_columns_are_exact(step):
    rng, x = np.random.default_rng(0), models.rw1(260)
    nodes = np.eye(260)[::step]
    m, expected = len(nodes), Dense.of(x.precision)
    y, noise = rng.normal(size=m), 0.8 ** np.abs(np.subtract.outer(np.arange(m), np.arange(m))) + 1
    y[3] = np.nan
    post = x.observe(y, nodes, noise_var=noise)
    assert_same_law(post, expected.observe(y, nodes, noise_var=noise))
    assert (post.precision != post.precision.T).nnz == 0
    A, noise = np.vstack([rng.normal(size=(m - 5, m)) @ nodes, np.eye(5, 260)]), 1 + rng.random(m)
    assert_same_law(x.observe(y, A, noise_var=noise), expected.observe(y, A, noise_var=noise))


def test_positions_that_look_like_a_mask_draw_a_warning():
    with pytest.warns(UserWarning, match="looks like a mask"):
        x = models.ar(6, 0.8).condition([0, 0, 0, 1, 1, 0], 2.0)
    assert np.flatnonzero(x.marginal_variances() == 0).tolist() == [0, 1]


@pytest.mark.parametrize(
    "verb", [lambda x: x.condition([0], 3.0), lambda x: x.constrain([1, 0, 0, 0, 1], 3.0)]
)
@pytest.mark.parametrize("wrap", [lambda x: x, models.block_diag])
def test_new_values_move_the_mean_that_constraints_pull(verb, wrap):
    g = Graph.lattice((5,))
    Q = models.car(g, 0.95).precision
    x = wrap(verb(models.car(g, 0.2)))
    assert_same_law(x.with_precision(x.precision).with_precision(Q), verb(Dense.of(Q)))


def test_contrasts_with_one_node_cost_one_solve(monkeypatch):
    x, widths, solve = models.leroux(Graph.lattice((12, 12)), 0.9), [], Cholesky.solve
    B, cov = np.eye(144) - np.eye(144)[70], np.linalg.inv(x.precision.toarray())
    x.marginal_variances()
    monkeypatch.setattr(Cholesky, "solve", lambda f, X: widths.append(X.shape[1]) or solve(f, X))
    monkeypatch.delattr(Cholesky, "solve_root")
    assert_close(x.linear_variances(B), np.diag(B @ cov @ B.T))
    assert widths == [1]


def test_densities_of_many_draws_need_less_memory_than_the_draws():
    x = models.besag(Graph.lattice((20, 20))).constrain(np.ones(400))
    draws = x.sample(5000, rng=0)
    tracemalloc.start()
    try:
        density = x.logpdf(draws)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < draws.nbytes / 3
    assert_close(density[::999], [x.logpdf(v) for v in draws[::999]])


def test_constraints_on_nodes_that_move_together_keep_their_digits():
    phi, lags = 1 - 1e-7, np.arange(5)
    x = models.ar(6, phi).constrain(np.eye(6)[:2], [1, 3])
    assert_close(x.mean[1:], 3 * phi**lags, 1e-12)
    assert_close(x.marginal_variances()[2:], np.cumsum(phi ** (2 * lags[:4])), 1e-12)
    assert_close(x.logpdf(x.mean), 4 * norm.logpdf(0), 1e-12)
