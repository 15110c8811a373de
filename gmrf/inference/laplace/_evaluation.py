"""What is known of x at one value of the parameters."""

import math
from typing import Literal, Protocol, TypeAlias

import numpy as np

from gmrf._base.errors import AccuracyWarning
from gmrf._base.lazy import lazy
from gmrf._base.types import Floats
from gmrf.inference.laplace import _newton, _propagation
from gmrf.inference.laplace._cumulants import Cumulants, cumulants_of
from gmrf.inference.laplace._joint import Approximation
from gmrf.inference.laplace._marginals import Combinations, FieldLaw, Marginals
from gmrf.inference.laplace._propagation import Matched, propagate
from gmrf.inference.laplace._skewed_draws import skew

Treatment: TypeAlias = Literal["none", "mean", "full"]

# A site's log likelihood may leave its quadratic by so much at two sds, before the first-order
# mean is given up. There that mean errs by about 0.1 sd, and the sd by a fifth.
_FAR = 10.0
_TOO_SKEWED = 1.0  # No skew-normal law has more.
_MISJUDGED = 0.5  # an error of the skewness that moves a 95% interval by a quarter of an sd.
_ROUNDED = 1e-6  # the most `rounding` of an accurate log evidence
_EPSILON = np.finfo(float).eps


class Evaluation:
    """The log evidence at some θ, and a Gaussian q for x.

    Attributes
    ----------
    value : float
        log p(y | θ): Laplace's, or that of expectation propagation if this is `refined`.
    gradient : ndarray or None
        By θ itself.
    mode, eta : ndarray
        The mean of q, and the predictor there, with its offset.
    start : ndarray
        What makes an evaluation nearby quicker. It may be extrapolated.
    exact : bool
        Whether q is the posterior itself.
    warnings : list of (str, type)
        What to tell the user if this evaluation is reported.
    """

    def __init__(
        self,
        q: Approximation,
        warnings: list[tuple[str, type[Warning]]],
        matched: Matched | None = None,
    ) -> None:
        self.q, self.warnings, self._matched = q, [*warnings, *q.solved.accuracy], matched
        self.value = self._log_ratio if matched is None else matched.log_evidence
        if not math.isfinite(self.value):
            raise ValueError(f"the log evidence is {self.value}")
        self.gradient: Floats | None = None
        self.mode = q.joint.mean + q.shift
        self.start = self.mode if matched is None else matched.start
        self.eta, self.solved, self.exact = q.eta, q.solved, q.joint.responses.family.is_quadratic

    @lazy
    def rounding(self) -> float:
        """The change of the log evidence with the last digit of η."""
        return float(self.q.w @ (_EPSILON * self.eta) ** 2)

    @property
    def accurate(self) -> bool:
        """Whether rounding has left `value` fit to take differences of."""
        is_doubted = any(category is AccuracyWarning for _, category in self.warnings)
        return not is_doubted and self.rounding < _ROUNDED

    @property
    def nbytes(self) -> int:
        """About how much memory this holds."""
        return int(self.solved.nbytes + 5 * self.mode.nbytes + 10 * self.eta.nbytes)

    @lazy
    def _log_ratio(self) -> float:
        return self.q.log_ratio()

    @lazy
    def variances(self) -> Floats:
        """The variance of each η under q."""
        if self._matched is not None:
            return self._matched.variances
        return self.solved.variances(self.q.joint.predictors.system.rows)

    @lazy
    def first_order(self) -> tuple[Floats, Floats]:
        """How far the means of x and η lie from their modes: Σ A'(ℓ‴ var η) / 2, and A times it."""
        if self.exact or self._matched is not None:
            return np.zeros(self.mode.size), np.zeros(self.eta.size)
        return self.solved.step(self.q.joint.responses.third(self.eta) * self.variances / 2)

    @np.errstate(all="ignore")
    def refine(self, tolerance: float = _propagation.TOLERANCE) -> "Evaluation":
        """Return the evaluation by expectation propagation."""
        matched = propagate(self.q, self.variances, tolerance)
        return Evaluation(matched.q, self.warnings, matched)

    def grouped(self) -> "Evaluation":
        """Return one whose q has the moments that go with `value`, as its gradient needs them."""
        matched = self._matched
        if matched is None or matched.growth is None:
            return self
        q = self.q.updated(matched.growth, np.zeros(self.eta.size))
        variances = q.solved.variances(q.joint.predictors.system.rows)
        return Evaluation(q, self.warnings, matched._replace(q=q, variances=variances))

    @lazy
    def _refined(self) -> "Evaluation":
        return self.refine()

    @property
    def refined(self) -> "Evaluation":
        """An evaluation whose q has the posterior's means and variances."""
        return self if self.exact or self._matched is not None else self._refined

    @lazy
    @np.errstate(all="ignore")
    def _is_far(self) -> bool:
        """Whether some site is too far from Gaussian for an expansion around the mode."""
        remainders = self.q.remainder(np.outer([-2, 2], np.sqrt(self.variances)))
        return not np.abs(self.q.joint.predictors.sites.total(remainders)).max(initial=0) < _FAR

    @lazy
    def _cumulants(self) -> tuple[Cumulants, float]:
        assert self._matched is not None
        return cumulants_of(self._matched)

    def law(self, correction: Treatment = "full") -> FieldLaw:
        """Return the law of x.

        "none" gives q, and "full" that of expectation propagation. "mean" moves the mean by the
        first-order effect of the likelihood's skewness, or is "full" where that fails.
        """
        if self.exact or correction == "none":
            return FieldLaw(self.mode, self.solved)
        if correction == "mean" and not self._is_far:
            return FieldLaw(self.mode + self.first_order[0], self.solved)
        return FieldLaw(self.refined.mode, self.refined.solved, self.refined._cumulants[0])

    def marginals(self, rows: Combinations, correction: Treatment = "full") -> Marginals:
        """Return the mean, sd and skewness of B x."""
        return self.law(correction).marginals(rows)

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        """Return joint draws of x, one to a row, with the moments of the "full" law."""
        best = self.refined
        draws = best.solved.sample(rng, size)
        if best._matched is not None:
            skew(draws, best._matched, best._cumulants[0])
        return best.mode + draws

    @property
    def doubt(self) -> str | None:
        """Why even the corrected marginals may be poor, or None."""
        if self.exact or (self._matched is None and not self._is_far):
            return None
        best, predictors = self.refined, self.q.joint.predictors
        assert best._matched is not None
        if not best._matched.converged:
            return "the correction of the Gaussian approximation did not converge"
        cumulants, error = best._cumulants
        if error > _MISJUDGED:
            return "the model is too large to find its rows' skewness, so their intervals are rough"
        skewness, _ = cumulants.of(predictors.distinct_rows, best._matched.site_sd)
        skewed = np.abs(skewness) > _TOO_SKEWED
        if not skewed.any():
            return None
        where = self.q.joint.responses.family.where(np.flatnonzero(skewed[predictors.sites.part]))
        return f"the data bound the predictor on one side only {where}, so it is far from Gaussian"

    @property
    def noise_size(self) -> int:
        """How many standard normal numbers make one draw."""
        return int(self.solved.noise_size)

    @np.errstate(all="ignore")
    def displace(self, z: Floats) -> tuple[Floats, float, Floats]:
        """Return the x that noise z makes, log p(y, x | θ) - log q(x), and its gradient by z."""
        q, offset = self.q, self.solved.root(z)
        if self.exact:
            return self.mode + offset, self._log_ratio, np.zeros(z.size)
        predictors = q.joint.predictors
        delta = predictors.A @ offset
        log_ratio = self._log_ratio + q.remainder(delta).sum()
        slope = predictors.transposed @ q.slope(q.eta + delta)
        if not np.isfinite(log_ratio + slope.sum()):
            return self.mode + offset, -np.inf, np.zeros(z.size)
        return self.mode + offset, float(log_ratio), self.solved.root_transposed(slope)


class Evaluator(Protocol):
    """A model, as the search, the integrator and the sampler see it. Threads may share one."""

    has_gradient: bool

    def evaluate(
        self,
        theta: Floats,
        start: Floats | None = None,
        gradient: bool = False,
        tolerance: float = _newton.TOLERANCE,
    ) -> Evaluation:
        """Evaluate at the parameters themselves, or raise ValueError or ArithmeticError.

        `start` is that of an earlier evaluation. The log evidence errs by about `tolerance`.
        """
