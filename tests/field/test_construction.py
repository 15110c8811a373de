import numpy as np
import pytest
import scipy.sparse as sp
from scipy.stats import multivariate_normal

from gmrf import GMRF, Factor, NotPositiveDefiniteError, models
from tests.field.oracle import Dense, assert_same_law
from tests.helpers import assert_close, assert_draws_follow, lattice_laplacian, random_precision

STAR = [[4, 1, 1], [1, 2, 0], [1, 0, 3]]
STAR_COVARIANCE = np.array([[6, -3, -2], [-3, 11, 1], [-2, 1, 7]]) / 19


@pytest.mark.parametrize(
    ("Q", "order", "cov"),
    [
        (STAR, (1, 2, 0), STAR_COVARIANCE),
        ([[4]], "auto", [[0.25]]),
        ([[2, -1], [-1, 1]], "natural", [[1, 1], [1, 2]]),
    ],
)
def test_draws_have_the_inverse_as_covariance(Q, order, cov, backend):
    x = GMRF(Q, 3.0, ordering=order, backend=backend)
    assert_draws_follow(x.sample(20_000, rng=0), 3.0, np.array(cov))


def test_density_and_draws_are_right_under_every_ordering(backend, ordering):
    Q, mean = random_precision(12), np.arange(12.0)
    x, cov = GMRF(Q, mean, ordering=ordering, backend=backend), np.linalg.inv(Q.toarray())
    draws = x.sample(5000, rng=1)
    assert_draws_follow(draws, mean, cov)
    assert_close(x.logpdf(draws[:9]), multivariate_normal(mean, cov).logpdf(draws[:9]))


def test_one_seed_gives_the_same_draws_on_every_backend(backend):
    def draws(backend):
        Q = lattice_laplacian(5, 6)
        x = GMRF(Q, null_space=np.ones(30), ordering="amd", backend=backend)
        return x.constrain(np.arange(30)).observe(1.0, np.ones(30), noise_var=2).sample(3, rng=7)

    assert_close(draws(backend), draws("native"))


def test_shapes_follow_the_arguments():
    x = GMRF(STAR)
    assert [x.sample(size).shape for size in (None, 0, 1, 4)] == [(3,), (0, 3), (1, 3), (4, 3)]
    assert isinstance(x.logpdf([0, 0, 0]), float)
    assert isinstance(x.linear_variances([1, 0, 0]), float)
    for field in x, x.constrain([1, 1, 1]).condition(0, 0):
        assert field.logpdf(np.zeros((0, 3))).shape == (0,)
        assert field.linear_variances(np.zeros((0, 3))).shape == (0,)


@pytest.mark.parametrize(
    ("Q", "options", "message"),
    [
        ([[2, 1], [0, 2]], {}, "symmetric"),
        ([[2, 0], [1, 2]], {}, "symmetric"),
        ([[1, 2], [2, 1]], {"labels": ["a", "b"]}, "not positive definite at node [ab]"),
        ([[1, np.nan], [np.nan, 1]], {}, "finite"),
        ([[1, 0], [0]], {"labels": ["a", "b"]}, "array of real numbers"),
        ([[1, 0, 0], [0, 1, 0]], {}, "square"),
        (STAR, {"mean": [1, 2]}, r"mean must .* shape \(3,\)"),
        (STAR, {"mean": np.inf}, "mean must be finite"),
        (STAR, {"labels": ["a", "a", "b"]}, "distinct"),
        (STAR, {"backend": "best"}, "backend must be one of"),
        (STAR, {"ordering": [0, 0, 1]}, "repeats 0"),
    ],
)
def test_bad_input_is_named(Q, options, message):
    with pytest.raises(ValueError, match=message):
        GMRF(Q, **options)


def test_untidy_matrices_mean_the_same():
    jumbled = sp.csr_array(([1, 3, 1, 1, 0, 2, 1, 3, 1], [2, 0, 0, 1, 2, 1, 0, 2, 0], [0, 4, 7, 9]))
    rounded = np.array(STAR, float)
    rounded[0, 1] = np.nextafter(1, 2)
    for Q in jumbled, rounded, np.float32(STAR), sp.lil_matrix(STAR), sp.dia_array(np.array(STAR)):
        assert_close(GMRF(Q).marginal_variances(), STAR_COVARIANCE.diagonal())


def test_nothing_is_shared_with_the_caller():
    Q, mean, order = sp.csr_array(np.array(STAR, float)), np.ones(3), np.array([1, 2, 0])
    A, y = sp.csr_array([[0.0, 1, 1]]), np.array([1.0, 2, 3])
    x = GMRF(Q, mean, ordering=order).constrain(A, 2.0)
    expected = Dense.of(Q, mean).constrain(A, 2.0).observe(y, noise_var=1.0)
    for array in Q.data, mean, order, A.data, x.precision.data, x.marginal_variances():
        array[:] = 0
    post = x.observe(y, noise_var=1.0)
    y[:] = post.summary().mean[:] = 0
    with pytest.raises(ValueError, match="read-only"):
        post.mean[0] = 0
    assert_same_law(post, expected)


