"""A scan whose every value is in doubt is no evidence of a plateau."""

import numpy as np
import pytest

from gmrf.inference.hyperparameters._climb import LogDensity
from gmrf.inference.hyperparameters._maximize import maximize


def test_a_peak_is_not_on_a_bound_because_the_model_warns_below_it():
    found = maximize(lambda u, _: LogDensity(-2 * u[0] ** 2, None, u[0] > -1), np.array([0.5]))
    assert found.point == pytest.approx([0], abs=1e-3)
    assert not found.level.any()
