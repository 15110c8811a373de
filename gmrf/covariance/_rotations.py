"""Plane rotations."""

import numpy as np

from gmrf._base.jit import loop
from gmrf._base.types import Floats


@loop
def givens(a: float, b: float) -> tuple[float, float]:
    """Return the cosine and sine that turn (a, b) into (r, 0), with r ≥ 0."""
    squares = a * a + b * b
    if not 1e-280 < squares < 1e280:  # Underflow would leave the rotation not orthogonal.
        largest = max(abs(a), abs(b))
        if largest == 0:
            return 1.0, 0.0
        a, b = a / largest, b / largest
        squares = a * a + b * b
    r = np.sqrt(squares)
    return a / r, b / r


@loop
def rotate(x: Floats, y: Floats, c: float, s: float) -> None:
    """Overwrite (x, y) with (c x + s y, c y - s x)."""
    for i in range(x.size):
        x[i], y[i] = c * x[i] + s * y[i], c * y[i] - s * x[i]


@loop
def triangularize(W: Floats) -> None:
    """Make W upper triangular, keeping W' W, by rotating adjacent rows from the bottom up.

    Zeros cost no rotation. So an m × m triangle that is spoiled by a few subdiagonals, or shifted
    right by a few full columns, is restored in O(m²).
    """
    rows, columns = W.shape
    for j in range(min(rows - 1, columns)):
        for i in range(rows - 1, j, -1):
            if W[i, j] != 0:
                c, s = givens(W[i - 1, j], W[i, j])
                rotate(W[i - 1, j:], W[i, j:], c, s)
                W[i, j] = 0
