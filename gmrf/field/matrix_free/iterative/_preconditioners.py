"""Choose between multigrid and, on a whole lattice, the transform with the data spread evenly."""

from dataclasses import replace

import numpy as np

from gmrf._base.random import standard_normal
from gmrf._base.types import Floats
from gmrf.field.matrix_free.iterative._multigrid import Multigrid
from gmrf.field.matrix_free.iterative._posterior import PosteriorPrecision
from gmrf.field.matrix_free.spectral import Diagonalized, LatticePrecision, Spectrum
from gmrf.linalg import inverse_root

_TRIAL_STEPS, _TRIAL_RTOL = 30, 1e-6


class SpectralPreconditioner:
    """The covariance of a lattice, as a preconditioner of columns."""

    def __init__(self, lattice: Diagonalized) -> None:
        self.lattice = lattice

    def solve(self, B: Floats) -> Floats:
        """Apply it."""
        return np.ascontiguousarray(self.lattice.solve(np.ascontiguousarray(B.T)).T)

    def draw(self, rng: np.random.Generator, width: int) -> Floats:
        """Return columns that have this covariance."""
        Z = standard_normal(rng, width, self.lattice.n)
        return np.ascontiguousarray(self.lattice.draw(Z).T)


def preconditioner_of(H: PosteriorPrecision) -> Multigrid | SpectralPreconditioner:
    """Return the one that converges faster in a trial.

    The transform copes with any smoothness, and multigrid with uneven data and many fixed nodes.
    """
    if (transform := _transform(H)) is None:
        return Multigrid(H.M)
    if not (H.short.w.size or H.plane.fixed.size) or H.is_point:
        return transform
    multigrid = Multigrid(H.M)
    return multigrid if _rate(H, multigrid) <= _rate(H, transform) else transform


def _transform(H: PosteriorPrecision) -> SpectralPreconditioner | None:
    if not isinstance(prior := H.prior, LatticePrecision):
        return None
    lattice, has_data = prior.lattice, bool(H.data.w.size or H.operators)
    if not has_data or not (prior.null.dimension or isinstance(lattice, Spectrum)):
        return SpectralPreconditioner(lattice)
    if not isinstance(lattice, Spectrum):  # It is zero along directions that the data may settle.
        return None
    weights = H.short.w @ H.short.A.power(2) + H.extra
    shift = np.mean(weights if lattice.units is None else weights * lattice.units**2)
    return SpectralPreconditioner(replace(lattice, shift=float(shift)))


def _rate(H: PosteriorPrecision, candidate: Multigrid | SpectralPreconditioner) -> float:
    """Return the factor by which a step shrinks the residual."""
    y = H.project(candidate.draw(np.random.default_rng(0), 1))
    found = inverse_root(
        H.times,
        y,
        lambda X: H.project(candidate.solve(X)),
        rtol=_TRIAL_RTOL,
        max_steps=_TRIAL_STEPS,
    )
    return float(found.residual ** (1 / max(found.steps, 1)))
