"""Few events skew the posterior: in the tables at any size, and in the joint draws."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gmrf
from gmrf.inference import ConvergenceWarning


def moments(draws):
    return np.c_[draws.mean(0), draws.std(0), np.quantile(draws, [0.025, 0.5, 0.975], axis=0).T]


def test_a_rate_with_four_events_in_many_rows_has_the_log_gamma_law():
    # The slope's prior holds it at 0, but its covariate keeps all 1,500 rows distinct.
    data = {"y": np.arange(1500) < 4, "x": np.linspace(-1, 1, 1500)}
    post = gmrf.Model("y ~ x", data, family="poisson", priors={"x": stats.norm(0, 1e-4)}).fit()
    law = stats.loggamma(4, loc=-np.log(1500))
    expected = np.r_[law.mean(), law.std(), law.ppf([0.025, 0.5, 0.975])]
    draws = post.sample(4000, {"x": [0.5]}, rng=0)
    for found in post.predict().to_numpy(), moments(draws):
        assert np.abs(found - expected).max() < 0.1 * law.std()


def test_draws_agree_with_the_table_and_stay_on_a_straight_line():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"y": rng.poisson(0.4, 24), "x": rng.normal(size=24), "g": [0, 1, 2] * 8})
    post = gmrf.Model("y ~ x + iid(g)", data, family="poisson").fit()
    new = {"x": [-2, 0, 2], "g": [1, 1, 1]}
    table, draws = post.predict(new), post.sample(40_000, new, rng=0)
    assert (stats.skew(draws) < -0.2).all()
    assert (table - moments(draws)).div(table["sd"], axis=0).abs().max(axis=None) < 0.06
    assert np.abs(draws @ [1, -2, 1]).max() < 1e-12


def test_skewed_draws_of_a_series_sum_to_zero():
    data = {"y": [0, 0, 1, 0, 0, 0, 3, 1, 0, 0], "t": range(10)}
    draws = gmrf.Model("y ~ rw1(t) - 1", data, family="poisson").fit().sample(100, rng=0)
    assert np.abs(draws.sum(axis=1)).max() < 1e-10


def test_a_fit_says_so_where_it_cannot_find_the_skewness():
    # 150 separate series, each of which rests on one event.
    data = pd.DataFrame({"g": np.arange(1800) // 12, "t": np.arange(1800) % 12})
    data["y"] = data["t"] == 5
    priors = {"iid(g):ar1(t).sd": 3, "iid(g):ar1(t).phi": 0.999}
    with pytest.warns(ConvergenceWarning, match="too large to find its rows' skewness"):
        gmrf.Model("y ~ iid(g):ar1(t)", data, family="poisson", priors=priors).fit()
