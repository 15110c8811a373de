"""The law of one site's η when its true likelihood takes the place of its quadratic in q."""

from collections.abc import Callable, Iterator
from functools import cache

import numpy as np
from scipy.special import softmax

from gmrf._base.checks import read_only
from gmrf._base.types import Floats
from gmrf.inference.laplace._joint import Approximation

_REACH = 6  # sds of q that the trapezoid rule covers on each side
_MAX_DENSITY, _MAX_ENTRIES = 32, 20_000_000  # its nodes to an sd, and nodes × sites
_BLOCK = 1 << 16  # numbers that are worked on at once


class Tilted:
    """Each site's tilted law, as masses at nodes z = (η - its mean) / its sd under q."""

    def __init__(self, q: Approximation, variances: Floats, density: int = 1) -> None:
        self.q, self.sd, sites = q, np.sqrt(variances), q.joint.predictors.sites
        widest = 1.0 if q.joint.responses.family.is_quadratic else self.sd.max(initial=0)
        self.z, self.normal = z, normal = _rule(widest, sites.first.size, density)
        self.mass = mass = np.empty((z.size, sites.first.size))
        for block, delta in self._blocks():
            mass[block] = sites.total(q.remainder(delta))
        np.fmax(mass, -np.inf, out=mass)  # A NaN counts as no mass.
        self.log_total = normalize(mass, normal)  # log E_q exp(remainder)
        self.mean, second, third = np.array([z, z * z, z * z * z]) @ mass
        # A law that falls on one node is narrower than their spacing, and no more is known.
        self.variance = variance = np.maximum(second - self.mean**2, (z[1] - z[0]) ** 2 / 12)
        third -= self.mean * (3 * second - 2 * self.mean**2)
        self.skewness = third / (variance * np.sqrt(variance))

    def _blocks(self) -> Iterator[tuple[slice, Floats]]:
        count = 1 + _BLOCK // max(self.sd.size, 1)
        for k in range(0, self.z.size, count):
            yield slice(k, k + count), self.z[k : k + count, None] * self.sd

    def average(
        self, function: Callable[[Floats], list[Floats]], mass: Floats | None = None
    ) -> Floats:
        """Return each row's mean of some functions of η, under the tilted law or other masses."""
        total, mass = np.zeros(()), self.mass if mass is None else mass
        for block, delta in self._blocks():
            part = mass[block][:, self.q.joint.predictors.sites.part]
            total = total + np.where(part, part * function(self.q.eta + delta), 0).sum(axis=1)
        return total


def _rule(widest: float, sites: int, density: int) -> tuple[Floats, Floats]:
    """Return nodes and weights for the standard normal, given the largest sd of an η.

    A link bends over one unit of η. Nodes that far apart err by exp(-π²) of that bend.
    """
    if sites > _BLOCK and widest < 0.7:  # Half as many nodes will do, if they are Gauss's.
        z, normal = np.polynomial.hermite_e.hermegauss(7)
        return z, normal / normal.sum()
    wanted = min(np.ceil(widest), _MAX_DENSITY, _MAX_ENTRIES // (2 * _REACH * max(sites, 1)))
    return _trapezoid(max(int(wanted), density))


@cache
def _trapezoid(density: int) -> tuple[Floats, Floats]:
    z = np.arange(-_REACH * density, _REACH * density + 1) / density
    normal = softmax(-z * z / 2)
    # A weak site changes the variance by less than the rule's own error, so remove that.
    return read_only(z / np.sqrt(normal @ z**2)), read_only(normal)


def normalize(mass: Floats, normal: Floats) -> Floats:
    """Turn each column of log ratios to `normal` into probabilities, and return the log totals."""
    top = mass.max(axis=0)
    np.exp(np.subtract(mass, top, out=mass), out=mass)
    mass *= normal[:, None]
    total = mass.sum(axis=0)
    mass /= total
    return top + np.log(total)
