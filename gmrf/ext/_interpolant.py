"""A log determinant as a function of one parameter, interpolated once for a sampler's every step.

log det(A + s B) = const + Σ log(1 + s λ) with λ >= 0. In t = log s it is analytic within π of the
real axis, so polynomials on short pieces converge fast, and it is linear far out on both sides.
"""

from typing import Any

import numpy as np
from numpy.polynomial import chebyshev, polynomial

from gmrf.effects import NumericalFunction

_WIDTH, _DEGREE = 4.0, 15  # of each piece, in t: the error is below 1e-9 for each node
# Below the first piece s λ < 1e-8. Above the last, a factor has fewer than six digits left.
_FIRST, _PIECES = -20.0, 11
_TINY = 1e-30  # stands for s = 0


class Interpolant:
    """Polynomial pieces through a function's values at their Chebyshev points."""

    def __init__(self, function: NumericalFunction) -> None:
        self.start = np.log(function.typical or 1) + _FIRST
        points = chebyshev.chebpts2(_DEGREE + 1)  # They include both ends, so the pieces meet.
        t = self.start + _WIDTH * (np.arange(_PIECES) + (points[:, None] + 1) / 2)
        values = np.vectorize(function)(np.exp(t))
        pieces = polynomial.polyfit(points, values, _DEGREE).T
        lines = np.zeros((2, _DEGREE + 1))  # These carry on from the ends, as two more pieces.
        for line, piece, end in zip(lines, pieces[[0, -1]], (-1, 1), strict=True):
            slope = polynomial.polyval(end, polynomial.polyder(piece))
            line[:2] = polynomial.polyval(end, piece) + end * slope, slope
        self.pieces = np.vstack([lines[0], pieces, lines[1]])

    def __call__(self, s: Any, xp: Any) -> Any:
        """Return the interpolated value, in the library's own operations."""
        place = (xp.log(s + _TINY) - float(self.start)) / _WIDTH + 1
        piece = (place >= xp.floats(np.arange(1, _PIECES + 2))).sum()
        u, coefficients = 2 * (place - xp.floats(piece)) - 1, xp.floats(self.pieces)[piece]
        value = coefficients[_DEGREE]
        for k in range(_DEGREE - 1, -1, -1):
            value = value * u + coefficients[k]
        return value
