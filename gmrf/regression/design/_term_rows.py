"""A random term in some rows, which may need levels that the fit does not hold.

Given the fitted levels x and the parameters, the term is B x + e. For one effect B = inside +
beyond W and e = beyond L z, with the W and L of its `NewLevels`. A product's covariance is the
product of its parts', each of which is B Σ B' + N for its prior covariance Σ and N = cov(e). So

    cov(e) = N_a ∘ (B_b Σ_b B_b') + (B_a Σ_a B_a') ∘ N_b + N_a ∘ N_b.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.memory import require_memory
from gmrf._base.types import Floats, Ints
from gmrf.effects import Effect
from gmrf.field import GMRF
from gmrf.linalg import placed
from gmrf.regression.design._levels import Placement
from gmrf.regression.design._rows import one_column, row_products


class TermRows(NamedTuple):
    """The term's one or two effects, where the rows lie on each, and the covariate if any."""

    effects: list[Effect]
    placements: list[Placement]
    slope: Floats | None

    @property
    def has_new_levels(self) -> bool:
        """Whether e is not zero. Only then do the methods read their parameters."""
        return any(placement.law is not None for placement in self.placements)

    def matrix(self, theta: Floats) -> csr_array:
        """Return B."""
        blocks = [part.matrix() for part in self._parts(theta)]
        slope = [] if self.slope is None else [one_column(self.slope)]
        return reduce(row_products, slope + blocks)

    def variance(self, theta: Floats) -> Floats:
        """Return the variance of e in each row."""
        parts = self._parts(theta)
        total = parts[0].new_variance()
        if len(parts) == 2:
            a, b = parts
            of_a, of_b = total, b.new_variance()
            total = of_a * of_b
            for new, other in (of_a, b), (of_b, a):
                if (rows := np.flatnonzero(new)).size:
                    total[rows] += new[rows] * other.prior_variance(rows)
        return total * self._factor(theta) ** 2

    def draw(self, theta: Floats, size: int, rng: np.random.Generator) -> Floats:
        """Return joint draws of e, as size × rows."""
        parts = self._parts(theta)
        total = 0.0
        for k, part in enumerate(parts):
            beyond, law = part.placement.beyond, part.placement.law
            if beyond is None or law is None:
                continue
            new = beyond.shape[1]
            if len(parts) == 1:
                total = beyond @ law.correlate(part.theta, rng.standard_normal((new, size)))
                break
            for rows, fields in parts[1 - k].draws(new * size, rng, with_new=k == 0):
                # One draw of the other part stands in for each z of this part's new levels.
                levels = law.correlate(part.theta, fields.reshape(new, -1)).reshape(new, size, -1)
                total += row_products(beyond, rows) @ np.hstack(list(levels)).T
        return np.transpose(total) * self._factor(theta)

    def _factor(self, theta: Floats) -> Floats:
        return theta[0] * (np.ones(1) if self.slope is None else self.slope)

    def _parts(self, theta: Floats) -> list["EffectRows"]:
        """Give each effect an sd of 1, and its share of the other parameters."""
        others = np.split(theta[1:], [len(self.effects[0].parameters) - 1])
        return [
            EffectRows(effect, placement, np.append(1.0, own))
            for effect, placement, own in zip(self.effects, self.placements, others, strict=False)
        ]


class EffectRows(NamedTuple):
    """One effect of a term, at some parameters."""

    effect: Effect
    placement: Placement
    theta: Floats

    def matrix(self) -> csr_array:
        """Return B."""
        inside, beyond, law = self.placement
        if beyond is None or law is None:
            return inside
        return inside + beyond @ law.regression(self.theta)

    def new_variance(self) -> Floats:
        """Return the diagonal of N."""
        inside, beyond, law = self.placement
        if beyond is None or law is None:
            return np.zeros(inside.shape[0])
        return (beyond @ law.covariance(self.theta)).multiply(beyond).sum(axis=1)

    def prior_variance(self, rows: Ints) -> Floats:
        """Return the diagonal of B Σ B' in some rows."""
        field = self.prior()
        return field.linear_variances(placed(self.matrix()[rows], 0, field.mean.size))

    def prior(self) -> GMRF:
        """Return the field as a product holds it: orthogonal to its whole null space."""
        field = self.effect(**dict(zip(self.effect.parameters, self.theta, strict=True)))
        return field if field.null_space is None else field.constrain(field.null_space.T)

    def draws(
        self, size: int, rng: np.random.Generator, with_new: bool
    ) -> list[tuple[csr_array, Floats]]:
        """Return independent sources of the rows' prior: each a design, and draws of its levels."""
        _, beyond, law = self.placement
        width = self.effect.size + (0 if beyond is None else beyond.shape[1])
        require_memory(32.0 * size * width, "these draws of new levels", "take them in batches")
        sources = [(self.matrix(), self.prior().sample(size, rng=rng)[:, : self.effect.size])]
        if with_new and beyond is not None and law is not None:
            z = rng.standard_normal((beyond.shape[1], size))
            sources.append((beyond, law.correlate(self.theta, z).T))
        return sources
