import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.stats import multivariate_normal

from gmrf import Factor, NotPositiveDefiniteError
from gmrf.covariance import SparseNormal
from tests.helpers import assert_close, assert_draws_follow, random_precision


def test_draws_and_densities_undo_the_permutation(backend, ordering):
    cov, mean = random_precision(20), np.arange(20.0)
    x = SparseNormal(cov, mean, ordering=ordering, backend=backend)
    draws = x.sample(10_000, rng=0)
    assert_draws_follow(draws, mean, cov.toarray())
    assert_close(x.logpdf(draws[:50]), multivariate_normal(mean, cov.toarray()).logpdf(draws[:50]))


def test_one_seed_gives_the_same_draws_on_every_backend(backend):
    cov = random_precision(20)
    z = np.random.default_rng(3).standard_normal((20, 4))
    x = SparseNormal(cov, ordering="natural", backend=backend)
    assert_close(x.sample(4, rng=3), (np.linalg.cholesky(cov.toarray()) @ z).T)


def test_one_variable_has_the_root_of_its_variance(backend):
    x = SparseNormal([[4]], 1, backend=backend)
    assert_draws_follow(x.sample(10_000, rng=0), np.ones(1), np.array([[4]]))
    assert (x.sample().shape, x.sample(0).shape) == ((1,), (0, 1))
    assert x.logpdf([3]) == pytest.approx(-0.5 - np.log(8 * np.pi) / 2)
    assert x.logpdf(np.empty((0, 1))).shape == (0,)


def test_a_given_factor_is_used_and_never_overwritten(backend):
    cov = random_precision(10)
    factor = Factor(cov, backend=backend)
    x = SparseNormal(factor)
    factor.refactor(2 * cov, overwrite=True)
    assert x.factor is factor
    x = pickle.loads(pickle.dumps(x))
    x.cov.data[:] = 0
    assert_close(x.cov, cov)
    assert_close(x.marginal_variances(), cov.diagonal())
    assert_close(x.logpdf(np.ones(10)), multivariate_normal(cov=cov.toarray()).logpdf(np.ones(10)))
    with pytest.raises(ValueError, match="ordering and backend already"):
        SparseNormal(factor, ordering="rcm")


def test_a_large_covariance_stays_sparse():
    n = 200_000
    x = SparseNormal(sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)))
    assert_close(x.logpdf(np.zeros(n)), -(n * np.log(2 * np.pi) + np.log(n + 1)) / 2)
    assert x.sample(2, rng=0).shape == (2, n)


@pytest.mark.parametrize("cov", [[[1, 2], [2, 1]], [[1, -1], [-1, 1]]])
def test_errors_speak_of_the_covariance(cov):
    with pytest.raises(NotPositiveDefiniteError, match="covariance matrix") as error:
        SparseNormal(cov)
    assert "intrinsic" not in str(error.value)
