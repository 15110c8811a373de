"""The law of an ARMA series at its gaps, from a QR factorization.

Let P pick out the s gaps, x be the values there, and z be the series with zeros there. The
density of x falls with |L⁻¹ B (P x + z)|². Rotating L⁻¹ B [P, z] to triangular form turns that
into |R x + h|² + rss, so R' R is the conditional precision and -R⁻¹ h the conditional mean.

L⁻¹ B P is a dense n × s matrix, and is never formed. Its rows after time t depend on earlier gaps
only through the state a, so m rows are enough to carry from the last step back to the first.
A row of R likewise needs m + 2 numbers. Any pattern of gaps costs O(n m²).
"""

from typing import NamedTuple

import numpy as np

from gmrf._base.jit import loop
from gmrf._base.memory import require_memory
from gmrf._base.types import Floats, Ints
from gmrf.covariance._ansley import Ansley, advance, columns_at
from gmrf.covariance._dense import EPS
from gmrf.covariance._rotations import triangularize


class Gaps(NamedTuple):
    """Given the data, rows[k] · (u, a, 1) at times[k] is N(0, 1), independently for each k."""

    times: Ints
    rows: Floats


def factor_gaps(ansley: Ansley, z: Floats) -> tuple[Gaps, float]:
    """Return R and h for the NaN entries of z, and the residual sum of squares."""
    m = ansley.ar.shape[1]
    times = np.flatnonzero(np.isnan(z))
    require_memory(8 * (m + 2) * times.size, "the factor of the gaps", "shorten the series")
    gaps = Gaps(times, np.empty((times.size, m + 2)))
    rss = _reduce(ansley, z, gaps.rows, np.zeros((m, m + 1)), np.empty((m + 1, m + 2)))
    return gaps, rss


@loop
def _reduce(ansley: Ansley, z: Floats, rows: Floats, W: Floats, scratch: Floats) -> float:
    """Fill the rows of R, last first, and return the residual sum of squares.

    The squares of the later steps add up to |W (a, 1)|² + rss, with W upper triangular.
    """
    m, k, rss, settled = len(W), len(rows), 0.0, False
    varying = max(len(ansley.ar), len(ansley.band))
    for t in range(z.size - 1, -1, -1):
        ar, band = columns_at(ansley, t)
        if np.isnan(z[t]):
            k -= 1
            _add_gap(W, ar, band, scratch, rows[k])
            settled = False
        else:
            if not settled or t < varying:  # Far from a gap, every step has the same rotations.
                settled = _add_known_step(W, ar, band, scratch[m], scratch)
            rss += _add_value(W, scratch, z[t], band[0])
    for i in range(m):  # The first state is zero.
        rss += W[i, m] ** 2
    return rss


@loop
def _loadings(W: Floats, i: int, ar: Floats, band: Floats) -> tuple[float, float]:
    """Return how row i depends on z and on u, which enter the next state as ar z + band[1:] u."""
    per_z = per_u = 0.0
    for j in range(i, len(W)):
        per_z += W[i, j] * ar[j]
        per_u += W[i, j] * band[j + 1]
    return per_z, per_u


@loop
def _add_gap(W: Floats, ar: Floats, band: Floats, wide: Floats, row: Floats) -> None:
    """Take W back over a gap, where z = a[0] + band[0] u. The unknown u leaves in a row of R."""
    m = len(W)
    wide.fill(0)
    for i in range(m):
        per_z, per_u = _loadings(W, i, ar, band)
        wide[i, 0], wide[i, 1], wide[i, m + 1] = per_u + per_z * band[0], per_z, W[i, m]
        for j in range(i, m - 1):
            wide[i, j + 2] = W[i, j]
    wide[m, 0] = 1  # this step's own square, u²
    triangularize(wide)
    for j in range(m + 2):
        row[j] = wide[0, j]
    for i in range(m):
        for j in range(i, m + 1):
            W[i, j] = wide[i + 1, j + 1]


