"""A central composite design, in coordinates in which the posterior is nearly standard normal.

Where the design shows that it is not, importance sampling takes over.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import combinations
from operator import xor

import numpy as np
from scipy.special import ndtri, softmax

from gmrf._base.batches import LOG_2PI
from gmrf._base.types import Floats, Ints
from gmrf.inference.hyperparameters import SMALL_BYTES, Mode, Trial
from gmrf.inference.integration._points import Batches, Rule
from gmrf.inference.integration._proposal import Proposal, even_points
from gmrf.inference.integration._transport import Transport, build_transport
from gmrf.inference.results import ParameterDensity

# The largest sd of posterior / approximation at which the design is trusted. Up to there, medians
# are within about 0.15 sd.
_MISFIT = 0.5
_WORTH = 100  # Points are added until they are worth so many draws to each parameter,
_MOST_POINTS = 3000  # or are so many,
_MOST_BYTES = 4e9  # or their evaluations, in all, so large.
_BATCH = 128


def design(evaluate: Batches, modes: list[Mode]) -> Rule:
    """Integrate by the design alone if that will do, and else add points or say so."""
    maps, rules, misfits = zip(*(_composite(evaluate, mode) for mode in modes), strict=True)
    rule = max(rules, key=lambda rule: np.logaddexp.reduce(rule.log_masses))
    misfit = misfits[0] if len(modes) == 1 else np.inf
    # Less misfit is allowed where points are cheap, or the design sees little of the space.
    is_strict = evaluate.nbytes < SMALL_BYTES or modes[0].best.u.size > 4
    if not _is_costly(evaluate) and misfit > _MISFIT / (1 + is_strict):
        budget = min(_MOST_POINTS, _MOST_BYTES / evaluate.nbytes)
        rule, worth = _sample(evaluate, _mixed(evaluate, modes, maps), modes[0], budget)
        misfit = 0 if worth > _WORTH else np.inf
    note = (
        "the posterior of the hyperparameters is far from Gaussian, so their summaries are rough. "
        "Give sharper priors, or check them with mcmc"
    )
    return rule if misfit < _MISFIT else rule._replace(notes=[note])


def approximate(evaluate: Batches, modes: list[Mode]) -> Proposal:
    """Return a law near the posterior."""
    return _mixed(evaluate, modes, [_composite(evaluate, mode)[0] for mode in modes])


def _is_costly(evaluate: Batches) -> bool:
    """Say whether evaluations are too large for importance sampling."""
    return 4 * _BATCH * evaluate.nbytes > _MOST_BYTES


def _mixed(evaluate: Batches, modes: list[Mode], maps: Sequence[Transport]) -> Proposal:
    """Join the maps of the modes to those with the parameters in reverse order."""
    shares = softmax([mode.log_mass for mode in modes]) + 0.1
    if modes[0].best.u.size > 1:
        maps = [*maps, *(build_transport(evaluate, mode, -1)[0] for mode in modes)]
        shares = np.r_[2 * shares, shares]
    return Proposal(list(maps), shares / shares.sum())


def _composite(evaluate: Batches, mode: Mode) -> tuple[Transport, Rule, float]:
    """Weigh the mode, one point of each walk and the corners of a cube.

    With all but the mode at the radius √(d + 2), the rule has degree five for a normal law.
    Costly evaluations get fewer corners. These miss the products of four different coordinates,
    which are slight in the posterior of so large a model.
    """
    d, (transport, walks) = mode.best.u.size, build_transport(evaluate, mode)
    signs = _corners(d, 3 if _is_costly(evaluate) else 4) * np.sqrt((d + 2) / d)
    requests = [(u, mode.best.start) for u in transport.forward(np.vstack([np.zeros(d), signs]))]
    trials = evaluate(requests, evaluate.posterior.evaluator.has_gradient)
    base = [0.0] + [(d / (d + 2)) ** 2 / len(signs)] * len(signs)
    for j, pair in enumerate(zip(walks[::2], walks[1::2], strict=True)):
        if all(pair):
            z = [np.abs(transport.inverse(np.array([t.u for t in w]))[0][:, j]) for w in pair]
            nearest = [np.abs(side - np.sqrt(d + 2)).argmin() for side in z]
            radii = np.array([side[k] for side, k in zip(z, nearest, strict=True)]).clip(1)
            trials += [walk[k] for walk, k in zip(pair, nearest, strict=True)]
            base += list(2 / (d + 2) / (radii * radii.sum()))
    base[0] = max(1 - sum(base), 0.01)
    u = np.array([t.u for t in trials])
    weights = _calibrated(transport.inverse(u)[0], np.array(base) / sum(base))
    log_masses = np.log(weights) + [t.value for t in trials] - _log_density(transport, u)
    masses = softmax(log_masses)
    misfit = np.sqrt(weights @ (masses / weights - 1) ** 2)
    transport = _corrected(transport, trials, masses)
    with np.errstate(divide="ignore"):
        total = np.logaddexp.reduce(log_masses)
        log_masses = total + np.log(_calibrated(transport.inverse(u)[0], masses))
    draws = transport.forward(ndtri(even_points(0, 4096, d)))
    densities = [ParameterDensity.of_draws(column, np.ones(column.size)) for column in draws.T]
    return transport, Rule(trials, log_masses, densities, []), float(misfit)


def _corners(d: int, order: int) -> Floats:
    """Return a fraction of a cube's corners in which no `order` columns are confounded."""
    columns, confounded = list[int](), {0}
    while len(columns) < d:
        columns.append(new := min(set(range(len(confounded) + 1)) - confounded))
        earlier = [0] * (order - 2) + columns[:-1]
        confounded |= {reduce(xor, others, new) for others in combinations(earlier, order - 2)}
    rows = range(1 << columns[-1].bit_length())
    return np.array([[(-1.0) ** (i & k).bit_count() for k in columns] for i in rows])


