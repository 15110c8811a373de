import jax
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from numpy.testing import assert_allclose
from numpyro.infer import MCMC, NUTS, SVI, Predictive, Trace_ELBO, autoguide

from gmrf import Graph, effects
from gmrf.ext.numpyro import field
from tests.effects.cases import EFFECTS, MAP, values_for
from tests.ext.agreement import assert_agrees, assert_agrees_on_lip_cancer, sd_and_levels

KEY = jax.random.key(0)


@pytest.fixture(autouse=True)
def float32():
    with jax.enable_x64(False):  # PyMC's JAX samplers switch it on for the whole process.
        yield


def sample(model, *arguments, draws=1000, chains=1):
    options = {"num_chains": chains, "chain_method": "sequential", "progress_bar": False}
    mcmc = MCMC(NUTS(model), num_warmup=500, num_samples=draws, **options)
    mcmc.run(KEY, *arguments)
    assert mcmc.get_extra_fields()["diverging"].mean() < 0.01
    return mcmc


def noisy(effect, noise, params, y=None):
    u = field("u", effect, sd=numpyro.sample("sd", dist.Uniform(0.2, 2)), **params)
    numpyro.sample("y", dist.Normal(u, noise), obs=y)


def check_posterior(effect, noise, draws):
    params = {name: value for name, value in values_for(effect).items() if name != "sd"}
    y = effect(sd=0.7, **params).sample(rng=0)[: effect.size]
    y += np.random.default_rng(1).normal(0, noise, y.size)
    mcmc = sample(lambda: noisy(effect, noise, params, y), draws=draws)
    found = mcmc.get_samples(group_by_chain=True)
    together = np.concatenate([found["sd"][..., None], found["u"]], axis=2)
    assert_agrees(together, *sd_and_levels(effect, y, noise, **params))
    return mcmc.get_samples(), params


def test_the_posterior_and_its_predictions_on_a_map_with_an_island():
    effect = effects.Besag(MAP)
    draws, params = check_posterior(effect, 0.5, 2000)
    assert_allclose([draws["u"][:, :4].sum(1), draws["u"][:, 4:6].sum(1)], 0, atol=1e-5)
    new = Predictive(lambda: noisy(effect, 0.5, params), draws)(KEY)["y"]
    assert_allclose(np.std(new - draws["u"]), 0.5, rtol=0.05)


def test_prior_draws_have_the_fields_variances_and_nothing_flat():
    effect = effects.RW2(6)
    draws = Predictive(lambda: field("u", effect, sd=2.0), num_samples=400, parallel=True)(KEY)
    assert_allclose(draws["u"].var(axis=0), effect(sd=2.0).marginal_variances(), rtol=0.25)
    assert_allclose(draws["u"] @ np.vander(np.arange(6), 2), 0, atol=1e-4)


def test_a_plate_gives_independent_fields_without_their_hidden_nodes():
    with numpyro.handlers.seed(rng_seed=0), numpyro.plate("group", 3):
        u = field("u", effects.BYM2(MAP), sd=1.0, rho=0.5)
    assert u.shape == (3, 7)
    assert np.unique(u).size == 21


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "draws"), [(10.0, 1000), (0.05, 2000)])
@pytest.mark.parametrize(
    "build",
    [
        lambda: effects.BYM2(Graph.lattice((9, 9))),
        lambda: effects.RW2(60),
        lambda: effects.Matern((12, 12)),
        lambda: effects.Kron(effects.RW1(4), effects.Besag(Graph.lattice((5, 5)))),
    ],
    ids=["bym2", "rw2", "matern", "type IV"],
)
def test_nuts_mixes_on_weak_and_on_strong_data(build, noise, draws):
    check_posterior(build(), noise, draws)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ar1 × matern", "linear two"])
def test_without_data_the_parameters_keep_their_priors(name):
    effect = EFFECTS[name]()

    def model():
        params = {key: numpyro.sample(key, dist.Uniform(0.1, 0.9)) for key in effect.parameters}
        field("u", effect, **params)

    draws = sample(model, draws=2000).get_samples(group_by_chain=True)
    assert_agrees(np.stack([draws[key] for key in effect.parameters], 2), 0.5, 0.8 / 12**0.5)


@pytest.mark.slow
def test_variational_inference_runs_on_the_same_model():
    effect, y = effects.RW1(40), np.sin(np.arange(40) / 40 * 2 * np.pi)

    def model():
        noisy(effect, 0.1, {}, y)

    guide = autoguide.AutoNormal(model)
    svi = SVI(model, guide, numpyro.optim.Adam(0.01), Trace_ELBO())
    fitted = svi.run(KEY, 3000, progress_bar=False)
    draws = Predictive(model, guide=guide, params=fitted.params, num_samples=200)(KEY)
    assert_allclose(draws["u"].mean(axis=0), y, atol=0.2)


@pytest.mark.slow
def test_lip_cancer_agrees_with_model(lip_cancer):
    data, graph, summary = lip_cancer

    def model():
        a, b = (numpyro.sample(name, dist.Normal(0, 5)) for name in "ab")
        sd, rho = numpyro.sample("sd", dist.HalfNormal()), numpyro.sample("rho", dist.Uniform())
        eta = a + b * data.x.to_numpy() + field("u", effects.BYM2(graph), sd=sd, rho=rho)
        rate = data.expected.to_numpy() * jax.numpy.exp(eta)
        numpyro.sample("y", dist.Poisson(rate), obs=data.y.to_numpy())

    assert_agrees_on_lip_cancer(sample(model, chains=2).get_samples(group_by_chain=True), summary)
