"""The Levinson step-down: whether an autoregression is stationary, and how it starts."""

from decimal import Context, Decimal, localcontext
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gmrf._base.checks import floats
from gmrf._base.types import Floats

# Each step divides by 1 - κ², which near a unit root would cancel every digit of a float.
_EXTENDED = Context(prec=80)


class Predictors(NamedTuple):
    """The best linear predictors of a stationary AR(p) value from its last k, for k = 0..p.

    x[t] - Σ_j coefficients[k, j] x[t - 1 - j] has variance σ² variances[k]. So row p is phi,
    variances[p] is 1, and variances[0] is the variance of the series over σ².
    """

    coefficients: Floats  # (p + 1) × p, zero from column k of row k on
    variances: Floats  # p + 1


def lag_coefficients(values: ArrayLike, name: str) -> Floats:
    """Return the coefficients of lags 1, 2, ... as a new vector. One number is lag 1."""
    array = np.atleast_1d(floats(values, name))
    if array.ndim != 1:
        raise ValueError(f"{name} must be a number or a list of numbers, not shape {array.shape}")
    return array


def step_down(phi: Floats, name: str = "phi", way_out: str = "difference the series") -> Predictors:
    """Return the predictors of x[t] = Σ_j phi[j] x[t - 1 - j] + noise, correctly rounded.

    Raises ValueError, which calls the coefficients `name` and ends in `way_out`, unless the
    process is stationary. A root that only rounding keeps off the unit circle counts as on it.
    """
    with localcontext(_EXTENDED):
        rows, variances = [[Decimal(a) for a in phi.tolist()]], [Decimal(1)]
        while (row := rows[-1]) and abs(kappa := row[-1]) < 1:  # the partial autocorrelation
            shrink, rest = 1 - kappa * kappa, row[:-1]
            rows.append([(a + kappa * b) / shrink for a, b in zip(rest, rest[::-1], strict=True)])
            variances.append(variances[-1] / shrink)
    if row or (variances[-1] > 1e6 and _has_unit_root(phi)):
        shown = np.array2string(phi, separator=", ", threshold=8, max_line_width=200)
        raise ValueError(
            f"{name} = {shown} is not stationary: 1 - {name}[0] z - {name}[1] z² - ... has a "
            f"root on or inside the unit circle; {way_out}"
        )
    coefficients = np.zeros((phi.size + 1, phi.size))
    for row in rows:
        coefficients[len(row), : len(row)] = row
    return Predictors(coefficients, np.array(variances[::-1], dtype=float))


def _has_unit_root(phi: Floats) -> bool:
    """Say whether the polynomial is zero, to rounding, on the circle next to any of its roots."""
    polynomial = np.append(1.0, -phi)
    values = np.polyval(polynomial, np.exp(1j * np.angle(np.roots(polynomial))))
    return bool(np.abs(values).min() <= 2 * np.finfo(float).eps * np.abs(polynomial).sum())
