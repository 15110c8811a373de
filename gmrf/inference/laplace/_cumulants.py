"""What the sites' skewness does to any b'x, beyond the moments of expectation propagation.

Let γ_s be the skewness of site s's tilted law, and ρ stand for correlations. To leading order b'x
has the skewness Σ γ_s ρ_bs³, and its variance grows by the share Σ γ_s γ_t ρ_bs ρ_bt ρ_st² / 2,
over distinct sites (the expansion of Opper, Paquet and Winther 2013).
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.types import Floats
from gmrf.inference.laplace._predictors import ratio
from gmrf.inference.laplace._propagation import Matched
from gmrf.linalg import entry_rows, row_dots

# Nodes and sites, up to which all correlations are computed: always, and if the variances grow by
# a share that matters.
_SMALL, _MEDIUM, _MATTERS = 128, 1200, 0.04
_MAX_SOLVES = 64  # for coefficients; more are the levels of a factor
_SLIGHT = 0.02  # a skewness that moves no usual quantile by over 0.01 sd
_PROBES = np.array([0.4, 0.7, 0.9, 1])  # Sites at these quantiles of the sd check a shortcut.
_MISSED = 0.15  # an error of the skewness that moves a 95% interval by 0.07 sd
_POOLS, _MOST_COVARIANCES = 48, 1_000_000  # Each point of an integration keeps up to so many.
_BLOCK = 4096  # rows

Cumulants: TypeAlias = "SitePools | SharedNodes"


def cumulants_of(matched: Matched) -> tuple[Cumulants, float]:
    """Return the best way that the model's size allows, and by how much its skewness may err."""
    A = matched.q.joint.predictors.distinct_rows
    if max(A.shape) <= _SMALL:
        return _all_pairs(matched), 0.0
    rough, sd = SharedNodes(matched), matched.site_sd
    if max(A.shape) <= _MEDIUM and rough.largest_growth() >= _MATTERS:
        return _all_pairs(matched), 0.0
    probes = np.argsort(sd)[(_PROBES * (sd.size - 1)).astype(int)]
    B = A[probes]
    rho = ratio(ratio(A @ matched.q.solved.solve(B.toarray().T), sd[probes]), sd[:, None])
    exact = matched.skewness @ (rho * rho * rho)

    def judged(way: Cumulants) -> tuple[Cumulants, float]:
        return way, float(np.abs(way.of(B, sd[probes])[0] - exact).max())

    best = judged(rough)
    if best[1] > _MISSED and _POOLS * A.shape[1] <= _MOST_COVARIANCES:
        best = min(best, judged(_few_pools(matched)), key=lambda pair: pair[1])
    return best


class SitePools(NamedTuple):
    """The sums over pools of sites, each of which is taken to move with its head."""

    covariances: Floats  # of x and each head's η / sd
    own: Floats  # each pool's γ
    pairs: Floats  # γ_s γ_t ρ_st² / 2, summed over the distinct sites of each two pools

    @property
    def nbytes(self) -> int:
        """How much memory this holds."""
        return self.covariances.nbytes + self.pairs.nbytes

    def of(self, B: csr_array, sd: Floats) -> tuple[Floats, Floats]:
        """Return the skewness of each entry of B x, and the growth of its variance."""
        skewness, growth = np.empty((2, sd.size))
        for k in range(0, sd.size, _BLOCK):
            rows = B if sd.size <= _BLOCK else B[k : k + _BLOCK]
            rho = (rows @ self.covariances) * ratio(1.0, sd[k : k + _BLOCK, None])
            skewness[k : k + _BLOCK] = (rho * rho * rho) @ self.own
            growth[k : k + _BLOCK] = row_dots(rho @ self.pairs, rho)
        return skewness, growth


def _pools(covariances: Floats, rho: Floats, own: Floats, squares: Floats) -> SitePools:
    """Join the heads' correlations to each pool's sum of γ, and of γ²."""
    return SitePools(covariances, own, (rho * rho * np.outer(own, own) - np.diag(squares)) / 2)


