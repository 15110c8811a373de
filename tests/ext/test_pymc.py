import subprocess
import sys

import numpy as np
import pymc as pm
import pytensor
import pytest
from numpy.testing import assert_allclose

from gmrf import effects
from gmrf.ext.pymc import field
from tests.effects.cases import EFFECTS, MAP, differences, values_for
from tests.ext.agreement import assert_agrees, assert_agrees_on_lip_cancer
from tests.ext.test_sampled import LARGE

QUICK = ["bym2", "leroux", "linear three"]
SAMPLERS = ["pymc", "nutpie", "numpyro"]
QUIET = {"progressbar": False, "random_seed": 0}


def options_for(sampler):
    """PyMC's own processes start afresh, as on Windows, so the model passes through a pickle."""
    options = {"tune": 400, "chains": 2, "cores": 2, "compute_convergence_checks": False}
    return QUIET | options | ({"mp_ctx": "spawn"} if sampler == "pymc" else {})


@pytest.fixture
def uncompiled():
    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""):
        yield


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.slow] * (name not in QUICK))
        for name in EFFECTS | LARGE
    ],
)
def test_the_density_is_the_fields_and_its_gradient_agrees_with_differences(name, uncompiled):
    effect = (EFFECTS | LARGE)[name]()
    params = values_for(effect)
    with pm.Model() as model:
        field("u", effect, **{key: pm.Flat(key, initval=value) for key, value in params.items()})
    nodes, start = model.free_RVs[-1], model.initial_point()
    free = model.rvs_to_values[nodes].name
    outputs = [*model.replace_rvs_by_values([nodes]), model.logp(jacobian=False), model.logp()]
    evaluate = model.compile_fn([*outputs, model.dlogp()], inputs=model.value_vars)
    move = np.random.default_rng(0).standard_normal(start[free].size)

    def at(values):
        return evaluate(dict(zip(params, values, strict=False)) | {free: values[-1] * move})

    values = np.array([*params.values(), 0.5])
    x, density, _, gradient = at(values)
    assert_allclose(density, effect(**params).logpdf(x), atol=1e-6)
    found = [*gradient[: len(params)], gradient[len(params) :] @ move]
    assert_allclose(found, differences(lambda v: at(v)[2], values), rtol=1e-5, atol=1e-4)


def test_prior_draws_have_the_fields_variances_and_the_graphs_labels(uncompiled):
    effect = effects.BYM2(MAP)
    with pm.Model():
        field("u", effect, sd=2.0, rho=0.5)
        field("v", effects.Kron(effects.RW1(2), effects.Besag(MAP)), sd=1.0)
        prior = pm.sample_prior_predictive(500, random_seed=0).prior
    assert prior["u_level"].values.tolist() == list("gfedcba")
    assert prior["v_level"].values[[0, -1]].tolist() == ["0:g", "1:a"]
    expected = effect(sd=2.0, rho=0.5).marginal_variances()[:7]
    assert_allclose(prior["u"].var(["chain", "draw"]), expected, rtol=0.25)


def test_a_short_chain_keeps_the_constraints_and_predicts(uncompiled):
    with pm.Model("inner"):
        u = field("u", effects.Besag(MAP), sd=pm.HalfNormal("sd"))
        pm.Normal("y", u, 0.5, observed=np.arange(7) / 7)
        trace = pm.sample(
            50, tune=50, chains=1, nuts_sampler="pymc", compute_convergence_checks=False, **QUIET
        )
        new = pm.sample_posterior_predictive(trace, **QUIET).posterior_predictive["inner::y"]
    u = trace.posterior["inner::u"]
    assert_allclose(u.sel({"inner::u_level": ["c", "b"]}).sum("inner::u_level"), 0, atol=1e-12)
    assert_allclose(np.std(new.values - u.values), 0.5, rtol=0.2)


@pytest.mark.slow
def test_a_callback_leaves_jax_in_float32():
    script = (
        "import jax, pymc; from gmrf import effects; from gmrf.ext.pymc import field\n"
        "with pymc.Model() as model:\n"
        "    field('u', effects.Linear({'a': [[1]], 'b': [[2]]}), a=1, b=2); model.logp()\n"
        "assert not jax.config.jax_enable_x64"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_parameter_is_a_scalar():
    with pm.Model(), pytest.raises(ValueError, match="sd must be one number"):
        field("u", effects.IID(3), sd=pm.HalfNormal("sd", shape=3))


@pytest.mark.parametrize(("name", "rho"), [("leroux", 1.0), ("car", -1.2)])
def test_a_fixed_value_beyond_the_determinants_table_is_refused(name, rho):
    effect = {"leroux": effects.Leroux, "car": effects.CAR}[name](MAP.subgraph(range(3)))
    with pm.Model(), pytest.raises(ValueError, match="rho must be inside"):
        field("u", effect, sd=1.0, rho=rho)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", SAMPLERS)
def test_without_data_the_parameters_keep_their_priors(sampler):
    """One determinant is a callback, and the other a table."""
    names = "a", "b", "sd", "rho"
    with pm.Model():
        a, b, sd, rho = (pm.Uniform(name, 0.1, 0.9) for name in names)
        field("u", EFFECTS["linear two"](), a=a, b=b)
        field("v", LARGE["movie"](), sd=sd, rho=rho)
        draws = pm.sample(600, nuts_sampler=sampler, **options_for(sampler)).posterior
    assert_agrees(np.stack([draws[name] for name in names], 2), 0.5, 0.8 / 12**0.5)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", SAMPLERS)
def test_lip_cancer_agrees_with_model(lip_cancer, sampler):
    data, graph, summary = lip_cancer
    with pm.Model():
        u = field("u", effects.BYM2(graph), sd=pm.HalfNormal("sd"), rho=pm.Uniform("rho"))
        eta = pm.Normal("a", 0, 5) + pm.Normal("b", 0, 5) * data.x.to_numpy() + u
        pm.Poisson("y", data.expected.to_numpy() * pm.math.exp(eta), observed=data.y)
        draws = pm.sample(nuts_sampler=sampler, **options_for(sampler)).posterior
    assert_agrees_on_lip_cancer(draws, summary)
