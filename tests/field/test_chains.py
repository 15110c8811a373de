"""Random chains of verbs on random fields, against dense algebra."""

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import null_space

from gmrf import GMRF
from tests.field.oracle import Dense, assert_same_law
from tests.helpers import INSTALLED_BACKENDS, ORDERINGS

SHAPES = ["random", "empty", "complete", "star", "path"]
VERBS = ["fix", "fix all", "constrain", "repeat", "observe", "sparse", "dense", "correlated"]


def weights(shape, n, rng):
    i, j = np.indices((n, n))
    linked = {
        "random": rng.random((n, n)) < 2 / n,
        "empty": False,
        "complete": True,
        "star": i == 0,
        "path": j == i + 1,
    }[shape]
    W = np.triu(rng.uniform(0.5, 2, (n, n)) * linked, 1)
    return W + W.T


def prior(shape, n, kind, rng):
    """A precision and its null space: proper, flat on each component, or flat on only some."""
    W = weights(shape, n, rng)
    Q = np.diag(W.sum(axis=1)) - W
    Q += np.diag(
        rng.uniform(0.5, 2, n) * {"proper": 1, "flat": 0, "mixed": np.arange(n) == 0}[kind]
    )
    component = sp.csgraph.connected_components(W)[1]
    N = (component[:, None] == np.unique(component)).astype(float)
    N = N[:, np.abs(Q @ N).max(axis=0) < 0.1]
    signs = rng.choice([-1.0, 1.0], n)
    return signs * Q * signs[:, None], signs[:, None] * N


def apply(verb, expected, sd, rng):
    """Return a verb's name and arguments. Hard values come from a point on the plane."""
    n = expected.mean.size
    point = expected.mean + sd * expected.Z @ rng.normal(size=expected.Z.shape[1])
    k = rng.integers(1, 4)
    A = rng.integers(-2, 3, (k, n)).astype(float)
    if verb in ("fix", "fix all"):
        nodes = rng.integers(n, size=k) if verb == "fix" else rng.permutation(n)
        return "condition", (nodes, point[nodes]), {}
    if verb in ("constrain", "repeat"):
        A = np.vstack([A, A.sum(axis=0)]) if verb == "repeat" else A * (rng.random((k, n)) < 0.5)
        A *= 10.0 ** rng.integers(-12, 13, (len(A), 1))
        return "constrain", (sp.csr_array(A), A @ point), {}
    if verb == "observe":
        y = np.where(rng.random(n) < 0.6, np.nan, point)
        return "observe", (y,), {"noise_var": sd**2 * rng.uniform(0.5, 2, n)}
    if verb == "sparse":
        A *= rng.random((k, n)) < 2 / n
    root = rng.normal(size=(k, k))
    noise = root @ root.T + np.eye(k) if verb == "correlated" else 0.7
    return "observe", (A @ point + sd * rng.normal(size=k), A), {"noise_var": sd**2 * noise}


@pytest.mark.parametrize("kind", ["proper", "flat", "mixed"])
@given(
    shape=st.sampled_from(SHAPES),
    n=st.sampled_from([1, 2, 3, 6, 11, 17]),
    exponent=st.integers(-12, 12),
    verbs=st.lists(st.sampled_from(VERBS), max_size=4),
    ordering=st.sampled_from(ORDERINGS),
    backend=st.sampled_from(INSTALLED_BACKENDS),
    seed=st.integers(0, 2**32),
)
def test_every_chain_is_exact(kind, shape, n, exponent, verbs, ordering, backend, seed):
    rng, sd = np.random.default_rng(seed), 10.0 ** (exponent / 2)
    Q, N = prior(shape, n, kind, rng)
    mean = sd * rng.normal(size=n)
    if seed % 2 and N.size:  # Any basis will do.
        N = null_space(Q, 1e-9)
    x = GMRF(sp.csr_array(Q / sd**2), mean, null_space=N, ordering=ordering, backend=backend)
    expected = Dense.of(Q / sd**2, mean)
    for verb in verbs:
        name, arguments, options = apply(verb, expected, sd, rng)
        x = getattr(x, name)(*arguments, **options)
        expected = getattr(expected, name)(*arguments, **options)
    assert_same_law(x, expected, sd=sd)


@given(
    shape=st.sampled_from(SHAPES),
    n=st.sampled_from([2, 3, 6, 17]),
    verbs=st.lists(st.sampled_from(VERBS), min_size=1, max_size=4),
    seed=st.integers(0, 2**32),
)
def test_the_units_of_each_node_change_nothing(shape, n, verbs, seed):
    rng = np.random.default_rng(seed)
    Q, unit = prior(shape, n, "proper", rng)[0], 10.0 ** rng.uniform(-6, 6, n)
    x, expected = GMRF(Q / unit / unit[:, None]), Dense.of(Q)
    for verb in verbs:
        name, arguments, options = apply(verb, expected, 1.0, rng)
        expected = getattr(expected, name)(*arguments, **options)
        if name == "condition":
            x = x.condition(arguments[0], arguments[1] * unit[arguments[0]])
        elif name == "constrain":
            x = x.constrain(arguments[0].toarray() / unit, arguments[1])
        else:
            y, A = (*arguments, np.eye(n))[:2]
            x = x.observe(y, A / unit, **options)
    np.testing.assert_allclose(x.mean / unit, expected.mean, atol=1e-8)
    np.testing.assert_allclose(x.marginal_variances() / unit**2, expected.cov.diagonal(), atol=1e-8)
    assert x.log_evidence == pytest.approx(expected.log_evidence, abs=1e-7)
    v = x.sample(rng=0)
    assert x.logpdf(v) - x.logpdf(x.mean) == pytest.approx(
        expected.logpdf(v / unit) - expected.logpdf(expected.mean), abs=1e-7
    )
