import multiprocessing
import pickle
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np

from gmrf import Graph, models
from tests.helpers import assert_close, unix_only


def fields(backend="auto"):
    """Fields with every kind of part, some of which nothing has yet factorized."""
    g = Graph.from_edges(30, [(i, i + 1) for i in range(27)], labels=range(100, 130))
    prior = models.block_diag(models.besag(g), models.rw2(10), backend=backend)
    ramp = np.arange(40.0)
    post = prior.constrain(ramp).condition(3, 1.0).observe(2.0, np.cos(ramp), noise_var=1.0)
    long = models.rw2(600).observe(np.where(np.arange(600) % 599, np.nan, 1), noise_var=1.0)
    return [post, long, models.kron(models.ar(3, 0.5), models.besag(g), backend=backend)]


def report(x):
    draws = x.sample(2, rng=0)
    again = x.observe(draws[0], noise_var=1.0)
    values = draws.ravel(), x.logpdf(draws), x.marginal_variances(), again.mean
    return np.concatenate([*values, [x.log_evidence or 0, again.log_evidence]])


def test_a_pickled_field_is_the_same_before_and_after_use(backend):
    for x in fields(backend):
        unused, expected = pickle.dumps(x), report(x)
        for copy in map(pickle.loads, (unused, pickle.dumps(x))):
            assert_close(report(copy), expected)
            assert copy.labels.tolist() == x.labels.tolist()


def test_a_field_in_read_only_memory_works():
    for x in fields():
        expected, buffers = report(x), []
        data = pickle.dumps(x, protocol=5, buffer_callback=buffers.append)
        copy = pickle.loads(data, buffers=[bytes(buffer.raw()) for buffer in buffers])
        assert_close(report(copy), expected)


def test_threads_can_share_a_field_from_its_first_use(backend):
    for x, twin in zip(fields(backend), fields(backend), strict=True):
        with ThreadPoolExecutor(4) as pool:
            assert_close(list(pool.map(report, [x] * 8)), np.tile(report(twin), (8, 1)))


def compare_with_a_worker(method):
    expected = [report(x) for x in fields()]
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
        for found, wanted in zip(pool.map(report, fields()), expected, strict=True):
            assert_close(found, wanted)


def test_spawned_workers_get_the_same_answers():
    compare_with_a_worker("spawn")


@unix_only
def test_forked_workers_get_the_same_answers():
    # Other tests leave JAX's threads in this process, and those make it unsafe to fork.
    program = f"from {__name__} import compare_with_a_worker; compare_with_a_worker('fork')"
    subprocess.run([sys.executable, "-c", program], cwd=Path(__file__).parents[2], check=True)


def test_the_global_random_state_is_left_alone():
    before = pickle.dumps(np.random.get_state())  # noqa: NPY002
    for x in fields():
        x.sample()
    assert pickle.dumps(np.random.get_state()) == before  # noqa: NPY002
