"""Effects and coefficients under a family of responses, with the exact gradient of the evidence."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array, hstack

from gmrf._base.errors import holding_warnings
from gmrf._base.lazy import lazy
from gmrf._base.types import Floats
from gmrf.effects import Effect, precision_of
from gmrf.field import LatentSystem
from gmrf.inference.laplace._evaluation import Evaluation
from gmrf.inference.laplace._existence import missing_mode
from gmrf.inference.laplace._joint import Joint, Responses
from gmrf.inference.laplace._newton import TOLERANCE, find_mode
from gmrf.inference.laplace._predictors import PreparedDesign
from gmrf.inference.laplace._prior import BlockPrior
from gmrf.inference.laplace._propagation import propagate
from gmrf.inference.laplace._tilted import Tilted
from gmrf.inference.likelihoods import Family
from gmrf.linalg import matvec, placed

_ROUGH = 0.1  # the tolerance of a mode from which expectation propagation sets out


class LatentModel:
    """The `Evaluator` for η = Σ designs[k] x_k + X β + offset.

    x holds all the nodes of each effect in turn, and then β. θ holds each effect's parameters in
    turn, and then the family's.

    Parameters
    ----------
    effects : sequence of Effect
    designs : sequence of csr_array
        For each effect, a row for each response and a column for each level or node.
    X : sparse or dense matrix, shape (m, p)
    family : Family
        With m responses, none missing.
    mean, sd : ndarray, shape (p,), optional
        The normal priors of β. An infinite sd, the default, makes one flat.
    offset, weights : ndarray, shape (m,), optional
        A row's weight multiplies its log likelihood.
    labels : sequence, optional
        What messages call each node.
    """

    has_gradient = True

    def __init__(
        self,
        effects: Sequence[Effect],
        designs: Sequence[csr_array],
        X: Any,
        family: Family,
        *,
        mean: Floats | None = None,
        sd: Floats | None = None,
        offset: Floats | None = None,
        weights: Floats | None = None,
        labels: Any = None,
    ) -> None:
        parts, (m, p) = [precision_of(effect) for effect in effects], X.shape
        self.family, self.weights, self.labels = family, weights, labels
        self.prior = prior = BlockPrior(parts, np.full(p, np.inf) if sd is None else np.asarray(sd))
        n = prior.nodes[-1].stop
        self.supports = (*(ends for part in parts for ends in part.supports), *family.supports)
        self.start = np.array([*(v for part in parts for v in part.start), *family.start()])
        self._own = slice(self.start.size - len(family.parameters), None)
        padded = [
            placed(csr_array(D), 0, part.nodes) for D, part in zip(designs, parts, strict=True)
        ]
        self.A = hstack([*padded, csr_array(X)], format="csr", dtype=np.float64)
        self.offset = np.zeros(m) if offset is None else offset
        self._mean = np.append(np.zeros(n - p), np.zeros(p) if mean is None else mean)
        self._eta = self.A @ self._mean + self.offset
        self.system = LatentSystem(
            prior.matrix(self.start),
            self.A,
            prior.constraints,
            null_space=prior.null_space(self.start),
            coefficients=np.arange(n - p, n),
            ordering=prior.ordering(),
            labels=labels,
        )
        self._predictors = PreparedDesign(self.system, self.A, np.arange(n - p, n))
        self._terms = self.system.prepare_terms(prior.matrices)

    def responses(self, theta: Floats) -> Responses:
        """Return the family at its part of θ."""
        return Responses(self.family, theta[self._own], self.weights)

    @lazy
    def _missing_mode(self) -> str | None:
        return missing_mode(self.prior.flat, self.A, self.responses(self.start), self.labels)

    def _require_mode(self) -> None:
        if self._missing_mode:
            raise ValueError(self._missing_mode)

    @np.errstate(all="ignore")
    def evaluate(
        self,
        theta: Floats,
        start: Floats | None = None,
        gradient: bool = False,
        tolerance: float = TOLERANCE,
        *,
        refine: bool = False,
    ) -> Evaluation:
        """Return the Laplace approximation, or with `refine` that of expectation propagation."""
        theta, prior = np.asarray(theta, np.float64), self.prior
        refine = refine and not self.family.is_quadratic
        with holding_warnings() as held:
            log_constant, slopes = prior.log_constant(theta, gradient)
            c = prior.coefficients(theta)
            factorize = partial(self.system.factorize, prior.values(c), squares=prior.squares(c))
            data, times = self.responses(theta), partial(prior.times, c)
            joint = Joint(
                self._predictors, data, self._mean, self._eta, log_constant, times, factorize
            )
            start_eta = None if start is None else matvec(self.A, start) + self.offset
            q = find_mode(joint, start_eta, _ROUGH if refine else tolerance, self._require_mode)
        matched = propagate(q, q.solved.variances(self.system.rows)) if refine else None
        found = Evaluation(matched.q if matched else q, held, matched)
        if gradient:
            best = found.grouped()
            x, traces = best.q.shift, best.solved.traces(self._terms)
            effects = prior.gradient(theta, slopes, traces, x + 2 * best.first_order[0], x)
            own = _tilted_slopes(best) if refine else _laplace_slopes(best)
            found.gradient = np.concatenate([*effects, own])
        return found


def _laplace_slopes(found: Evaluation) -> list[float]:
    """Return Σ ∂ℓ/∂θ - var η · ∂w/∂θ / 2 + (mean η - η) · ∂g/∂θ for the family's parameters.

    The last term is the change of log det H as the mode moves with θ. For the effects' parameters
    it turns x'M x into (x + 2 (mean x - x))'M x.
    """
    return [
        value.sum() - found.variances @ w / 2 + found.first_order[1] @ g
        for value, g, w in found.q.joint.responses.sensitivities(found.eta)
    ]


def _tilted_slopes(found: Evaluation) -> Any:
    """Return Σ E ∂ℓ/∂θ. Where the moments match, the evidence is stationary in all else."""
    data = found.q.joint.responses
    if not data.family.parameters:
        return []
    tilted = Tilted(found.q, found.variances)
    return tilted.average(lambda eta: [each[0] for each in data.sensitivities(eta)]).sum(axis=1)


class Refined:
    """A model's `Evaluator` by expectation propagation, free of Laplace's bias for small counts."""

    has_gradient = True

    def __init__(self, model: LatentModel) -> None:
        self.evaluate = partial(model.evaluate, refine=True)
