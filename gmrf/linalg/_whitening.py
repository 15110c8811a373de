"""The inverse of a covariance's Cholesky factor, block by block where it is sparse."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri
from scipy.sparse import csr_array

from gmrf._base.types import Floats
from gmrf.linalg._blocks import stacks
from gmrf.linalg._sparse import nonzeros


class Whitening(NamedTuple):
    """A lower triangular T with T S T' = I."""

    T: Floats | csr_array
    log_det: float  # of S
    condition: float  # of S scaled to a unit diagonal, roughly


def whiten(S: Floats | csr_array, shift: float = 0.0) -> Whitening:
    """Invert the Cholesky factor of S + shift diag(S). Raises LinAlgError if there is none."""
    diagonal = S.diagonal()
    if isinstance(S, np.ndarray):  # LAPACK itself, since small models come here at every step.
        L, failed = dpotrf(S + np.diag(shift * diagonal) if shift else S, lower=True, clean=True)
        log_det = np.nan if failed else 2 * float(np.log(L.diagonal()).sum())
        if not math.isfinite(log_det):
            raise np.linalg.LinAlgError("the covariance is not positive definite")
        T = dtrtri(L, lower=True, overwrite_c=True)[0]
        return Whitening(T, log_det, float(((T * T) @ diagonal).max()))
    if not (diagonal > 0).all():
        raise np.linalg.LinAlgError("a variance is not positive")
    found = [(stack, _whiten_stack(stack.values, shift)) for stack in stacks(S)]
    i = [np.repeat(stack.rows, stack.rows.shape[1]) for stack, _ in found]
    j = [np.tile(stack.rows, stack.rows.shape[1]).ravel() for stack, _ in found]
    data = np.concatenate([part.T.ravel() for _, part in found])
    return Whitening(
        nonzeros(csr_array((data, (np.concatenate(i), np.concatenate(j))), S.shape)),
        sum(part.log_det for _, part in found),
        max(part.condition for _, part in found),
    )


def _whiten_stack(S: Floats, shift: float) -> Whitening:
    sd = np.sqrt(np.diagonal(S, axis1=-2, axis2=-1))[..., None, :]
    L = np.linalg.cholesky(S / sd / sd.mT + shift * np.eye(S.shape[-1]))
    T = np.tril(np.linalg.inv(L))
    log_det = 2 * (np.log(np.diagonal(L, axis1=-2, axis2=-1)).sum() + np.log(sd).sum())
    return Whitening(T / sd, float(log_det), float(np.square(T).sum(axis=-1).max()))
