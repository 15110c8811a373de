"""Integrate over the hyperparameters on a regular grid of their working scales."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.special import gammainccinv, logsumexp

from gmrf._base.checks import one_of, positive, read_only
from gmrf._base.errors import holding_warnings, warn
from gmrf._base.memory import require_memory
from gmrf._base.progress import progress_bar
from gmrf._base.types import Floats
from gmrf.factor._sharing import shared_analyses
from gmrf.field import GMRF, Summary
from gmrf.field._summary import probabilities
from gmrf.inference._laplace import Laplace
from gmrf.inference._marginals import Mixture, mean_and_sd
from gmrf.inference._summaries import QUANTILES, Posterior
from gmrf.inference._surface import ConvergenceWarning, Peak, Surface

_NEGLECTED = 1e-4  # the mass beyond the grid's last full cell, were the posterior normal
_WIDEST = 0.75  # A logarithmic axis is spaced as if its standard deviation were at most this.
_MAX_POINTS = 20_000
_KEPT_ENTRIES = 2_000_000  # Beyond so many entries of Q in all, fields are rebuilt when needed.
_REFINEMENT = 64


class _Cell(NamedTuple):
    point: Floats
    log_density: float
    at: Floats  # the predictor at the mode
    mean: Floats
    sd: Floats
    field: GMRF | None


class Grid(Posterior):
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

    def __init__(self, surface: Surface, cells: list[_Cell], spacing: Floats, mode: GMRF) -> None:
        self._surface, self._cells = surface, cells
        self._labels, self._null_space = mode.labels, mode.null_space
        log_density = np.array([cell.log_density for cell in cells])
        self._log_weights = log_density - (total := logsumexp(log_density))
        self.weights = read_only(np.exp(self._log_weights))
        values = [surface.params(cell.point) for cell in cells]
        self.params = {name: np.array([row[name] for row in values]) for name in surface.names}
        self.log_evidence = None if surface.without_prior else float(total + np.log(spacing).sum())

    def marginal(self, name: str) -> tuple[Floats, Floats]:
        """Return ascending values of one parameter, and its posterior density at them."""
        u, density = self._working_marginal(name)
        scale = self._surface.scales[name]
        values, log_slopes = np.array([(scale.value(v), scale.log_slope(v)) for v in u]).T
        return values, density / np.exp(log_slopes)

    def hyperparameters(self, *, quantiles: Sequence[float] = QUANTILES) -> Summary:
        """Return the posterior mean, standard deviation and quantiles of each parameter."""
        levels, names = probabilities(quantiles), self._surface.names
        table = np.empty((len(levels), len(names)))
        for j, name in enumerate(names):
            u, density = self._working_marginal(name)
            cdf = np.append(0, np.cumsum((density[1:] + density[:-1]) / 2 * np.diff(u)))
            table[:, j] = [self._surface.scales[name].value(v) for v in np.interp(levels, cdf, u)]
        values = np.reshape(list(self.params.values()), (len(names), self.weights.size))
        mean = values @ self.weights
        sd = np.sqrt((values - mean[:, None]) ** 2 @ self.weights)
        return Summary(np.array(names), mean, sd, dict(zip(levels, table, strict=True)))

    def _working_marginal(self, name: str) -> tuple[Floats, Floats]:
        """Sum over the other axes, and put a spline through the logarithms of the sums."""
        from scipy.interpolate import CubicSpline

        axis = self._surface.names.index(one_of(name, self._surface.names, "name"))
        positions = np.array([cell.point[axis] for cell in self._cells])
        knots = np.unique(positions)
        sums = [logsumexp(self._log_weights[positions == knot]) for knot in knots]
        u = np.linspace(knots[0], knots[-1], _REFINEMENT * (knots.size - 1) + 1)
        density = np.exp(CubicSpline(knots, sums)(u))
        return u, density / np.trapezoid(density, u)

    def _marginals(self, B: csr_array | None) -> Mixture:
        if B is None:
            rows = [(cell.mean, cell.sd) for cell in self._cells]
        else:
            with shared_analyses():
                rows = [mean_and_sd(self._field(cell), B, cell.mean) for cell in self._cells]
        return Mixture(self.weights, *(np.array(column) for column in zip(*rows, strict=True)))

    def _field(self, cell: _Cell) -> GMRF:
        if cell.field is not None:
            return cell.field
        return self._surface.laplace(cell.point, cell.at).field

    def __repr__(self) -> str:
        return f"<Grid: {len(self._cells):,} points over ({', '.join(self.params)})>"


def integrate(surface: Surface, peak: Peak, step: float | None, correct_mean: bool) -> Grid:
    """Spread a grid from the posterior mode over every cell with a density that counts."""
    surface.require_model()
    d = len(surface.names)
    step = (1.0 if d <= 2 else 1.5) if step is None else positive(step, "step")
    if not surface.priors and len(surface.without_prior) < d:  # The fit left out uniform priors.
        bounded = [name not in surface.without_prior for name in surface.names]
        start = np.where(bounded, peak.summit.point.clip(-3, 3), peak.summit.point)
        peak = surface.climb(start, peak.at, with_prior=True)
    summit = peak.summit
    if (open_ended := summit.level | summit.ridge).any():
        raise _improper(surface.names[open_ended.argmax()])
    spacing = 1 / np.sqrt(np.diag(summit.precision))
    logarithmic = np.array([scale.finite_ends > 0 for scale in surface.scales.values()], bool)
    spacing = step * np.where(logarithmic, np.minimum(spacing, _WIDEST), spacing)
    floor = summit.value - (gammainccinv(d / 2, _NEGLECTED) if d else 0)

    mode = surface.laplace(summit.point, peak.at).posterior()
    cells: list[_Cell] = []
    queue = deque([((0,) * d, peak.at, summit.value)])
    seen, cut = {queue[0][0]}, ""
    # Rounding matters at the mode, which has had its say, and not in the far tails.
    with progress_bar(None, "grid") as bar, holding_warnings():
        while queue:
            index, at, beside = queue.popleft()
            point = summit.point + spacing * index
            log_prior = surface.log_prior(point)
            found = surface.attempt(point, at) if np.isfinite(log_prior) else "the prior ends"
            if isinstance(found, str):
                cut = found if beside > floor + 3 else cut
                continue
            keep = (len(cells) + 1) * mode.precision.nnz <= _KEPT_ENTRIES
            cells.append(cell := _cell(point, log_prior, found, correct_mean, keep))
            bar.update()
            if cell.log_density < floor:
                continue
            _check_extent(surface, cells, logarithmic * np.abs(point - summit.point), found)
            for axis in range(d):
                for sign in (-1, 1):
                    neighbor = (*index[:axis], index[axis] + sign, *index[axis + 1 :])
                    if neighbor not in seen:
                        seen.add(neighbor)
                        queue.append((neighbor, found.at, cell.log_density))
    if cut:
        warn(
            f"the grid is cut off where the density still counts ({cut}). Set bounds there, or "
            "give a prior",
            ConvergenceWarning,
        )
    return Grid(surface, cells, spacing, mode)


def _cell(point: Floats, log_prior: float, found: Laplace, correct_mean: bool, keep: bool) -> _Cell:
    field = found.field
    mean, sd = mean_and_sd(field, None, field.mean)
    if correct_mean and not found.data.quadratic:
        mean = _corrected_mean(found)
    log_density = log_prior + found.log_evidence
    return _Cell(point, log_density, found.at, mean, sd, field if keep else None)


def _corrected_mean(found: Laplace) -> Floats:
    """Return mode + Σ A' (ℓ‴ var η) / 2, the posterior mean to first order in the third derivative.

    That term is unbounded, though a mean is never far from its mode in standard deviations. So
    no observation may move its own η by more than one.
    """
    data, field = found.data, found.field
    variance = field.marginal_variances() if data.A is None else field.linear_variances(data.A)
    sd = np.sqrt(variance) + 1e-100
    h = 1e-3 * np.minimum(sd, 1 + np.abs(found.at))
    third = (data.slopes(found.at - h)[1] - data.slopes(found.at + h)[1]) / (2 * h)
    push = np.clip(third * variance / 2, -1 / sd, 1 / sd)
    return found.prior._tilted(found.tilt, found.w, found.g + push, found.at)[0].mean


def _check_extent(surface: Surface, cells: list[_Cell], distance: Floats, found: Laplace) -> None:
    """Refuse a grid that runs on for ever, or outgrows the time or the memory."""
    for name, far in zip(surface.names, distance, strict=True):
        if name in surface.without_prior and (far > 30 or (far > 5 and found.warnings)):
            raise _improper(name)
    if len(cells) > _MAX_POINTS:
        raise ValueError(
            f"the grid needs more than {_MAX_POINTS:,} points: take a larger step, give sharper "
            "priors, or use mcmc"
        )
    size = 4 * len(cells) * found.field.mean.nbytes
    require_memory(size, "summarizing the grid", "take a larger step")


def _improper(name: str) -> ValueError:
    return ValueError(
        f"the posterior of {name} does not fall off, so it cannot be integrated. Give it a prior, "
        f"as in fit(..., priors={{{name!r}: PCPrecision()}}) for a precision"
    )
