"""The posterior as weighted points or as Markov chains. Both answer the same questions."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.checks import one_of
from gmrf._base.progress import progress_bar
from gmrf._base.types import Floats
from gmrf.field import Summary, probabilities
from gmrf.inference.hyperparameters import HyperPosterior, map_evaluations
from gmrf.inference.laplace import Combinations, Evaluation, FieldLaw, Treatment
from gmrf.inference.results._densities import ParameterDensity, parameter_moments
from gmrf.inference.results._mixture import Mixture
from gmrf.inference.results._summaries import QUANTILES, Draws

R = TypeVar("R")

_BLOCK = 5_000_000  # components times rows, summarized at once: about 0.4 GB in all


class JointPosterior(ABC):
    """The posterior of the parameters θ and the field x."""

    posterior: HyperPosterior
    thetas: Floats  # The last axis holds all parameters, the fixed ones too.
    notes: list[str]  # reasons to doubt the result

    @abstractmethod
    def marginals(self, B: csr_array | None) -> Mixture | Draws:
        """Return the law of each entry of B x, or of x."""

    @abstractmethod
    def draw(self, size: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return joint draws of θ and of x, one to a row."""

    @abstractmethod
    def _density(self, axis: int) -> ParameterDensity: ...

    def _summary(self, axis: int, quantiles: Sequence[float]) -> Floats:
        return self._density(axis).summary(self.posterior.parameters[axis], quantiles)

    def blocks(self, rows: int) -> Iterator[slice]:
        """Split rows into blocks whose marginals take bounded memory."""
        size = max(_BLOCK // int(np.prod(self.thetas.shape[:-1])), 1)
        return (slice(first, first + size) for first in range(0, max(rows, 1), size))

    def hyperparameters(self, quantiles: Sequence[float] = QUANTILES) -> Summary:
        """Return each free parameter's mean, standard deviation and quantiles."""
        levels, names = probabilities(quantiles), self.posterior.names
        rows = [self._summary(axis, levels) for axis in range(len(names))]
        mean, sd, *columns = np.reshape(rows, (len(names), 2 + len(levels))).T
        return Summary(np.array(names), mean, sd, dict(zip(levels, columns, strict=True)))

    def density(self, name: str) -> tuple[Floats, Floats]:
        """Return ascending values of one parameter, and its posterior density at them."""
        axis = self.posterior.names.index(one_of(name, self.posterior.names, "name"))
        return self._density(axis).of_values(self.posterior.parameters[axis])


@dataclass(eq=False)
class Integration(JointPosterior):
    """Weighted values of θ, at each of which x is nearly Gaussian."""

    posterior: HyperPosterior
    method: str
    thetas: Floats
    weights: Floats
    densities: dict[str, ParameterDensity]
    log_evidence: float | None
    notes: list[str]
    starts: Sequence[Floats | None] = ()  # from which each point is evaluated, to the same result
    kept: Sequence[Any] = ()  # each point's evaluation, or its law alone, or None, as fitted

    def evaluation(self, k: int) -> Evaluation:
        """Return the evaluation at one point, which is computed anew if it was not kept."""
        if self.kept and not isinstance(self.kept[k], FieldLaw | None):
            return self.kept[k]
        start, tolerance = self.starts[k] if len(self.starts) else None, self.posterior.tolerance
        return self.posterior.evaluator.evaluate(self.thetas[k], start, False, tolerance)

    def law(self, k: int, correction: Treatment = "full") -> FieldLaw:
        """Return the law of x at one point. One that was kept is as `integrate` corrected it."""
        is_kept = self.kept and isinstance(self.kept[k], FieldLaw)
        return self.kept[k] if is_kept else self.evaluation(k).law(correction)

    def map(self, work: Callable[[Evaluation, Floats], R]) -> list[R]:
        """Apply a function to the evaluation and to θ at each point."""
        return self._map(self.evaluation, work)

    def marginals(self, B: csr_array | None, correction: Treatment = "full") -> Mixture:
        """Return the law of each entry of B x, or of x."""
        rows = Combinations(B)
        parts = self._map(lambda k: self.law(k, correction), lambda law, _: law.marginals(rows))
        return Mixture(self.weights, *(np.array(part) for part in zip(*parts, strict=True)))

    def draw(self, size: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return joint draws of θ and of x, with the skewness that the marginals have."""
        chosen, x = rng.choice(self.weights.size, size, p=self.weights), np.empty((0, 0))
        for k in np.unique(chosen) if size else [0]:
            found, rows = self.evaluation(k), chosen == k
            x = x if x.size else np.empty((size, found.mode.size))
            x[rows] = found.sample(rng, int(rows.sum()))
        return self.thetas[chosen], x

    def _map(self, get: Callable[[int], Any], work: Callable[[Any, Floats], R]) -> list[R]:
        def at(k: int) -> tuple[R, int]:
            bar.update()
            return work(found := get(k), self.thetas[k]), found.nbytes

        with progress_bar(None, "summarizing", total=self.weights.size) as bar:
            first, nbytes = at(0)
            return [
                first,
                *(r for r, _ in map_evaluations(at, range(1, self.weights.size), nbytes)),
            ]

    def _summary(self, axis: int, quantiles: Sequence[float]) -> Floats:
        row = super()._summary(axis, quantiles)
        if self.method == "grid":  # Its sums converge faster than its splines.
            values = self.thetas[:, self.posterior.free[axis]]
            row[:2] = parameter_moments(self.posterior.parameters[axis], values, self.weights)
        return row

    def _density(self, axis: int) -> ParameterDensity:
        return self.densities[self.posterior.names[axis]]


@dataclass(eq=False)
class Samples(JointPosterior):
    """Markov chains of θ and x, in arrays that begin with the axes (chain, draw)."""

    posterior: HyperPosterior
    thetas: Floats
    x: Floats
    acceptance: Floats
    notes: list[str]

    def flattened(self) -> tuple[Floats, Floats]:
        """Return all the chains' draws of θ and of x, one to a row."""
        chains, draws, n = self.x.shape
        return self.thetas.reshape(chains * draws, self.thetas.shape[2]), self.x.reshape(-1, n)

    def marginals(self, B: csr_array | None) -> Draws:
        """Return the law of each entry of B x, or of x."""
        _, values = self.flattened()
        return Draws(values if B is None else (B @ values.T).T)

    def draw(self, size: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return joint draws of θ and of x, which repeat only if the chains hold too few."""
        count = self.x.shape[0] * self.x.shape[1]
        chosen = np.divmod(rng.choice(count, size, replace=size > count), self.x.shape[1])
        return self.thetas[chosen], self.x[chosen]

    def _values(self, axis: int) -> Floats:
        return self.thetas[..., self.posterior.free[axis]].ravel()

    def _density(self, axis: int) -> ParameterDensity:
        u = np.array([self.posterior.parameters[axis].working(v) for v in self._values(axis)])
        return ParameterDensity.of_draws(u, np.ones(u.size))

    def _summary(self, axis: int, quantiles: Sequence[float]) -> Floats:
        parameter, values = self.posterior.parameters[axis], self._values(axis)
        moments = parameter_moments(parameter, values, np.full(values.size, 1 / values.size))
        return np.r_[moments, np.quantile(values, quantiles)]
