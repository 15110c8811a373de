import numpy as np

from gmrf import Factor
from gmrf.factor._sharing import shared_analyses
from tests.helpers import random_precision


def test_analyses_are_shared_for_equal_requests_within_the_block_alone():
    Q, p = random_precision(20), np.arange(20)[::-1]
    with shared_analyses():
        first, explicit = Factor(Q)._analysis, Factor(Q, ordering=p)._analysis
        with shared_analyses():
            assert Factor(2 * Q)._analysis is first
        assert Factor(Q, ordering=p.copy())._analysis is explicit
        assert Factor(Q, ordering=p[::-1])._analysis not in (first, explicit)
        assert Factor(Q, ordering="rcm")._analysis is not first
        assert Factor(Q, backend="band")._analysis is not first
        assert Factor(random_precision(20, seed=1))._analysis is not first
    assert Factor(Q)._analysis is not first
