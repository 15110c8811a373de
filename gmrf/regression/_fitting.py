"""Find the mode on a mesh that suits it, and integrate or sample from there."""

from typing import Any, NamedTuple

import numpy as np

from gmrf._base.checks import integer, one_of
from gmrf._base.errors import warn
from gmrf._base.random import generator
from gmrf._base.types import Floats, Seed
from gmrf._base.wording import counted
from gmrf.inference import (
    ConvergenceWarning,
    Integration,
    Mode,
    Refined,
    Samples,
    integrate,
    recenter,
    sample,
    search,
)
from gmrf.regression._meshes import better_meshes, mesh_notes
from gmrf.regression._specification import Specification
from gmrf.regression._wording import quoted

METHODS = ("auto", "mode", "grid", "ccd", "mcmc")
_REFINEMENTS = 4  # Each may cut the edges to a quarter; the limit on vertices comes sooner.
_EXACT = 1e-6  # A search that takes the noise below this share of the spread is on its way to 0.
_SPIKED = 1.001  # Below this power, Tweedie's density is a row of spikes a dispersion apart.


class Fitted(NamedTuple):
    """A model, its posterior, and the reasons to doubt that."""

    spec: Specification
    result: Integration | Samples
    notes: list[str]

    @property
    def method(self) -> str:
        """One of the `METHODS`, but never "auto"."""
        return "mcmc" if isinstance(self.result, Samples) else self.result.method

    def describe(self) -> str:
        """Return a line on the method."""
        if isinstance(self.result, Samples):
            chains, draws, _ = self.result.x.shape
            return f"method mcmc: {counted(chains, 'chain')} of {draws:,} draws"
        if self.method == "mode":
            return "method mode: the parameters are held at their mode"
        count, evidence = self.result.weights.size, self.result.log_evidence
        points = f"method {self.method}: {counted(count, 'point')}"
        return points if evidence is None else f"{points}; log evidence {evidence:,.2f}"


def fit(
    spec: Specification, method: str, rng: Seed, draws: int | None, chains: int | None, **grid: Any
) -> Fitted:
    """Fit by one of the `METHODS`. Warn of doubts, and keep them for the summary.

    `grid` holds keywords for `integrate`.
    """
    method, rng = one_of(method, METHODS, "method"), generator(rng)
    given = {"draws": draws, "chains": chains}
    sizes: dict[str, Any] = {
        name: integer(n, name, least=1) for name, n in given.items() if n is not None
    }
    if sizes and method != "mcmc":
        raise ValueError(f'{" and ".join(sizes)} would have no effect without method="mcmc"')

    mode = _search(spec, {name: d.start for name, d in spec.priors.defaults.items()}, method)
    for _ in range(_REFINEMENTS):
        if not (meshes := better_meshes(spec, _theta(spec, mode), mode.best.evaluation)):
            break
        spec = spec.with_meshes(meshes)
        mode = _search(spec, mode.params, method)
    notes = [] if mode.converged else [mode.message]
    notes += mesh_notes(spec, _theta(spec, mode), mode.best.evaluation)

    result: Integration | Samples
    posterior = spec.hyper_posterior(evaluator_for(spec, method))
    if posterior.evaluator is not spec.latent:
        mode = recenter(posterior, mode)
    if method == "mcmc":
        result = sample(posterior, mode, rng=rng, **sizes)
    else:
        result = integrate(posterior, mode, method, **grid)
        _refuse_spikes(spec, result.weights @ result.thetas)  # They may be a second mode.
        if doubt := mode.best.evaluation.doubt:
            notes.append(f'{doubt}. Check the result with method="mcmc", or use firmer priors')
    doubts = [(note, ConvergenceWarning) for note in notes + result.notes]
    doubts += mode.best.evaluation.warnings
    for text, category in doubts:
        warn(text, category)
    return Fitted(spec, result, [text for text, _ in doubts])


def evaluator_for(spec: Specification, method: str) -> Any:
    """Return Laplace's evidence where it is exact or asked for, and else a refined one."""
    if method == "mode" or spec.latent.family.is_quadratic:
        return spec.latent
    return Refined(spec.latent)


def _search(spec: Specification, start: dict[str, float], method: str) -> Mode:
    mode = search(spec.hyper_posterior(spec.latent), start, rough=method != "mode")
    noise = mode.params.get("gaussian.sd", np.inf)
    if not mode.converged and noise < _EXACT * spec.response.spread:
        raise ValueError(
            f"the terms fit {quoted(spec.response.name)} exactly, so there is no noise to "
            'estimate. Leave out a term that repeats it, or pass priors={"gaussian.sd": value}'
        )
    _refuse_spikes(spec, _theta(spec, mode))
    return mode


def _refuse_spikes(spec: Specification, theta: Floats) -> None:
    if "tweedie.power" in spec.priors.free and theta[-1] < _SPIKED:
        raise ValueError(
            f"{quoted(spec.response.name)} holds counts, or multiples of one amount, so Tweedie's "
            'likelihood grows without end as its power nears 1. Use family="poisson" or '
            '"negative_binomial", or pass priors={"tweedie.power": 1.5}'
        )


def _theta(spec: Specification, mode: Mode) -> Floats:
    values = {**mode.params, **spec.priors.fixed}
    return np.array([values[name] for name in spec.priors.defaults])
