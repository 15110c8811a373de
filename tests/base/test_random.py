import numpy as np
import pytest
from scipy import stats

import gmrf
from gmrf._base import ziggurat
from gmrf._base.random import standard_normal


@pytest.fixture(scope="module")
def deviates():
    return standard_normal(np.random.default_rng(0), 500_001, 40).ravel()


def test_the_layers_have_equal_areas_up_to_the_top():
    edge = ziggurat.edges()
    areas = edge[1:-1] * np.diff(np.exp(-0.5 * edge[1:] ** 2))
    lowest = edge[1] * np.exp(-0.5 * edge[1] ** 2) + np.sqrt(2 * np.pi) * stats.norm.sf(edge[1])
    np.testing.assert_allclose(areas, lowest, rtol=1e-9)


def test_many_deviates_are_normal_in_the_middle_and_in_both_tails(deviates):
    for cuts in np.linspace(-4, 4, 401), np.array([-4.7, -4.3, -4.04, -3.8, 3.8, 4.04, 4.3, 4.7]):
        bins = np.concatenate([[-np.inf], cuts, [np.inf]])
        expected = deviates.size * np.diff(stats.norm.cdf(bins))
        assert stats.chisquare(np.histogram(deviates, bins)[0], expected).pvalue > 1e-3


def test_points_beside_the_curve_are_judged_rightly(monkeypatch):
    # With the edges of four layers, nearly half of all points are unsure.
    monkeypatch.setattr(ziggurat, "_LAYERS", 4)
    monkeypatch.setattr(ziggurat, "_TAIL", 1.9149282638)
    monkeypatch.setattr(ziggurat, "edges", ziggurat.edges.__wrapped__)
    monkeypatch.setattr(ziggurat, "_pick_points", ziggurat._pick_points.py_func)
    z = np.empty(100_000)
    ziggurat.fill_normal(np.random.default_rng(0), z)
    assert stats.kstest(z, "norm").pvalue > 1e-3


@pytest.mark.parametrize("lag", [1, 40, 1 << 17, 1 << 20])
def test_they_are_uncorrelated_within_and_across_streams(deviates, lag):
    assert abs(deviates[lag:] @ deviates[:-lag]) < 4 * np.sqrt(deviates.size)


def test_they_do_not_depend_on_the_thread_count(deviates):
    gmrf.set_num_threads(3)
    try:
        again = standard_normal(np.random.default_rng(0), 500_001, 40)
    finally:
        gmrf.set_num_threads(None)
    assert np.array_equal(again.ravel(), deviates)
