"""Find the modes of the hyperparameters' posterior, and put the verdict into words."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gmrf._base.progress import progress_bar
from gmrf._base.types import Floats
from gmrf.inference.hyperparameters._climb import LogDensity
from gmrf.inference.hyperparameters._maximize import (
    MAX_STEPS,
    NEGLIGIBLE_DROP,
    SearchResult,
    maximize,
)
from gmrf.inference.hyperparameters._posterior import (
    REFUSALS,
    HyperPosterior,
    Trial,
    describe,
    map_evaluations,
)

_ROUGH = 0.02  # A mode that only centers an integration may be a fifth of an sd off.
_NEGLIGIBLE = 1e-3  # the mass of a mode that may be left out, beside that of the first


class Mode(NamedTuple):
    """The end of a search, with the evaluation there and the verdict."""

    result: SearchResult
    best: Trial
    params: dict[str, float]
    converged: bool
    message: str

    @property
    def log_mass(self) -> float:
        """The log of the Gaussian integral around the mode, less a constant."""
        return float(self.result.value - np.linalg.slogdet(self.result.precision)[1] / 2)

    @property
    def sd(self) -> Floats:
        """The marginal standard deviations of that Gaussian."""
        return np.sqrt(np.diag(np.linalg.inv(self.result.precision)))


def search(
    posterior: HyperPosterior,
    start: Mapping[str, float],
    *,
    rough: bool = False,
    max_steps: int = MAX_STEPS,
) -> Mode:
    """Maximize the posterior density. A `rough` mode costs less."""
    u = np.array([p.working(start[p.name]) for p in posterior.parameters])
    if rough and posterior.evaluator.has_gradient:  # No second difference of values is taken.
        posterior = posterior.but(tolerance=_ROUGH**2)
    if posterior.with_prior and not np.isfinite(posterior.log_priors(u[None])).all():
        raise ValueError(
            f"the priors give no density to the start, {describe(posterior.params(u))}"
        )
    try:
        first = posterior.evaluate(u, None, True)
    except REFUSALS:  # A tamer point may be computable.
        tamer = (posterior.attempt(share * u, None, True) for share in (0.5, 0.25, 0))
        if not u.any() or (first := next((t for t in tamer if not t.refusal), Trial(u))).u is u:
            raise
    if not rough:
        return _climb(posterior, first, max_steps=max_steps)
    # Under a proper prior only a wide axis can hide more, unless the prior has a mode of its own.
    sharp = np.where(_prior_peaks(posterior, u), 0.3, 2)
    return _climb(posterior, first, max_steps=max_steps, tolerance=_ROUGH, sharp=sharp)


def recenter(posterior: HyperPosterior, mode: Mode) -> Mode:
    """Move the mode of a similar posterior to that of this one, by Newton steps on its Hessian."""
    best = posterior.evaluate(mode.best.u, mode.best.start, True)
    inverse = np.linalg.inv(mode.result.precision)
    for _ in range(MAX_STEPS):
        if best.gradient is None or best.gradient @ inverse @ best.gradient / 2 < 3 * _ROUGH:
            break
        step = inverse @ best.gradient
        trial = posterior.attempt(best.u + step / max(1, np.abs(step).max()), best.start, True)
        best, inverse = (trial, inverse) if trial.value > best.value else (best, inverse / 2)
    result = mode.result._replace(point=best.u, value=best.value)
    return mode._replace(result=result, best=best, params=posterior.params(best.u))


def all_modes(posterior: HyperPosterior, mode: Mode) -> list[Mode]:
    """Return a mode, and the others that count.

    They are sought where a scan rose, and where a prior that the data contradict has its own mode.
    """
    u, modes = mode.best.u, [mode]
    seeds = [*mode.result.rises, *(u + move for move in np.diag(_prior_peaks(posterior, u)))]
    for seed in seeds:
        if any(_is_near(seed, known) for known in modes):
            continue
        first = posterior.attempt(seed, mode.best.start, True)
        if first.value > mode.best.value - NEGLIGIBLE_DROP * u.size:
            other = _climb(posterior, first, tolerance=_ROUGH, sharp=np.inf)
            is_new = other.converged and not any(_is_near(other.best.u, known) for known in modes)
            if is_new and other.log_mass > mode.log_mass + np.log(_NEGLIGIBLE):
                modes.append(other)
    return modes


def _prior_peaks(posterior: HyperPosterior, u: Floats) -> Floats:
    """Return the offset of each prior's own mode, or 0 unless it is far likelier than u."""
    offsets = np.arange(-NEGLIGIBLE_DROP, NEGLIGIBLE_DROP + 1)
    priors = posterior.log_priors(u + offsets[:, None] * ~posterior.linear)
    priors = np.nan_to_num(priors - priors[offsets == 0], nan=-np.inf)
    return np.where(priors.max(axis=0) > 2, offsets[priors.argmax(axis=0)], 0)


def _is_near(u: Floats, mode: Mode) -> bool:
    return bool((np.abs(u - mode.best.u) < np.minimum(2 * mode.sd, 2)).all())


def _climb(posterior: HyperPosterior, first: Trial, **options: Any) -> Mode:
    best, refusal, gradient = first, "", posterior.evaluator.has_gradient

    def heights(points: list[Floats], gradient: bool) -> list[LogDensity]:
        nonlocal best, refusal

        def at(u: Floats) -> tuple[LogDensity, Trial]:
            trial = best
            if not np.array_equal(u, best.u) or (gradient and best.gradient is None):
                trial = posterior.attempt(u, best.start, gradient)
            bar.update()
            height = LogDensity(
                trial.value, trial.gradient, bool(trial.refusal) or trial.evaluation.accurate
            )
            # A point that only serves a difference gives up its factor.
            return height, trial if len(points) == 1 else Trial(u, refusal=trial.refusal)

        found = map_evaluations(at, points, first.evaluation.nbytes)
        for _, trial in found:
            best, refusal = trial if trial.value > best.value else best, trial.refusal or refusal
        return [height for height, _ in found]

    with progress_bar(None, "searching") as bar:
        result = maximize(
            lambda u, gradient: heights([u], gradient)[0],
            best.u,
            gradient=gradient,
            linear=posterior.linear,
            several=heights,
            **options,
        )
    if not np.array_equal(result.point, best.u):
        best = posterior.evaluate(result.point, best.start, gradient)
    return Mode(result, best, posterior.params(best.u), *_verdict(posterior, result, refusal))


def _verdict(posterior: HyperPosterior, result: SearchResult, refusal: str) -> tuple[bool, str]:
    names = np.array(posterior.names)
    if (stuck := names[result.blocked & ~result.level]).size:
        return False, (
            f"the search did not converge: the fit improves with {', '.join(stuck)} up to where "
            f"the model cannot be computed ({refusal}). Set bounds, or give a prior"
        )
    if not result.settled:
        return False, (
            "the search did not converge, and stopped at "
            f"{describe(posterior.params(result.point))}. Try other starting values, priors, or "
            "a larger max_steps" + (f". The model was last refused {refusal}" if refusal else "")
        )
    notes = [
        f"the estimate of {p.name} is on its "
        + (f"upper bound, {p.high:g}" if side > 0 else f"lower bound, {p.low:g}")
        for p, side in zip(posterior.parameters, result.side, strict=True)
        if side
    ]
    if (loose := names[(result.side == 0) & (result.level | result.ridge)]).size:
        notes.append(f"the data do not determine {', '.join(loose)}")
    advice = "; a prior would allow for the uncertainty" if notes else ""
    return not loose.size, "; ".join(notes) + advice
