import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gmrf import models
from tests.helpers import assert_close
from tests.models.graphs import SIX, graphs, laplacian, random_weights


@given(graphs(), st.sampled_from([0, 0.3, 0.99, 1]))
def test_the_precision_blends_the_laplacian_with_the_identity(g, rho):
    W = random_weights(g)
    Q = 2 * (rho * laplacian(W) + (1 - rho) * np.eye(g.n_nodes))
    x = models.leroux(g, rho, 2, weights=W)
    assert_close(x.precision, Q)
    assert_close(x.marginal_variances(), np.diag(np.linalg.pinv(Q, 1e-11, hermitian=True)))
    assert x.is_proper == (rho < 1)


@pytest.mark.parametrize("rho", [-0.01, 1.01])
def test_rho_outside_the_unit_interval_is_refused(rho):
    with pytest.raises(ValueError, match=f"0 <= rho <= 1, not {rho}"):
        models.leroux(SIX, rho)
