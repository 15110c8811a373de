import numpy as np
import pytest
from scipy.linalg import block_diag

from gmrf import GMRF, Graph, models
from tests.field.oracle import Dense, assert_same_law
from tests.helpers import random_precision


def test_each_part_keeps_what_its_verbs_gave_it(backend):
    islands = models.besag(Graph.from_edges(4, [(0, 1), (1, 2)]))
    chains = [
        (islands, lambda x: x.constrain([1, 1, 1, 0], 2.0)),
        (GMRF(random_precision(12), 3.0), lambda x: x.observe(1.0, np.ones(12), noise_var=2.0)),
        (models.rw2(5), lambda x: x.condition([1], 4.0)),
    ]
    x = models.block_diag(*(chain(part) for part, chain in chains), backend=backend)
    parts = [chain(Dense.of(part.precision, part.mean)) for part, chain in chains]
    expected = Dense(
        block_diag(*(part.H for part in parts)),
        np.concatenate([part.mean for part in parts]),
        block_diag(*(part.Z for part in parts)),
    )
    assert_same_law(x, expected)
    A = np.eye(9, 21) + np.eye(9, 21, 12)
    assert_same_law(*(z.observe(np.ones(9), A, noise_var=1.0) for z in (x, expected)))


def test_labels_stay_unless_they_would_repeat():
    named = GMRF(np.eye(2), labels=["a", 1])
    x = models.block_diag([named, models.iid(1), named])
    assert x.labels.tolist() == x.graph.labels.tolist() == ["a", 1, 0, "2:a", "2:1"]
    with pytest.raises(ValueError, match="node 2:a cannot"):
        x.condition([3, 3], [0, 1])
    assert models.block_diag(models.iid(2), models.iid(1)).labels.tolist() == [0, 1, 2]


def test_only_fields_are_joined():
    with pytest.raises(ValueError, match="at least one"):
        models.block_diag()
    with pytest.raises(ValueError, match="part 1 must be a GMRF"):
        models.block_diag(models.iid(1), np.eye(2))
