"""Solves by conjugate gradients and draws by Lanczos's method, to a tolerance."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from gmrf._base.errors import NotConvergedError, NotPositiveDefiniteError
from gmrf._base.lazy import lazy
from gmrf._base.threads import thread_map
from gmrf._base.types import Floats
from gmrf.field.matrix_free.iterative._multigrid import Multigrid
from gmrf.field.matrix_free.iterative._posterior import PosteriorPrecision
from gmrf.field.matrix_free.iterative._preconditioners import (
    SpectralPreconditioner,
    preconditioner_of,
)
from gmrf.field.matrix_free.iterative._sweeps import WIDTH
from gmrf.linalg import conjugate_gradients, inverse_root

_MAX_STEPS = 5000
_REFINED = 1e-2  # what each correction of a solution leaves of its residual
_AT_ONCE = 1 << 24  # numbers in the columns that threads work on; each needs about eight copies


@contextmanager
def definite() -> Iterator[None]:
    """Say what the failure of a coarse level or of a block means for the whole precision."""
    try:
        yield
    except np.linalg.LinAlgError:
        raise _indefinite() from None


def _indefinite() -> NotPositiveDefiniteError:
    return NotPositiveDefiniteError(
        "the precision matrix is not positive definite: it is indefinite, singular beyond "
        'null_space, or too ill-conditioned for backend="iterative". A factor names the node'
    )


def _not_converged(rtol: float, reached: float) -> NotConvergedError:
    return NotConvergedError(
        f'backend="iterative" has not converged: it reached {reached:.1e}, where {rtol:.1e} is '
        "needed. Allow a larger gmrf.Iterative(rtol=), or use a factor, which copes with a worse "
        "condition number"
    )


class IterativeSolver:
    """Applies Σ, the inverse of H on the plane, and draws from N(0, Σ)."""

    def __init__(self, H: PosteriorPrecision, rtol: float) -> None:
        self.H, self.rtol = H, rtol

    @lazy
    def preconditioner(self) -> Multigrid | SpectralPreconditioner:
        """An approximate inverse of the sparse matrix. Building it refuses most indefinite ones."""
        _ = self.H.M  # This names the node, where the diagonal is at fault.
        with definite():
            return preconditioner_of(self.H)

    def _precondition(self, X: Floats) -> Floats:
        return self.H.project(self.preconditioner.solve(X))

    def _in_groups(self, work: Callable[[int], None], count: int) -> None:
        """Call work(first) for every `WIDTH` columns, on as many threads as memory allows."""
        _, firsts = self.preconditioner, range(0, count, WIDTH)
        # A caller's operator need not be safe on threads.
        step = 1 if self.H.operators else max(_AT_ONCE // (WIDTH * self.H.n), 2)
        for k in range(0, len(firsts), step):
            thread_map(work, firsts[k : k + step])

    def solve(self, B: Floats) -> Floats:
        """Return Σ B for columns."""
        X = np.zeros(B.shape)

        def work(first: int) -> None:
            part = B[:, first : first + WIDTH]
            count = part.shape[1]
            padded = np.zeros((len(B), WIDTH if count > 1 else 1))
            padded[:, :count] = part
            X[:, first : first + count] = self._refined(padded)[:, :count]

        if not self.H.is_point:
            self._in_groups(work, B.shape[1])
        return X

    def _refined(self, B: Floats) -> Floats:
        """Solve until a correction from the true residual is below `rtol`.

        A small residual alone says little about the error where H is ill-conditioned.
        """
        project, sd = self.H.project, self.H.M.diagonal()[:, None] ** -0.5
        B = project(project(B))  # The second pass removes the rounding of the first.
        X, rtol, last = np.zeros_like(B), max(self.rtol, 1e-12), np.inf
        while True:
            R = sd * project(B - self.H.times(X))
            sizes = np.abs(R).max(axis=0)
            found = conjugate_gradients(  # on H with a unit diagonal, and columns of like size
                lambda Z: sd * self.H.times(sd * Z),
                R / np.where(sizes > 0, sizes, 1),
                lambda Z: self._precondition(Z / sd) / sd,
                rtol=rtol,
                max_steps=_MAX_STEPS,
            )
            if not found.residual <= rtol:
                raise _not_converged(rtol, found.residual)
            X += (change := sd * sizes * found.x)
            error = (np.abs(change).max(axis=0) / (np.abs(X).max(axis=0) + 1e-300)).max()
            if error <= self.rtol and self.rtol >= np.finfo(float).eps:
                return project(X)
            if error >= last:
                raise _not_converged(self.rtol, max(last, np.finfo(float).eps))
            rtol, last = _REFINED, error

    def draw(self, rng: np.random.Generator, out: np.ndarray, rtol: float) -> None:
        """Fill the columns of `out` with draws."""
        count = out.shape[1]
        seeds = rng.integers(1 << 63, size=(count, 2))

        def work(first: int) -> None:
            source, width = np.random.default_rng(seeds[first]), min(WIDTH, count - first)
            Y = self.H.project(self.preconditioner.draw(source, WIDTH if width > 1 else 1))
            found = inverse_root(
                self.H.times, Y, self._precondition, rtol=rtol, max_steps=_MAX_STEPS
            )
            if np.isinf(found.residual):
                raise _indefinite()
            if found.residual > rtol:
                raise _not_converged(rtol, found.residual)
            out[:, first : first + width] = self.H.project(found.x)[:, :width]

        if self.H.is_point:
            out[:] = 0
        else:
            self._in_groups(work, count)
