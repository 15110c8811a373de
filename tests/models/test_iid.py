import numpy as np
import pytest

from gmrf import models
from tests.helpers import assert_close
from tests.models.graphs import SIX


def test_one_precision_serves_all_or_each_has_its_own():
    assert_close(models.iid(3, 4).precision, 4 * np.eye(3))
    assert_close(models.iid(2, [0.5, 4]).marginal_variances(), [2, 0.25])


def test_a_precision_that_is_not_positive_is_named():
    with pytest.raises(ValueError, match="tau must be positive, not 0 at node c"):
        models.iid(SIX, [1, 1, 0, 1, 1, 1])
    with pytest.raises(ValueError, match=r"shape \(6,\)"):
        models.iid(SIX, [1, 1])
