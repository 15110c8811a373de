"""What expectation propagation misses in sites that share a node, as the rows of a group do.

The exact posterior is q Π F_s, where F_s is the ratio of site s's tilted law to q. Matching takes
the mean of that product to be the product of the means, which errs by a little for each group of
binary data, and over hundreds of groups biases their sd. But a group's η move together with the
node that they share, so its product is an integral in one dimension. A site that has the
correlation ρ with that node enters as F^(ρ³), which is right for ρ = 1 and to leading order.
"""

import numpy as np

from gmrf._base.types import Floats
from gmrf.inference.laplace._predictors import EqualSets, ratio
from gmrf.inference.laplace._tilted import Tilted, normalize
from gmrf.linalg import entry_rows


class SiteGroups:
    """Each site joins the node, of those that it shares, that holds the most of its variance."""

    def __init__(self, tilted: Tilted) -> None:
        q, predictors = tilted.q, tilted.q.joint.predictors
        A, sites = predictors.distinct_rows, predictors.sites
        sd = tilted.sd[sites.first]
        cubes = predictors.cubes(A, sd, np.sqrt(q.solved.variances(None)))
        cubes *= predictors.is_shared[A.indices]
        rows, self.power = entry_rows(A), np.zeros(sd.size)
        np.maximum.at(self.power, rows, np.abs(cubes))
        best, entry = np.abs(cubes) == self.power[rows], np.zeros(sd.size, np.int64)
        entry[rows[best]] = np.flatnonzero(best)
        self.sign, self.groups = np.sign(cubes[entry]), EqualSets.by(A.indices[entry])
        # The ρ are guessed from the nodes' own sds, so are too large where nodes cancel each other.
        # True ones have Σ ρ² w var η ≤ 1, as A'W A ≤ H; with more, the integral would diverge.
        leverage, group = sites.total(q.w) * sd**2, self.groups.part
        excess = np.maximum(self.groups.total(self.power ** (2 / 3) * leverage), 1)
        self.power /= (excess**1.5)[group]

        terms = self._terms(tilted)
        mass = self.groups.total(terms).copy()
        together, apart = normalize(mass, tilted.normal), normalize(terms, tilted.normal)
        # The last sweep has counted what is left of the sites' own means, in pairs.
        own = self.sign * self.power * tilted.mean
        counted = self.groups.total(own)
        self.log_ratio = together.sum() - apart.sum() - (counted @ counted - own @ own) / 2
        mean, second = np.array([tilted.z, tilted.z**2]) @ mass
        own_variance = 1 + self.groups.total(self.power * (tilted.variance - 1))
        # What would give each node its group's variance, shared by the sites' information.
        share = self.power * leverage
        share = ratio(share, self.groups.total(share)[group])
        growth = 1 / tilted.variance - 1 + share * (own_variance / (second - mean**2) - 1)[group]
        self.growth = sites.shared(ratio(growth, sd**2))

    def _turned(self, values: Floats) -> Floats:
        """Turn functions of each site's z into functions of its node's, or back."""
        values[:, self.sign < 0] = values[::-1, self.sign < 0]
        return values

    def _terms(self, tilted: Tilted) -> Floats:
        terms = np.maximum(tilted.mass, 1e-300)
        terms /= tilted.normal[:, None]
        np.log(terms, out=terms)
        return self._turned(np.multiply(terms, self.power, out=terms))

    def others(self, tilted: Tilted) -> Floats:
        """Return the log of the product of F over the rest of each site's group, at the nodes."""
        terms = self._terms(tilted)
        return self._turned(self.power * (self.groups.total(terms)[:, self.groups.part] - terms))

    def force(self, tilted: Tilted) -> Floats:
        """Return what the groups add to each row's mean slope of the remainder, r.

        By Stein's identity, the posterior mean of x is that of q plus Σ A' r.
        """
        q, mass = tilted.q, self.others(tilted)
        mass += np.log(tilted.mass)
        normalize(mass, np.ones(tilted.z.size))
        mass -= tilted.mass
        return tilted.average(lambda eta: [q.slope(eta)], mass)[0]
