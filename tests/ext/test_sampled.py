"""The map and the density that all the libraries share, here in NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from gmrf import Graph, effects
from gmrf.effects import precision_of
from gmrf.ext._arrays import Arrays
from gmrf.ext._radii import Radii
from gmrf.ext._sampled import SampledEffect
from tests.effects.cases import EFFECTS, differences, values_for

XP = Arrays()
_LAND = np.arange(20 * 22).reshape(20, 22) % 22 != 5
_LAND[1, :5] = _LAND[0, 1] = False
ARCHIPELAGO = Graph.lattice((20, 22), mask=_LAND)  # an island and three components
LARGE = {  # too large for one dense basis, on whole lattices, or with next to nothing
    "long rw2": lambda: effects.RW2(400),
    "long season": lambda: effects.Seasonal(400, 12),
    "many iid": lambda: effects.IID(400),
    "large bym2": lambda: effects.BYM2(ARCHIPELAGO),
    "large product": lambda: effects.Kron(effects.AR1(2), effects.Besag(ARCHIPELAGO)),
    "many pairs": lambda: effects.BYM2(Graph.from_edges(401, np.arange(400).reshape(-1, 2))),
    "raster": lambda: effects.BYM2(Graph.lattice((4, 6))),
    "cylinder": lambda: effects.CAR(Graph.lattice((6, 4), cyclic=(False, True))),
    "volume": lambda: effects.Matern((3, 4, 5), nu=1.5, spacing=(1, 2, 3), cyclic=True),
    "movie": lambda: effects.Kron(effects.RW1(3), effects.Leroux(Graph.lattice((3, 4)))),
    "only islands": lambda: effects.BYM2(Graph.from_edges(3, [])),
    "one level": lambda: effects.AR1(1),
}


@pytest.fixture(scope="module", params=EFFECTS | LARGE)
def case(request):
    effect = (EFFECTS | LARGE)[request.param]()
    params = values_for(effect)
    return effect(**params), SampledEffect(precision_of(effect)), list(params.values())


def test_the_coordinates_span_the_constraints_plane_with_their_jacobian(case):
    _, sampled, theta = case
    coordinates, C = sampled.coordinates, sampled.p.constraints
    T = coordinates.to_nodes(theta, np.eye(coordinates.dimension), XP)
    assert T.shape == (C.shape[1], C.shape[1] - C.shape[0])
    assert_allclose(C @ T, 0, atol=1e-10)
    volume = np.log(np.linalg.svd(T, compute_uv=False)).sum()
    assert_allclose(coordinates.log_jacobian(theta, XP), volume, atol=1e-7)


def test_a_draw_is_reached_and_has_the_fields_density(case):
    field, sampled, theta = case
    x = sampled.draws(theta, (), rng=0)
    assert_allclose(sampled.constrain(theta, sampled.unconstrain(theta, x, XP), XP), x, atol=1e-9)
    for xp in XP, Arrays(tabulate=True):
        assert_allclose(sampled.log_density(theta, x, xp), field.logpdf(x), atol=1e-6)


@pytest.mark.parametrize("name", ["iid", "rw1", "besag", "bym2", "leroux", "type IV", "rw2 × bym2"])
def test_small_effects_are_whitened(name):
    effect = EFFECTS[name]()
    params, coordinates = values_for(effect), SampledEffect(precision_of(effect)).coordinates
    T = coordinates.to_nodes(list(params.values()), np.eye(coordinates.dimension), XP)
    assert_allclose(T.T @ effect(**params).precision @ T, np.eye(T.shape[1]), atol=1e-4)


@pytest.mark.parametrize(
    "build",
    [
        lambda: effects.Besag(Graph.lattice((30, 40))),
        lambda: effects.Leroux(Graph.lattice((8, 10, 12), cyclic=(True, False, False))),
        lambda: effects.Matern((30, 40), nu=2, spacing=(1, 0.5)),
    ],
)
def test_whole_lattices_are_whitened(build):
    effect = build()
    params, coordinates = values_for(effect), SampledEffect(precision_of(effect)).coordinates
    Z = np.random.default_rng(0).standard_normal((coordinates.dimension, 4))
    X = coordinates.to_nodes(list(params.values()), Z, XP)
    assert_allclose(X.T @ effect(**params).precision @ X, Z.T @ Z, atol=0.01)


def test_a_chain_can_start_from_a_field_of_zeros():
    sampled = SampledEffect(precision_of(effects.RW1(50)))
    assert_allclose(sampled.unconstrain([1.0], np.zeros(50), XP), 0, atol=1e-12)


def test_radii_give_a_normal_vector_its_exact_law():
    radii, v = Radii(np.ones(21)), np.random.default_rng(0).standard_normal(22)  # one band of 20
    z, y, m = radii.to_coordinates(v, XP), v[2:] + radii.origin[1:], 20
    radius, length = np.linalg.norm(z[1:]), np.linalg.norm(y)
    of_t = stats.chi(m).logpdf(radius) + np.log(radius / np.sqrt(2 * m))
    of_direction = stats.norm.logpdf(y).sum() - stats.chi(m).logpdf(length)
    of_length = stats.nakagami((m + 16) / 2, scale=np.sqrt(m)).logpdf(length)
    density = stats.norm.logpdf(z).sum() + radii.log_weight(v, XP)
    assert_allclose(density, stats.norm.logpdf(v[1]) + of_t + of_direction + of_length)


@pytest.mark.parametrize("name", ["car", "leroux", "matern mesh", "matern lattice"])
def test_the_table_holds_from_one_end_of_a_parameter_to_the_other(name):
    p = precision_of(EFFECTS[name]())
    (low, high), xp = p.supports[1], Arrays(tabulate=True)
    for t in np.linspace(-22, 20, 29):
        theta = [1.0, np.exp(t / 2) if np.isinf(high) else low + (high - low) / (1 + np.exp(-t))]
        assert_allclose(p.log_determinant(theta, xp), p.log_det(theta)[0], atol=1e-5)
    slopes = differences(lambda theta: p.log_determinant(theta, xp), np.array([1.0, 0.9]))
    assert_allclose(slopes, p.log_det([1.0, 0.9], True)[1], rtol=1e-6)