def test_a_factor_serves_as_the_precision_and_is_not_overwritten(backend):
    Q = random_precision(9)
    factor = Factor(Q, backend=backend)
    x = GMRF(factor, 1.0, labels=list("abcdefghi"))
    factor.refactor(2 * Q, overwrite=True)
    assert x.factor is factor
    assert_same_law(x.condition(2, 0.0), Dense.of(Q, 1.0).condition([2], 0.0))
    assert_same_law(x, Dense.of(Q, 1.0))
    with pytest.raises(ValueError, match="its own ordering"):
        GMRF(factor, ordering="amd")


def test_canonical_form_solves_for_the_mean():
    assert_close(GMRF.from_canonical([1, 2, 3], STAR).mean, STAR_COVARIANCE @ [1, 2, 3])
    R = lattice_laplacian(3)
    assert_close(GMRF.from_canonical([1, 0, -1], R, null_space=[1, 1, 1]).mean, [1, 0, -1])
    with pytest.raises(ValueError, match="no mode"):
        GMRF.from_canonical([1, 0, 0], R, null_space=[1, 1, 1])


@pytest.mark.parametrize("p", [1, 3])
def test_conditionals_found_by_regression_give_back_the_field(p):
    n, Q = 4, random_precision(4 * p, degree=5).toarray()
    cov, mean = np.linalg.inv(Q), np.arange(4.0 * p)
    beta, kappa = np.zeros_like(Q), np.empty((n, p, p))
    for i in range(n):
        own = np.arange(n * p) // p == i
        slope = np.linalg.solve(cov[~own][:, ~own], cov[~own][:, own]).T
        beta[np.ix_(own, ~own)] = slope
        kappa[i] = np.linalg.inv(cov[own][:, own] - slope @ cov[~own][:, own])
    for coefficients in sp.csr_array(beta), beta.reshape(n, p, n, p).transpose(0, 2, 1, 3):
        x = GMRF.from_conditionals(coefficients, kappa.squeeze(), mean.reshape(n, p))
        assert_same_law(x, Dense.of(Q, mean))


def test_one_kappa_serves_every_node():
    kappa, W = np.array([[2.0, 1], [1, 2]]), np.array([[0, 0.3], [0.3, 0]])
    assert_close(GMRF.from_conditionals(W, 2.0).precision, 2 * (np.eye(2) - W))
    x = GMRF.from_conditionals(np.kron(W, np.eye(2)), kappa)
    assert_close(x.precision, np.kron(np.eye(2) - W, kappa))


@pytest.mark.parametrize(
    ("beta", "kappa", "message"),
    [
        ([[0, 0, 0], [0, 0, 0.2], [0, 0.2, 0]], [1e-12, 1e-12, 2e-12], r"pair \(1, 2\)"),
        (np.kron([[0, 1], [1, 0]], [[0, 0.1], [0, 0]]), np.eye(2), r"pair \(0, 1\).*transpose"),
        ([[0.1, 0], [0, 0]], 1, "node 0 depends on itself"),
        ([[0, 0], [0, 0]], [1, 0], "kappa must be positive, but is not at node 1"),
        (np.zeros((2, 2)), [[1, 2], [2, 1]], "kappa must be positive definite"),
        (np.zeros((2, 2)), [[2, 1], [0, 2]], "kappa must be symmetric"),
        (np.zeros((3, 3)), np.eye(2), "2 × 2 blocks"),
        (np.zeros((4, 4)), np.ones((3, 2, 2)), "kappa must have shape"),
        ([[0, 2], [2, 0]], 1, "not positive definite"),
    ],
)
def test_impossible_conditionals_are_named(beta, kappa, message):
    with pytest.raises(ValueError, match=message):
        GMRF.from_conditionals(beta, kappa)


def test_new_values_keep_the_analysis_and_the_constraints(backend):
    R, A, mean = lattice_laplacian(3, 4), np.arange(12.0), np.linspace(0, 1, 12)
    x = GMRF(R, null_space=np.ones(12), backend=backend).constrain(A, 2.0)
    for Q in 3 * R, sp.csc_matrix(0.5 * R), 2 * R.toarray():
        new = x.with_precision(Q, mean)
        assert new.factor._analysis is x.factor._analysis
        assert_same_law(new, Dense.of(Q, mean).constrain(A, 2.0))
    assert_same_law(x.with_precision(R @ R), Dense.of(R @ R, x.mean).constrain(A, 2.0))
    assert_same_law(x, Dense.of(R).constrain(A, 2.0))


def test_new_values_keep_the_analysis_of_a_field_that_is_mostly_fixed():
    Q = random_precision(20)
    x = GMRF(Q).condition(range(15), 1.0)
    new = x.with_precision(2 * Q, 0.0)
    assert new.factor._analysis is x.factor._analysis
    assert_same_law(new, Dense.of(2 * Q).condition(range(15), 1.0))


def test_new_values_are_checked_like_the_first():
    x = models.rw1(3)
    crooked = x.precision
    crooked.data[1] *= 2
    with pytest.raises(ValueError, match="symmetric"):
        x.with_precision(crooked)
    with pytest.raises(ValueError, match="not in the null space"):
        x.with_precision(x.precision + sp.eye_array(3))
    with pytest.raises(NotPositiveDefiniteError):
        x.with_precision(-x.precision)
    with pytest.raises(ValueError, match=r"shape \(3, 3\)"):
        x.with_precision(np.eye(2))
