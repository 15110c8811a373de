"""Ansley's transformation, which makes the covariance of an ARMA series banded.

B keeps the first p values of a centered series z and applies the AR filter to the rest. Then
B cov(z) B' = L L' has bandwidth m = max(p, q), and the innovations u = L⁻¹ B z are independent.

Here σ = 1. All that the past adds to the next m values is carried in a state a, so that
z[t] = a[0] + L[t, t] u[t].
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular

from gmrf._base.autoregression import Predictors
from gmrf._base.jit import loop
from gmrf._base.memory import require_memory
from gmrf._base.types import Floats
from gmrf.covariance._dense import EPS
from gmrf.covariance._rotations import triangularize


class Ansley(NamedTuple):
    """The columns of B and L. In each array the last row stands for all later ones too."""

    ar: Floats  # ar[t, j] is -B[t + 1 + j, t]
    band: Floats  # band[t, j] is L[t + j, t]


def transformation(predictors: Predictors, ma: Floats, n: int) -> Ansley:
    """Return B and L for n steps, in O(n m²), or less once the columns of L have settled.

    B z = M e for a banded M and white noise e, and L' is the R factor of M'. Forming M M' would
    square a condition number that is huge near a unit root of either polynomial.
    """
    p, q = len(predictors.variances) - 1, ma.size
    m = max(p, q, 1)
    ar = np.zeros((max(p, 1), m))
    for t in range(p):
        ar[t, p - 1 - t : p] = predictors.coefficients[p, p - 1 - t :]
    theta = np.append(1.0, ma)
    head = _head(predictors, theta)
    band = np.zeros((p, m + 1))
    for t in range(p):
        row = head[t, t : t + m + 1]
        band[t, : row.size] = row
    window = np.zeros((q + 1, q + 1))
    window[1:, :q] = head[p:, p:]
    while len(band) < n:
        more = min(max(3 * len(band), 256), n - len(band))
        require_memory(16 * (m + 1) * (len(band) + more), "the ARMA factor", "shorten the series")
        columns = np.zeros((more, m + 1))
        _next_columns(window, theta, columns[:-1])
        before = window[1:].copy()
        _next_columns(window, theta, columns[-1:])
        band = np.vstack([band, columns])
        if np.all(np.abs(window[1:] - before) <= 4 * EPS * band[-1, 0]):
            break
    return Ansley(ar, band)


def _head(predictors: Predictors, theta: Floats) -> Floats:
    """Return the R factor of the first p + q rows of M'.

    z is the MA filter of a pure autoregression x that starts q steps earlier. The first p + q
    prediction errors of x reach only the first p + q entries of B z.
    """
    p, q = len(predictors.variances) - 1, theta.size - 1
    if p + q == 0:
        return np.zeros((0, 0))
    orders = np.minimum(np.arange(p + q), p)
    errors, filtered = np.eye(p + q), np.zeros((p + q, p + 2 * q))
    for t, k in enumerate(orders):
        errors[t, t - k : t] = -predictors.coefficients[k, :k][::-1]
        filtered[t, t : t + q + 1] = theta[::-1]
    M = filtered[:, : p + q]
    x = solve_triangular(errors, np.diag(np.sqrt(predictors.variances[orders])), lower=True)
    M[:p] = M[:p] @ x
    (R,) = qr(M.T, mode="r")
    return R * np.where(R.diagonal() < 0, -1, 1)[:, None]


@loop
def _next_columns(window: Floats, theta: Floats, columns: Floats) -> None:
    """Fill columns of L. Rows 1 to q of the window hold what earlier rows of M' have left."""
    q = theta.size - 1
    for column in columns:
        for j in range(q + 1):
            window[0, j] = theta[j]
        triangularize(window)
        for j in range(q + 1):
            column[j] = window[0, j]
        for i in range(1, q + 1):
            sign = -1.0 if window[i, i] < 0 else 1.0
            for j in range(q):
                window[i, j] = sign * window[i, j + 1]
            window[i, q] = 0


@loop
def columns_at(ansley: Ansley, t: int) -> tuple[Floats, Floats]:
    """Return what B and L hold for time t."""
    return ansley.ar[min(t, len(ansley.ar) - 1)], ansley.band[min(t, len(ansley.band) - 1)]


@loop
def advance(a: Floats, ar: Floats, band: Floats, z: float, u: float) -> None:
    """Move the state on by a step that had value z and innovation u."""
    for j in range(a.size):
        later = a[j + 1] if j + 1 < a.size else 0.0
        a[j] = later + ar[j] * z + band[j + 1] * u


@loop
def whiten(ansley: Ansley, z: Floats, a: Floats) -> None:
    """Overwrite z with L⁻¹ B z, in O(n m). The state a must start at zero."""
    for t in range(z.size):
        ar, band = columns_at(ansley, t)
        u = (z[t] - a[0]) / band[0]
        advance(a, ar, band, z[t], u)
        z[t] = u


def log_determinant(ansley: Ansley, n: int) -> float:
    """Return the log determinant of the covariance of n steps, which is that of L L'."""
    logs = np.log(ansley.band[:n, 0])
    return float(2 * (logs.sum() + (n - logs.size) * logs[-1]))