def _all_pairs(matched: Matched) -> SitePools:
    """Make each site a pool, which gives the sums in full."""
    A, own = matched.q.joint.predictors.distinct_rows, matched.skewness
    scale = ratio(1.0, matched.site_sd)
    covariances = matched.q.solved.solve(A.toarray().T) * scale
    return _pools(covariances, (A @ covariances) * scale[:, None], own, own * own)


def _few_pools(matched: Matched) -> SitePools:
    """For a smooth field, let each site join the one of a few heads that it is most like.

    Those are chosen in turn, as the site that has the least in common with the earlier ones.
    """
    A, sd, own = matched.q.joint.predictors.distinct_rows, matched.site_sd, matched.skewness
    nearest, pool = np.zeros(sd.size), np.zeros(sd.size, np.int64)
    heads, columns = [], []
    for k in range(_POOLS):
        # Where sites are unskewed, what they have in common does not matter.
        heads.append(head := ((1 - np.abs(nearest)) * np.abs(own) ** (1 / 3)).argmax())
        columns.append(ratio(matched.q.solved.solve(A[[head]].toarray()[0]), sd[head]))
        rho = ratio(A @ columns[-1], sd)
        closer = np.abs(rho) > np.abs(nearest)
        nearest[closer], pool[closer] = rho[closer], k
    covariances = np.column_stack(columns)
    sums = np.array([np.bincount(pool, (own * nearest) ** k, _POOLS) for k in (1, 2)], float)
    return _pools(covariances, ratio(A[heads] @ covariances, sd[heads, None]), *sums)


class SharedNodes:
    """The sums in linear time: rows are correlated by the nodes that they share, and by no others.

    With ρ_st = ρ_bs ρ_bt, the growth is half the square of the skewness less its terms' squares. So
    both follow from Σ (γ_s ρ_bs³)^k for k = 1 and 2. A coefficient gets its true correlations.
    """

    def __init__(self, matched: Matched) -> None:
        solved, self.predictors = matched.q.solved, matched.q.joint.predictors
        A, coefficients = self.predictors.distinct_rows, self.predictors.coefficients
        (m, n), own, site_sd = A.shape, matched.skewness, matched.site_sd
        self.sd = np.sqrt(solved.variances(None))
        counts = self.predictors.counts[coefficients]
        rows, cubes = entry_rows(A), self.predictors.cubes(A, site_sd, self.sd)
        terms = cubes * own[rows]
        self.of_nodes = np.array([np.bincount(A.indices, t, n) for t in (terms, terms**2)], float)
        # A site's correlation with itself is 1, of which its nodes account for a part.
        terms *= cubes
        rest = np.array(
            [own - np.bincount(rows, terms, m), own**2 - np.bincount(rows, terms**2, m)]
        )
        self.rest = rest if np.abs(rest).max(initial=0) > _SLIGHT else rest[:, :0].copy()
        self.nbytes = 3 * self.sd.nbytes + self.rest.nbytes
        for j in coefficients[np.argsort(-counts, kind="stable")[:_MAX_SOLVES]]:
            correlations = ratio(A @ solved.solve(np.arange(n) == j), self.sd[j] * site_sd)
            terms = correlations * correlations * correlations * own
            self.of_nodes[:, j] = terms.sum(), terms @ terms

    def largest_growth(self) -> float:
        """Return that of any node's variance."""
        return float((self.of_nodes[0] ** 2 - self.of_nodes[1]).max() / 2)

    def of(self, B: csr_array, sd: Floats) -> tuple[Floats, Floats]:
        """Return the skewness of each entry of B x, and the growth of its variance."""
        rows, cubes = entry_rows(B), self.predictors.cubes(B, sd, self.sd)
        first, second = self.of_nodes[:, B.indices]
        sums = np.array([np.bincount(rows, t, sd.size) for t in (cubes * first, cubes**2 * second)])
        if self.rest.size:
            site = self.predictors.site_of(B)
            sums = sums + (site >= 0) * self.rest[:, site]
        return sums[0], (sums[0] ** 2 - sums[1]) / 2
