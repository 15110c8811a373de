import numpy as np
import pytest

from gmrf import models
from tests.helpers import assert_close


def bending_energy(shape):
    n = shape[0] * shape[1]
    cells = np.eye(n).reshape(*shape, n)
    xx, yy = (np.diff(cells, 2, axis).reshape(-1, n) for axis in (0, 1))
    xy = np.diff(np.diff(cells, axis=0), axis=1).reshape(-1, n)
    return xx.T @ xx + 2 * xy.T @ xy + yy.T @ yy


@pytest.mark.parametrize("shape", [(2, 2), (2, 5), (3, 3), (6, 4)])
def test_only_planes_cost_no_energy(shape, backend):
    x, Q = models.rw2d(shape, 2, backend=backend), 2 * bending_energy(shape)
    assert_close(x.precision, Q)
    assert x.null_space.shape[1] == 3 == len(Q) - np.linalg.matrix_rank(Q)
    assert_close(x.marginal_variances(), np.diag(np.linalg.pinv(Q, 1e-11)))
    plane = np.tensordot([3, -2], np.indices(shape), 1).ravel() + 5
    assert_close(x.logpdf(plane), np.log(np.linalg.eigvalsh(Q)[3:] / (2 * np.pi)).sum() / 2)


def test_scaling_sets_the_geometric_mean_of_the_variances():
    variances = np.diag(
        np.linalg.pinv(models.rw2d((5, 7), 4, scale=True).precision.toarray(), 1e-11)
    )
    assert_close(np.exp(np.log(variances).mean()), 0.25)


@pytest.mark.parametrize("shape", [5, (1, 5), (3, 3, 3), (2.5, 3), "ab", None])
def test_a_shape_that_is_not_a_plate_is_refused(shape):
    with pytest.raises(ValueError, match=r"shape must be|each side"):
        models.rw2d(shape)