def _log_density(transport: Transport, u: Floats) -> Floats:
    z, log_jacobian = transport.inverse(u)
    return -(z * z + LOG_2PI).sum(axis=1) / 2 - log_jacobian


def _corrected(transport: Transport, trials: list[Trial], masses: Floats) -> Transport:
    """Move the map to the mean and covariance that the design finds for z.

    With r = log(posterior / approximation), Stein's identity gives E z = E ∇r and
    Cov z = I + Cov(∇r, z). Few points estimate those better than they do the moments themselves.
    """
    z = transport.inverse(np.array([t.u for t in trials]))[0]
    d, mean = z.shape[1], masses @ z
    covariance = ((z - mean).T * masses) @ (z - mean)
    if all(t.gradient is not None for t in trials):
        gradients, slopes = np.array([t.gradient for t in trials]), np.empty(z.shape)
        for j, move in enumerate(np.eye(d) / 4):
            ahead, behind = transport.forward(z + move), transport.forward(z - move)
            rise = _log_density(transport, ahead) - _log_density(transport, behind)
            slopes[:, j] = 2 * ((gradients * (ahead - behind)).sum(axis=1) - rise)
        change = ((z - mean).T * masses) @ slopes
        mean, covariance = masses @ slopes, np.eye(d) + (change + change.T) / 2
    sizes, axes = np.linalg.eigh(covariance)
    return transport.moved(mean.clip(-1, 1), (axes * sizes.clip(0.25, 4)) @ axes.T)


def _sample(evaluate: Batches, proposal: Proposal, mode: Mode, budget: float) -> tuple[Rule, float]:
    """Add batches from a proposal that adapts. Each point is weighed against all the proposals."""
    trials, proposals, worth = list[Trial](), list[Proposal](), 0.0
    while worth < _WORTH * mode.best.u.size and len(trials) + _BATCH <= budget:
        trials += evaluate((u, mode.best.start) for u in proposal.spread(len(trials), _BATCH))
        proposals.append(proposal)
        u = np.array([t.u for t in trials])
        mixed = np.logaddexp.reduce(np.vstack([p.log_densities(u) for p in proposals]))
        log_masses = np.array([t.value for t in trials]) - mixed - np.log(_BATCH)
        weights = softmax(log_masses)
        worth = float(1 / (weights @ weights))
        proposal = proposal.fitted(u, weights, worth)
    kept, masses = _thinned(u, weights)
    densities = [ParameterDensity.of_draws(column, weights) for column in u.T]
    log_masses = np.log(masses) + np.logaddexp.reduce(log_masses)
    return Rule([trials[k] for k in kept], log_masses, densities, []), worth


def _thinned(u: Floats, weights: Floats) -> tuple[Ints, Floats]:
    """Return one batch of the points, with new weights: enough for the field's summaries.

    Far points rule the sds, so they are drawn more often, and weigh less.
    """
    order, z = np.argsort(u, axis=0), np.empty(u.shape)
    ranks = np.cumsum(weights[order], axis=0) - weights[order] / 2
    np.put_along_axis(z, order, ndtri(ranks.clip(1e-4, 1 - 1e-4)), axis=0)
    radii = np.linalg.norm(z, axis=1).clip(0.3)
    order = np.argsort(u[:, np.argmax(weights @ (u - weights @ u) ** 2)])
    chances = np.cumsum((weights * radii)[order])
    chosen = order[np.searchsorted(chances, chances[-1] * (np.arange(_BATCH) + 0.5) / _BATCH)]
    kept, counts = np.unique(chosen, return_counts=True)
    masses = counts / radii[kept]
    return kept, _calibrated(z[kept], masses / masses.sum())


def _calibrated(z: Floats, weights: Floats) -> Floats:
    """Change weights least, so that each column of z has the mean 0 and the variance 1."""
    terms = np.column_stack([np.ones(len(z)), z, z * z - 1])
    gap = np.eye(terms.shape[1])[0] - weights @ terms
    # The ridge gives up a moment that the points can hardly tell from the others.
    change = np.linalg.solve((terms.T * weights) @ terms + 0.01 * np.eye(gap.size), gap)
    weights = weights * (1 + terms @ change).clip(0.1)
    return weights / weights.sum()
