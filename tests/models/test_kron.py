from dataclasses import replace

import numpy as np
import pytest

from gmrf import GMRF, Graph, models
from tests.field.oracle import Dense, assert_same_law
from tests.helpers import assert_close

PARTS = {
    "proper": lambda: models.ar(3, 0.6),
    "rw2": lambda: models.rw2(5, 2.0),
    "islands": lambda: models.besag(Graph.from_edges(4, [(0, 1), (1, 2)]), 3.0),
}


@pytest.mark.parametrize("first", PARTS)
@pytest.mark.parametrize("second", PARTS)
def test_the_null_space_follows_from_the_parts(first, second, backend):
    a, b = PARTS[first](), PARTS[second]()
    x = models.kron(a, b, backend=backend)
    expected = Dense.of(np.kron(a.precision.toarray(), b.precision.toarray()))
    assert_close(x.precision, expected.H)
    assert_same_law(x, expected)
    ramp = np.arange(x.mean.size) ** 3
    assert_same_law(x.constrain([ramp, ramp % 2]), expected.constrain([ramp, ramp % 2]))


def test_constraints_and_fixed_nodes_hold_in_every_slice():
    def first(x):
        return x.condition([1], 0.0)

    def second(x):
        return x.constrain([1, 2, 3, 0])

    a, b = PARTS["rw2"](), PARTS["islands"]()
    Z = np.kron(first(Dense.of(a.precision)).Z, second(Dense.of(b.precision)).Z)
    x = models.kron(first(a), second(b))
    assert_same_law(x, replace(Dense.of(x.precision), Z=Z))


def test_labels_are_pairs_if_a_part_has_any():
    named = GMRF(np.eye(2), labels=["a", "b"])
    x = models.kron(models.rw1(2), named)
    assert x.summary().to_pandas().index.tolist() == [(0, "a"), (0, "b"), (1, "a"), (1, "b")]
    assert models.kron(models.rw1(2), models.rw1(2)).labels.tolist() == [0, 1, 2, 3]


def test_the_mean_is_the_product_of_the_means():
    def first(x):
        return x.condition([1], 2.0)

    def second(x):
        return x.constrain([1, 2, 3, 0], 5.0)

    a, b = PARTS["proper"](), PARTS["islands"]()
    dense_a, dense_b = first(Dense.of(a.precision)), second(Dense.of(b.precision))
    x = models.kron(first(a), second(b))
    mean, Z = np.kron(dense_a.mean, dense_b.mean), np.kron(dense_a.Z, dense_b.Z)
    assert_same_law(x, Dense(np.kron(dense_a.H, dense_b.H), mean, Z))


def test_a_part_may_have_observed_dense_rows():
    def observe(x):
        return x.observe(1.0, np.arange(1.0, 11), noise_var=2.0)

    a, b = models.rw2(10), GMRF([[2, 1], [1, 2]], [1, 3])
    part = observe(Dense.of(a.precision))
    expected = Dense.of(np.kron(part.H, b.precision.toarray()), np.kron(part.mean, b.mean))
    assert_same_law(models.kron(observe(a), b), expected)


@pytest.mark.parametrize("join", [models.kron, models.block_diag])
def test_the_backend_of_the_parts_is_kept(join, backend):
    a, b = models.rw1(30, backend=backend), models.ar(30, 0.5, backend=backend)
    assert join(a, b).factor.backend == backend
    assert join(a, b, backend="native").factor.backend == "native"


def test_a_matrix_is_refused():
    with pytest.raises(ValueError, match="must be a GMRF"):
        models.kron(models.iid(2), np.eye(2))
