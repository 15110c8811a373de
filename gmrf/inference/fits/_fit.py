"""Estimate hyperparameters by maximizing the evidence or their posterior density."""

from collections.abc import Mapping

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.checks import integer, node_name, positive
from gmrf._base.errors import warn
from gmrf.field import GMRF
from gmrf.inference.fits._arguments import Bounds, read_arguments
from gmrf.inference.fits._grid import Grid, require_same_model
from gmrf.inference.fits._summaries import FieldSummaries
from gmrf.inference.hyperparameters import (
    MAX_STEPS,
    ConvergenceWarning,
    HyperPosterior,
    Mode,
    Prior,
    describe,
    search,
)
from gmrf.inference.laplace import Combinations, ModelFunction
from gmrf.inference.results import Mixture


class Fit(FieldSummaries):
    """The result of `fit`. Its summaries treat the estimated parameters as known.

    Attributes
    ----------
    params : dict of str to float
        The estimates.
    posterior : GMRF
        The Gaussian approximation of the field at the estimates.
    log_evidence : float
        log p(y | params), without the priors of the parameters.
    converged : bool
        Whether the search ended at a single maximum, which may be on a bound.
    on_bound : tuple of str
        The parameters whose estimates are on a bound, be it 0 or infinity. `params` then holds a
        value so near the bound that going on would change little.
    message : str
        What went wrong, or else the empty string.
    """

    def __init__(self, posterior: HyperPosterior, mode: Mode) -> None:
        self.params, self.converged, self.message = dict(mode.params), mode.converged, mode.message
        self.posterior = mode.best.evaluation.posterior()
        self.log_evidence = float(mode.best.evaluation.value)
        self.on_bound = tuple(np.array(posterior.names)[mode.result.side != 0].tolist())
        self._hyperposterior, self._mode = posterior, mode
        super().__init__(self.posterior)

    def integrate(self, *, step: float | None = None, correct_mean: bool = True) -> Grid:
        """Integrate over the hyperparameters: on a grid, or by a design if there are over four.

        The grid spreads from their posterior modes until the density is negligible. A parameter
        with no prior is uniform between two finite bounds, and otherwise flat on its working
        scale, which needs data that rule out both extremes.

        Parameters
        ----------
        step : float, optional
            Use a grid with this spacing near the mode, in standard deviations given the other
            parameters. The default is 1 for one or two parameters, and 1.5 for more. A step that
            proves too long is shortened.
        correct_mean : bool, default True
            Move each Gaussian from the mode towards the mean, by the first-order effect of the
            likelihood's skewness. That matters for small counts.

        Returns
        -------
        Grid

        Raises
        ------
        ValueError
            If the model function has changed since the fit, as it does when its data are rebound.
        """
        posterior, mode = self._hyperposterior.but(with_prior=True), self._mode
        d, bounded = len(posterior.names), [not p.is_flat for p in posterior.parameters]
        method = "grid" if d <= 4 or step is not None else "ccd"
        step = (1.0 if d <= 2 else 1.5) if step is None else positive(step, "step")
        require_same_model(posterior, mode.best)
        if not self._hyperposterior.with_prior and any(bounded):  # The fit left out uniform priors.
            start = np.where(bounded, mode.best.u.clip(-3, 3), mode.best.u)
            mode = search(posterior, posterior.params(start))
        return Grid(posterior, mode, method, step, correct_mean, self._field)

    def _marginals(self, B: csr_array | None) -> Mixture:
        rows = Combinations(B)
        moments = self._mode.best.evaluation.marginals(rows, "none")
        return Mixture(np.ones(1), *(part[None] for part in moments))

    def __repr__(self) -> str:
        parts = [describe(self.params), f"log evidence {self.log_evidence:.3f}"]
        parts += [f"{name} on a bound" for name in self.on_bound]
        parts += [] if self.converged else ["not converged"]
        return f"<Fit: {', '.join(filter(None, parts))}>"


def fit(
    model: ModelFunction,
    start: Mapping[str, float],
    *,
    bounds: Bounds | None = None,
    priors: Mapping[str, Prior] | None = None,
    max_steps: int = MAX_STEPS,
) -> Fit:
    """Estimate hyperparameters θ by maximizing the evidence p(y | θ), or p(y | θ) p(θ).

    The evidence is exact for Gaussian data, and Laplace's approximation otherwise. With flat
    directions in the prior, maximizing it is REML.

    The search runs on working scales: the logit between two finite bounds, the logarithm of the
    distance from a single bound, and otherwise the parameter itself. With priors, the estimate
    is the posterior mode on those scales, so a precision and its variance give the same fit.

    Parameters
    ----------
    model : callable
        Takes the parameters as keywords, and returns the pair (prior, likelihood). Values at
        which it raises ValueError or ArithmeticError are avoided.
    start : dict of str to float
        Starting values. They may be wrong by many orders of magnitude.
    bounds : dict of str to (low, high), optional
        None stands for an open end, and the default is (0, None), or the support of a prior
        that has two finite ends. The model is never called with a parameter exactly on a bound.
    priors : dict of str to prior, optional
        `Gamma`, `PCPrecision` or anything with a `logpdf` method. If there are any, a parameter
        that has none is uniform between two finite bounds, and else flat on its working scale.
    max_steps : int, default 100
        The limit on Newton steps in θ.

    Returns
    -------
    Fit

    Warns
    -----
    ConvergenceWarning
        If the search fails, an estimate is on a bound or is not determined by the data, or the
        field's posterior is still flat in some direction.

    Examples
    --------
    >>> from gmrf import inference, models
    >>> counts = inference.Poisson([2, 0, 1, 4, 7, 12, 9, 15])
    >>> result = inference.fit(lambda tau: (models.rw1(8, tau), counts), {"tau": 1.0})
    >>> round(result.params["tau"], 2)
    2.72
    """
    posterior, start = read_arguments(model, start, bounds, priors)
    posterior = posterior.but(with_prior=bool(priors))
    max_steps = integer(max_steps, "max_steps", least=1)
    result = Fit(posterior, search(posterior, start, max_steps=max_steps))
    if result.message:
        warn(result.message, ConvergenceWarning)
    warn_if_improper(result.posterior)
    return result


def warn_if_improper(field: GMRF) -> None:
    """Point out flat directions that the data have left, which are seldom meant."""
    if field.null_space is not None:
        node = int(abs(field.null_space).sum(axis=1).argmax())
        warn(
            f"neither the prior nor the data determine {node_name(node, field.labels)}. Beside an "
            "intercept, constrain an intrinsic field to sum to zero; a connected component needs "
            "at least one observation",
            ConvergenceWarning,
        )
