import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from gmrf import AccuracyWarning, Graph, effects
from gmrf.ext.jax import logpdf
from tests.effects.cases import EFFECTS, differences, values_for

QUICK = ["rw2 uneven", "ar3", "car", "matern lattice", "rw2 × bym2", "linear three"]


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK)) for name in EFFECTS]
)
def test_the_density_and_its_gradients_are_the_fields(name):
    effect = EFFECTS[name]()
    params = values_for(effect)
    field = effect(**params)
    x = field.sample(rng=0)
    with jax.enable_x64():
        both = jax.value_and_grad(lambda x, params: logpdf(effect, x, **params), (0, 1))
        value, (by_x, by_params) = jax.device_get(jax.jit(both)(x, params))
    assert_allclose(value, field.logpdf(x), atol=1e-8)
    assert_allclose(by_x, -field.precision @ x, atol=1e-8)
    expected = differences(
        lambda theta: effect(**dict(zip(params, theta, strict=True))).logpdf(x),
        np.array(list(params.values())),
    )
    assert_allclose([by_params[name] for name in params], expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(
    ("build", "params"),
    [
        (lambda: effects.RW2(1000), {}),
        (lambda: effects.AR(500, 2), {"pacf1": 1 - 2**-13, "pacf2": -0.96875}),
        (lambda: effects.Matern((30, 30), nu=2), {"range": 20.0}),
        (lambda: effects.BYM2(Graph.lattice((20, 20))), {"rho": 1 - 2**-17}),
        (lambda: effects.Kron(effects.RW2(200), effects.RW1(8)), {}),
    ],
)
def test_smooth_fields_keep_their_digits_in_float32(build, params):
    effect = build()
    field = effect(sd=2.0, **params)
    x = field.sample(rng=0)
    with jax.enable_x64(False):
        value = jax.jit(lambda x: logpdf(effect, x, sd=2.0, **params))(x)
    assert value.dtype == jnp.float32
    assert_allclose(value, field.logpdf(x), atol=1e-4 * x.size)


def test_a_field_too_smooth_for_float32_asks_for_float64():
    effect = effects.RW2(20_000)
    with jax.enable_x64(False), pytest.warns(AccuracyWarning, match="needs float64"):
        jax.eval_shape(lambda sd: logpdf(effect, np.zeros(20_000), sd=sd), 1.0)


def test_a_negative_range_has_no_density():
    assert np.isnan(jax.jit(lambda r: logpdf(effects.Matern(4), np.ones(4), sd=1, range=r))(-2.0))


def test_batches_of_fields_and_of_parameters():
    effect, rhos = EFFECTS["leroux"](), np.array([0.0, 0.5, 1.5])
    X = effect(sd=1.0, rho=0.5).sample(2, rng=0)
    found = jax.jit(jax.vmap(lambda rho: logpdf(effect, X, sd=2.0, rho=rho)))(rhos)
    assert_allclose(found[:2], [effect(sd=2.0, rho=rho).logpdf(X) for rho in rhos[:2]], rtol=1e-5)
    assert np.isnan(found[2]).all()


@pytest.mark.parametrize(
    ("size", "params", "message"),
    [
        (7, {"sd": 1.0, "rho": 0.5}, "needs 14 nodes: 7 levels and then the hidden"),
        (14, {"sd": 1.0}, "rho is missing"),
        (14, {"sd": -1.0, "rho": 0.5}, "sd must be positive"),
        (14, {"sd": np.ones(2), "rho": 0.5}, "sd must be one number"),
        (14, {"sd": "1", "rho": 0.5}, "sd must be one number"),
    ],
)
def test_bad_arguments_are_refused(size, params, message):
    with pytest.raises(ValueError, match=message):
        logpdf(EFFECTS["bym2"](), np.zeros(size), **params)