@loop
def _add_known_step(W: Floats, ar: Floats, band: Floats, top: Floats, turns: Floats) -> bool:
    """Take W's triangle back over a known z, and say whether that left it as it was.

    Here u = (z - a[0]) / band[0]. Only column 0 spoils the triangle, so the row for u is rotated
    up through the others. turns[i] gets row i's cosine, sine and coefficient of z.
    """
    m, squares, length, change = len(W), 1.0, 1.0, 0.0
    top.fill(0)
    for i in range(m - 1, -1, -1):
        per_z, per_u = _loadings(W, i, ar, band)
        squares += per_u * per_u  # In units of -1 / band[0], column 0 cannot underflow.
        longer = np.sqrt(squares)
        c, s, length = per_u / longer, length / longer, longer
        turns[i, 0], turns[i, 1], turns[i, 2] = c, s, per_z + per_u / band[0]
        for j in range(i + 1, m):
            top[j], lower = c * W[i, j - 1] + s * top[j], c * top[j] - s * W[i, j - 1]
            change = max(change, abs(lower - W[i + 1, j]))
            W[i + 1, j] = lower
    top[0] = -length / band[0]
    for j in range(m):
        change = max(change, abs(top[j] - W[0, j]))
        W[0, j] = top[j]
    return change <= 2 * EPS * abs(top[0])


@loop
def _add_value(W: Floats, turns: Floats, z: float, sd: float) -> float:
    """Apply a known step's rotations to the last column of W, and return the square left over."""
    m, top, left = len(W), z / sd, 0.0
    for i in range(m - 1, -1, -1):
        c, s, own = turns[i, 0], turns[i, 1], W[i, m] + turns[i, 2] * z
        top, lower = c * own + s * top, c * top - s * own
        if i == m - 1:
            left = lower * lower
        else:
            W[i + 1, m] = lower
    W[0, m] = top
    return left


@loop
def _offset(row: Floats, a: Floats) -> float:
    """Return row · (0, a, 1)."""
    total = row[-1]
    for j in range(a.size):
        total += row[j + 1] * a[j]
    return total


@loop
def solve(ansley: Ansley, gaps: Gaps, z: Floats, V: Floats, a: Floats) -> None:
    """Overwrite each row v of V with the x that solves R x + h = v."""
    for v in V:
        a.fill(0)
        t = 0
        for k in range(v.size):
            while t < gaps.times[k]:
                ar, band = columns_at(ansley, t)
                advance(a, ar, band, z[t], (z[t] - a[0]) / band[0])
                t += 1
            ar, band = columns_at(ansley, t)
            u = (v[k] - _offset(gaps.rows[k], a)) / gaps.rows[k, 0]
            v[k] = a[0] + band[0] * u
            advance(a, ar, band, v[k], u)
            t += 1


@loop
def sums_of_squares(ansley: Ansley, gaps: Gaps, Z: Floats, a: Floats, sums: Floats) -> None:
    """Add |R x + h|² to `sums` for each complete series in Z."""
    for i, z in enumerate(Z):
        a.fill(0)
        k = 0
        for t in range(z.size):
            ar, band = columns_at(ansley, t)
            u = (z[t] - a[0]) / band[0]
            if k < gaps.times.size and gaps.times[k] == t:
                sums[i] += (gaps.rows[k, 0] * u + _offset(gaps.rows[k], a)) ** 2
                k += 1
            advance(a, ar, band, z[t], u)


@loop
def variances(ansley: Ansley, gaps: Gaps, W: Floats, out: Floats) -> None:
    """Write the diagonal of (R' R)⁻¹ to out, at the times of the gaps.

    W is (m + 1) × (m + 1) and starts at zero. Between steps it is upper triangular, with W' W the
    covariance of (a, 0). Within a step it is that of (u, a). So each variance is a sum of squares.
    """
    m, k = len(W) - 1, 0
    for t in range(gaps.times[0], gaps.times[-1] + 1):
        ar, band = columns_at(ansley, t)
        missing, row = t == gaps.times[k], gaps.rows[k]
        for i in range(m):
            total = 0.0
            for j in range(m, 0, -1):
                W[i, j] = W[i, j - 1]
                total += W[i, j] * row[j]
            W[i, 0] = -total / row[0] if missing else -W[i, 1] / band[0]
        if missing:
            W[m, 0] = 1 / row[0]
            triangularize(W)
            k += 1
        for i in range(m + 1):
            u = W[i, 0]
            z = W[i, 1] + band[0] * u if missing else 0.0
            out[t] += z * z
            for j in range(m):
                W[i, j] = W[i, j + 1]
            W[i, m] = 0
            advance(W[i, :m], ar, band, z, u)
        triangularize(W)
