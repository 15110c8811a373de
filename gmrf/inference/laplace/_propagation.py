"""The Gaussian with the posterior's mean and variance, by expectation propagation (Minka 2001).

In a Gaussian q each site's likelihood is a quadratic. Putting one site's true likelihood back gives
its tilted law, which has one dimension. All the quadratics are then changed at once, so that q has
each tilted law's mean and variance. A sweep costs one factorization and one Takahashi pass.
"""

from typing import NamedTuple

import numpy as np

from gmrf._base.types import Floats
from gmrf.inference.laplace._groups import SiteGroups
from gmrf.inference.laplace._joint import Approximation
from gmrf.inference.laplace._predictors import ratio
from gmrf.inference.laplace._tilted import Tilted

TOLERANCE = 0.035  # of the last sweep's change, in sds. The error that it leaves is far smaller.
_MAX_SWEEPS = 50


class Matched(NamedTuple):
    """The end of the sweeps. `variances` are those of η, and `skewness` is each tilted law's."""

    q: Approximation
    log_evidence: float
    variances: Floats
    skewness: Floats
    converged: bool
    growth: Floats | None  # of w, which would give the nodes of groups their variances
    start: Floats  # the mean of x before the sweeps

    @property
    def site_sd(self) -> Floats:
        """The sd of each site's η."""
        return np.sqrt(self.variances[self.q.joint.predictors.sites.first])


def propagate(q: Approximation, variances: Floats, tolerance: float = TOLERANCE) -> Matched:
    """Match the moments, starting from any Gaussian and the variances of η under it."""
    predictors, share, last = q.joint.predictors, 1.0, np.inf
    start = q.joint.mean + q.shift
    for sweeps_left in reversed(range(_MAX_SWEEPS)):
        tilted, sites, leverage = Tilted(q, variances), predictors.sites, q.w * variances
        inverse_sd = ratio(1.0, tilted.sd[sites.first])
        # Each η's precision should grow by this share, as far as its site's stays positive.
        growth = np.maximum(1 / tilted.variance - 1, -sites.total(leverage))
        step, move = q.solved.step(force := sites.shared(tilted.mean * inverse_sd))
        # Many weak sites act together: on a variance by their leverage, on a mean by their sum.
        together = np.abs(growth).sum() / max(leverage.sum(), 1) * np.sqrt(1 + force @ move)
        change = max(np.abs(growth).max(initial=0) / 2, together)
        if not change > tolerance or not sweeps_left:
            break
        if change > last:  # Sites that are much alike overshoot together.
            share = max(share / 2, 0.1)
        last, force = change, share * sites.shared(tilted.mean * (1 + growth) * inverse_sd)
        q = q.updated(share * sites.shared(growth * inverse_sd**2), force)
        variances = q.solved.variances(predictors.system.rows)
    # The last change of the means needs no new factor. To second order it adds to the evidence
    # half the sum of force_i force_j cov(η_i, η_j) over distinct sites.
    value = q.log_ratio() + tilted.log_total.sum() + (force @ move - tilted.mean @ tilted.mean) / 2
    q, rest = q.moved(force, step, move), None
    if predictors.is_shared.any():
        groups = SiteGroups(tilted)
        value, rest = value + groups.log_ratio, groups.growth
        q = q.moved(force := groups.force(tilted), *q.solved.step(force))
    return Matched(q, float(value), variances, tilted.skewness, change <= tolerance, rest, start)
