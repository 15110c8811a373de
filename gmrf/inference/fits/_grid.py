"""The posterior as a sum over values of the hyperparameters."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.checks import read_only
from gmrf._base.errors import warn
from gmrf._base.memory import require_memory
from gmrf._base.types import Floats
from gmrf.field import GMRF, Summary
from gmrf.inference.fits._summaries import FieldSummaries
from gmrf.inference.hyperparameters import ConvergenceWarning, HyperPosterior, Mode, Trial
from gmrf.inference.integration import integrate
from gmrf.inference.laplace import Combinations, Treatment
from gmrf.inference.results import QUANTILES, Mixture


class Grid(FieldSummaries):
    """The result of `Fit.integrate`: the field's posterior as a mixture of Gaussians.

    Attributes
    ----------
    params : dict of str to ndarray
        Each parameter's value at each point of the grid.
    weights : ndarray
        The points' posterior probabilities.
    log_evidence : float or None
        log p(y), with the parameters integrated out. None unless each has a prior or two finite
        bounds. Priors are not renormalized to the bounds.
    """

    def __init__(
        self,
        posterior: HyperPosterior,
        mode: Mode,
        method: str,
        step: float,
        correct_mean: bool,
        field: GMRF,
    ) -> None:
        super().__init__(field)
        self._best = mode.best
        self._correction: Treatment = "mean" if correct_mean else "none"
        nodes, found = Combinations(None), {}

        def visit(trial: Trial) -> None:
            moments = trial.evaluation.marginals(nodes, self._correction)
            found[posterior.theta(trial.u).tobytes()] = moments
            require_memory(6 * len(found) * moments.mean.nbytes, "the grid", "take a larger step")

        self._points = points = integrate(
            posterior,
            mode,
            method,
            step=step,
            exhaustive=True,
            correction=self._correction,
            visit=visit,
        )
        moments = zip(*(found[theta.tobytes()] for theta in points.thetas), strict=True)
        self._nodes = Mixture(points.weights, *map(np.array, moments))
        self.params = dict(zip(posterior.names, points.thetas.T.copy(), strict=True))
        self.weights, self.log_evidence = read_only(points.weights), points.log_evidence
        for note in points.notes:
            warn(note, ConvergenceWarning)
        if doubt := mode.best.evaluation.doubt:
            warn(f"{doubt}. Check the summaries with mcmc", ConvergenceWarning)

    def marginal(self, name: str) -> tuple[Floats, Floats]:
        """Return ascending values of one parameter, and its posterior density at them."""
        return self._points.density(name)

    def hyperparameters(self, *, quantiles: Sequence[float] = QUANTILES) -> Summary:
        """Return the posterior mean, standard deviation and quantiles of each parameter."""
        return self._points.hyperparameters(quantiles)

    def _marginals(self, B: csr_array | None) -> Mixture:
        if B is None:
            return self._nodes
        if any(kept is None for kept in self._points.kept):
            require_same_model(self._points.posterior, self._best)
        return self._points.marginals(B, self._correction)

    def __repr__(self) -> str:
        return f"<Grid: {self.weights.size:,} points over ({', '.join(self.params)})>"


def require_same_model(posterior: HyperPosterior, known: Trial) -> None:
    """Refuse to go on if the model function gives another evidence or mode than it did."""
    old = known.evaluation
    new = posterior.evaluator.evaluate(posterior.theta(known.u), known.start)
    # The slack is many times the Newton steps' tolerance, or else what rounding may do.
    slack = 1e-5 + 1e-10 * abs(old.value) if old.accurate else 0.1
    if not (
        abs(new.value - old.value) < slack
        and new.mode.shape == old.mode.shape
        and np.abs(new.mode - old.mode).max() <= np.sqrt(slack) * max(np.abs(old.mode).max(), 1e-9)
    ):
        raise ValueError(
            "the model function has changed since the fit: a variable that it uses now holds "
            "other data. Fit again, or bind the data, as in lambda tau, y=y: ..."
        )
