"""A prior that is a `GMRF` and a `Likelihood`: once, or as a function of some parameters."""

import pickle
from collections.abc import Callable, Sequence
from copy import copy
from threading import Lock
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import eye_array

from gmrf._base.checks import vector
from gmrf._base.errors import holding_warnings, warn
from gmrf._base.types import Floats
from gmrf.field import GMRF, ObservedField, labels_of
from gmrf.inference.laplace._evaluation import Evaluation
from gmrf.inference.laplace._existence import missing_mode
from gmrf.inference.laplace._joint import Joint, Responses
from gmrf.inference.laplace._newton import TOLERANCE, find_mode
from gmrf.inference.laplace._predictors import PreparedDesign
from gmrf.inference.likelihoods import Likelihood, on_nodes
from gmrf.linalg import matvec

ModelFunction: TypeAlias = Callable[..., tuple[GMRF, Likelihood]]

_ALL_ROUNDING = 1e-2  # a change of the log evidence with the last digit of η that leaves it none


def gaussian_approximation(
    prior: GMRF, likelihood: Likelihood, *, start: ArrayLike | None = None
) -> GMRF:
    """Approximate the posterior of a field by the Gaussian with the same mode and curvature.

    With m the mode and W minus the second derivatives of the log likelihood at A m, the result
    q has mean m and precision Q + A' W A, under the prior's constraints. Its `log_evidence` is
    Laplace's log p(y | m) + log p(m) - log q(m). Both are exact for a `Gaussian` likelihood.

    Parameters
    ----------
    prior : GMRF
        It may be intrinsic, constrained or conditioned. Flat directions that the data do not
        touch remain in the result's `null_space`.
    likelihood : Likelihood
        Where its log density is not concave, a negative entry of W counts as zero.
    start : array_like, shape (n,), optional
        A field near the mode, such as the mode of a similar model. It only saves time.

    Returns
    -------
    GMRF

    Raises
    ------
    ValueError
        If there is no mode, as when all counts are zero under an intrinsic prior.

    Examples
    --------
    >>> from gmrf import inference, models
    >>> counts = inference.Poisson([2, 0, 7, 12])
    >>> inference.gaussian_approximation(models.rw1(4, tau=2.0), counts).mean.round(2)
    array([0.71, 0.73, 1.8 , 2.38])
    """
    _require_field(prior)
    if start is not None:
        start = vector(labels_of(prior).aligned(start, "start"), prior.mean.size, "start")
    return FieldEvaluation(prior, likelihood, start).posterior()


def _require_field(prior: Any) -> None:
    if not isinstance(prior, GMRF):
        raise ValueError(f"the prior must be a GMRF, not {type(prior).__name__}")


class _Prepared(NamedTuple):
    field: ObservedField
    predictors: PreparedDesign
    is_direct: bool  # whether A = I


class FieldEvaluation(Evaluation):
    """The Laplace approximation under a prior that is a `GMRF`.

    `similar` lends its structure, as far as that is the same. With a start, it vouches for a mode.
    """

    @np.errstate(all="ignore")
    def __init__(
        self,
        prior: GMRF,
        likelihood: Likelihood,
        start: Floats | None,
        tolerance: float = TOLERANCE,
        similar: _Prepared | None = None,
    ) -> None:
        def require_mode() -> None:
            N = None if similar and start_eta is not None else prior.null_space
            if N is not None and (why := missing_mode(N, A, data, prior.labels)):
                raise ValueError(why)

        with holding_warnings() as held:
            family, theta, A = on_nodes(likelihood, prior)
            data, mean, is_direct = Responses(family, theta), prior.mean, A is None
            if A is None:
                known = similar.predictors.A if similar and similar.is_direct else None
                is_same = known is not None and known.shape[1] == mean.size
                A = known if is_same else eye_array(mean.size, format="csr")
            field = ObservedField(prior, A, similar and similar.field)
            if similar is not None and similar.field.system is field.system:
                predictors = similar.predictors
            else:  # A node that the prior ties to no other may be a coefficient.
                lone = np.flatnonzero(np.diff(field.system.pattern.indptr) <= 1)
                predictors = PreparedDesign(field.system, A, lone)
            self.structure = _Prepared(field, predictors, is_direct)
            eta = matvec(A, mean)
            algebra = field.times, field.factorize, field.quadratic
            joint = Joint(predictors, data, mean, eta, field.log_constant, *algebra)
            start_eta = None if start is None or start.size != mean.size else matvec(A, start)
            q = find_mode(joint, start_eta, tolerance, require_mode)
        super().__init__(q, [*held, *field.accuracy])

    def posterior(self) -> GMRF:
        """Return the Gaussian as a field with its evidence, and issue the warnings about it."""
        for warning in dict.fromkeys(self.warnings):
            warn(*warning)
        return self.structure.field.posterior(self.solved, self.q.w, self.mode, self.value)


class FunctionEvaluator:
    """The `Evaluator` for a function that takes named parameters and returns (prior, likelihood).

    The function may vary anything, so there is no gradient. Each evaluation lends its structure
    to the next.
    """

    has_gradient = False

    def __init__(self, model: ModelFunction | None, names: Sequence[str]) -> None:
        self.model, self.names, self._lock = model, list(names), Lock()
        self._structure: _Prepared | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        # Most models are lambdas, which must not keep a result from being pickled.
        try:
            pickle.dumps(self.model)
        except (pickle.PicklingError, AttributeError, TypeError):
            return FunctionEvaluator, (None, self.names)
        return FunctionEvaluator, (self.model, self.names)

    def evaluate(
        self,
        theta: Floats,
        start: Floats | None = None,
        gradient: bool = False,
        tolerance: float = TOLERANCE,
    ) -> FieldEvaluation:
        """Build the model at θ, and return its Laplace approximation."""
        if self.model is None:
            raise ValueError(
                "this needs the model function, which could not be pickled with the result: "
                "define it with def at the top level of a module, or call fit again"
            )
        # The function was not written for threads, and may change and return one likelihood.
        with self._lock, holding_warnings() as held, np.errstate(all="ignore"):
            pair = self.model(**dict(zip(self.names, map(float, theta), strict=True)))
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise ValueError(
                    f"model must return the pair (prior, likelihood), not {type(pair).__name__}"
                )
            prior, likelihood = pair[0], copy(pair[1])
        _require_field(prior)
        found = FieldEvaluation(prior, likelihood, start, tolerance, self._structure)
        if found.rounding > _ALL_ROUNDING:  # An exact fit would end at this false peak.
            raise ValueError("the noise is as small as the rounding of the data")
        self._structure = found.structure
        found.warnings += held
        return found
