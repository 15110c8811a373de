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


def test_parts_with_no_product_are_refused():
    x = models.iid(20)
    for part, message in [
        (np.eye(2), "must be a GMRF"),
        (GMRF([[1]], 1.0), "mean zero"),
        (x.observe(0.0, np.ones(20), noise_var=1), "dense rows"),
    ]:
        with pytest.raises(ValueError, match=message):
            models.kron(x, part)
