"""Data that a model cannot bear are named, and not summarized in silence."""

import numpy as np
import pytest

import gmrf

COUNTS = np.random.default_rng(0).poisson(2, 40)


@pytest.mark.filterwarnings("ignore:the chains have not mixed")
@pytest.mark.parametrize("options", [{}, {"method": "mcmc", "draws": 100, "chains": 2, "rng": 0}])
def test_leaving_out_the_row_that_makes_the_sd_is_called_unreliable(options):
    data = {"y": np.r_[40, COUNTS], "row": range(41)}
    post = gmrf.Model("y ~ iid(row)", data, family="poisson").fit(**options)
    assert np.flatnonzero(~post.pointwise()["reliable"]).tolist() == [0]


def test_poisson_counts_are_refused_as_tweedie_with_a_free_power():
    with pytest.raises(ValueError, match="'y' holds counts"):
        gmrf.Model("y ~ 1", {"y": COUNTS}, family="tweedie").fit()
