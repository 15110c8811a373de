"""Each row's share of WAIC, DIC and leave-one-out, with the parameters integrated out.

Leaving row i out at fixed θ takes its quadratic out of the Gaussian of expectation propagation.
Over θ, 1 / p(y_i | the others) is the posterior mean of 1 / p(y_i | the others, θ).
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from gmrf._base.types import Bools, Floats
from gmrf.inference.laplace._evaluation import Evaluation
from gmrf.inference.laplace._groups import SiteGroups
from gmrf.inference.laplace._joint import Responses
from gmrf.inference.laplace._latent_model import LatentModel
from gmrf.inference.laplace._propagation import propagate
from gmrf.inference.laplace._tilted import Tilted

_ALONE = 1e-6  # the share of η's precision below which the other rows say nothing about it
_EFFECTIVE = 0.1  # the share of the points that must still count once a row is left out
_PIT_NODES = ndtri((np.arange(40) + 0.5) / 40)  # equally likely, so a cdf errs by under 1 / 80
_LEAVE_OUT_DRAWS = 64
_EFFECTIVE_DRAWS = 0.5  # So few draws miss the tail that a grid sees, so more of them must count.


class Pointwise(NamedTuple):
    """Each row's criteria, on the scale of the deviance."""

    waic: Floats
    dic: Floats
    loo: Floats
    unreliable: Bools  # of `loo`
    pit: Floats | None  # 2 × m: P(Y < y) and P(Y ≤ y), given the other rows


@np.errstate(all="ignore")
def pointwise(
    weights: Floats,
    evaluations: Iterable[Evaluation],
    pit: bool = False,
    effective: float = _EFFECTIVE,
) -> Pointwise:
    """Return the criteria from integration points, whose weights sum to 1."""
    sums, doubtful = _Sums(), np.zeros(())
    for weight, found in zip(weights, evaluations, strict=True):
        point = _Point(found)
        log_r = -point.log_density  # r is the ratio of the posteriors of θ without and with a row.
        left_out = [log_r, 2 * log_r, *(log_r + np.log(point.cdfs()) if pit else ())]
        sums.add(weight, point.data, *point.moments(), *left_out)
        doubtful = doubtful + weight * point.is_doubtful
    first, second, *cdfs = sums.logs[1:]
    unreliable = ~(np.exp(2 * first - second) > effective) | (doubtful > _EFFECTIVE)
    return Pointwise(*sums.criteria(), 2 * first, unreliable, np.exp(cdfs - first) if pit else None)


@np.errstate(all="ignore")
def pointwise_from_draws(
    model: LatentModel, thetas: Floats, xs: Floats, pit: bool = False
) -> Pointwise:
    """Return the criteria from joint draws, one to a row.

    Leave-one-out takes some of the θ as points: 1 / p(y_i | x) may have no variance over the x.
    """
    sums = _Sums()
    for theta, x in zip(thetas, xs, strict=True):
        data, eta = model.responses(theta), model.A @ x + model.offset
        value = data.kernel(eta) + data.constant
        sums.add(1 / len(xs), data, [eta, value, value**2], value)
    some = np.unique(np.linspace(0, len(xs) - 1, _LEAVE_OUT_DRAWS).astype(int))
    evaluations = (model.evaluate(thetas[k], xs[k], refine=True) for k in some)
    left_out = pointwise(np.full(some.size, 1 / some.size), evaluations, pit, _EFFECTIVE_DRAWS)
    waic, dic = sums.criteria()
    return left_out._replace(waic=waic, dic=dic)


class _Point:
    """Each row's law of η at one θ: given all rows, and given the others."""

    def __init__(self, found: Evaluation) -> None:
        q, v, converged = found.q, found.variances, True
        q = replace(q, joint=q.joint._replace(predictors=q.joint.predictors.by_row))
        if not found.exact:
            matched = propagate(q, v)
            q, v, converged = matched.q, matched.variances, matched.converged
        self.data, self.tilted = q.joint.responses, Tilted(q, v, density=2)
        rest = np.maximum(1 - q.w * v, _ALONE)
        self.mean, self.sd = q.eta - q.g * v / rest, np.sqrt(v / rest)  # without the row
        self.is_doubtful = (rest == _ALONE) | (not converged)
        log_scale = (np.log(rest) - q.g**2 * v / rest) / 2  # of that law over q's, at q's mean
        self.peak = self.data.kernel(q.eta) + self.data.constant
        self.log_density = self.peak + log_scale + self.tilted.log_total
        if not found.exact and q.joint.predictors.is_shared.any():
            others = np.exp(SiteGroups(self.tilted).others(self.tilted))
            delta = np.outer(self.tilted.z, self.tilted.sd)
            without = np.exp(log_scale - delta * (q.g - q.w * delta / 2))
            self.tilted.mass *= others
            total = self.tilted.mass.sum(axis=0)
            self.tilted.mass /= total
            self.log_density += np.log(total / (1 + self.tilted.normal @ (without * (others - 1))))

    def moments(self) -> tuple[Any, Floats]:
        """Return the means of η, ℓ and ℓ², and the log of the mean of exp ℓ."""

        def terms(eta: Floats) -> list[Floats]:
            value = self.data.kernel(eta) + self.data.constant
            return [eta, value, value**2, np.exp(value - self.peak)]

        *means, ratio = self.tilted.average(terms)
        return means, self.peak + np.log(ratio)

    def cdfs(self) -> list[Any]:
        """Return P(Y < y) and P(Y ≤ y), given the other rows."""
        family, y, theta = self.data.family, self.data.family.y, self.data.theta
        below = np.where(family.is_discrete | (y == 0), np.ceil(y) - 1, y)
        return [
            sum(family.cdf(value, self.mean + z * self.sd, theta) for z in _PIT_NODES)
            / _PIT_NODES.size
            for value in (below, y)
        ]


class _Sums:
    """Running posterior means: of θ, of each row's η, ℓ and ℓ², and as logs of exp ℓ and others."""

    def __init__(self) -> None:
        self.theta = self.means = np.zeros(())
        self.logs: Any = -np.inf

    def add(self, weight: float, data: Responses, means: Any, *logs: Floats) -> None:
        self.data, self.theta = data, self.theta + weight * data.theta
        self.means = self.means + weight * np.array(means)
        self.logs = np.logaddexp(self.logs, np.log(weight) + np.array(logs))

    def criteria(self) -> tuple[Floats, Floats]:
        eta, mean, square = self.means
        at_mean = self.data.weighted(self.data.family.logpdf(eta, self.theta))
        return -2 * (self.logs[0] - square + mean**2), -2 * (2 * mean - at_mean)
