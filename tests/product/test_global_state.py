"""The main calls leave NumPy's global random state and the BLAS thread count as they were."""

import pickle
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from threadpoolctl import ThreadpoolController, threadpool_info, threadpool_limits

import gmrf
from gmrf import Factor, Graph, covariance, inference, models, reordering
from gmrf.factor import _cholmod
from tests.helpers import INSTALLED_BACKENDS, lattice_laplacian, random_precision


def factorize():
    Q = models.car(Graph.lattice((150, 150)), 0.9).precision  # large enough for threads
    for backend in INSTALLED_BACKENDS:
        Factor(Q, backend=backend).refactor(2 * Q).solve(np.ones((Q.shape[0], 40)))
    Factor(Q).marginal_variances()


def fail_to_factorize():
    for backend in INSTALLED_BACKENDS:
        with pytest.raises(gmrf.NotPositiveDefiniteError):
            Factor(lattice_laplacian(150, 150), backend=backend)


def reorder():
    reordering.compare(random_precision(600))


def draw_with_no_seed():
    x = models.besag(Graph.lattice((30, 30)), scale=True).condition([0], 1.0)
    x.constrain(np.ones(900)).observe(np.ones(900), noise_var=1.0).sample(3)
    covariance.ARMA([0.5], [0.3]).sample(20)
    covariance.ConditionalNormal(np.eye(3)).sample()
    covariance.SparseNormal(random_precision(20)).sample()


def infer():
    counts = inference.Poisson([2, 3, 9, 14, 30, 22, 9, 4])
    problem = (lambda tau: (models.rw1(8, tau), counts)), {"tau": 1.0}
    priors = {"tau": inference.Gamma(2, 1)}
    inference.fit(*problem, priors=priors).integrate().summary()
    inference.mcmc(*problem, priors=priors, draws=20, warmup=10, chains=1)


def denoise():
    image = np.sin(np.arange(40) / 5) + np.random.default_rng(0).normal(0, 0.2, (40, 40))
    gmrf.denoise(image)
    gmrf.denoise(image, prior="edges", mask=np.eye(40) == 0)


def blas_counts():
    return {library["filepath"]: library["num_threads"] for library in threadpool_info()}


@pytest.fixture
def two_threads():
    for backend in INSTALLED_BACKENDS:  # CHOLMOD loads a BLAS of its own.
        Factor(np.eye(2), backend=backend)
    gmrf.set_num_threads(2)
    yield
    gmrf.set_num_threads(None)


@pytest.mark.parametrize(
    "job", [factorize, fail_to_factorize, reorder, draw_with_no_seed, infer, denoise]
)
def test_job_leaves_global_state_as_it_found_it(job, two_threads):
    # Three is neither of the counts that the library sets.
    with threadpool_limits(3, user_api="blas"):
        counts, state = blas_counts(), pickle.dumps(np.random.get_state())  # noqa: NPY002
        assert 3 in counts.values() or sys.platform == "darwin"  # Accelerate has no count.
        job()
        assert counts.items() <= blas_counts().items()
        assert pickle.dumps(np.random.get_state()) == state  # noqa: NPY002


@pytest.mark.cholmod
def test_openmp_may_start_threads_again_after_cholmod():
    Q = gmrf.models.car(gmrf.Graph.lattice((60, 60)), 0.9).precision
    gmrf.Factor(Q, backend="cholmod")
    runtimes = ThreadpoolController().select(user_api="openmp").lib_controllers
    assert 0 not in [runtime.dynlib.omp_get_max_active_levels() for runtime in runtimes]


def test_overlapping_calls_restore_an_openmp_setting_that_all_threads_share(monkeypatch):
    levels = [7]
    runtime = SimpleNamespace(
        omp_get_max_active_levels=lambda: levels[-1], omp_set_max_active_levels=levels.append
    )
    monkeypatch.setattr(_cholmod, "_openmp", lambda: [runtime])
    monkeypatch.setattr(_cholmod, "blas_libraries", list)
    first, second = _cholmod._blas_threads_only(), _cholmod._blas_threads_only()
    first.__enter__()
    with second:
        assert levels[-1] == 0
        first.__exit__(None, None, None)
    assert levels[-1] == 7
