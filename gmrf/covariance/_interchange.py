"""From the upper Cholesky factor to the lower one, by rotations whose sines are correlations."""

from typing import NamedTuple

import numpy as np

from gmrf._base.jit import loop
from gmrf._base.types import Floats, MatrixLike
from gmrf.covariance._dense import square
from gmrf.covariance._rotations import givens, rotate


class Interchange(NamedTuple):
    """The lower triangular L with L' L = U' U, and the sines of the rotations that made it."""

    L: Floats
    rho: Floats


def interchange(U: MatrixLike) -> Interchange:
    """Turn the upper Cholesky factor of A = U' U into the lower one, with A = L' L.

    One plane rotation of rows i and j clears entry (i, j), row by row from the top. The cost is
    O(p³), and A is never formed.

    Parameters
    ----------
    U : array_like, shape (p, p)
        Upper triangular and nonsingular, such as the R of a QR factorization. The signs of its
        rows do not matter.

    Returns
    -------
    L, rho : ndarray
        A named tuple. L is lower triangular with a positive diagonal. rho[i, j] is the sine of
        the rotation: if A is a covariance, the partial correlation of variables i and j given
        those between them.

    Examples
    --------
    >>> L, rho = interchange([[5, 3], [0, 4]])
    >>> L
    array([[4., 0.],
           [3., 5.]])
    >>> float(rho[0, 1])
    0.6
    """
    W = square(U, "U")
    if (below := np.tril(W, -1)).any():
        i, j = np.argwhere(below)[0]
        raise ValueError(
            f"U must be upper triangular, but entry ({i}, {j}) is {W[i, j]:g}. "
            "If it is the factor from numpy.linalg.cholesky, pass its transpose"
        )
    if (zeros := np.flatnonzero(W.diagonal() == 0)).size:
        raise ValueError(f"U must be nonsingular, but entry ({zeros[0]}, {zeros[0]}) is zero")
    W[W.diagonal() < 0] *= -1
    rho = np.eye(len(W))
    for i in range(len(W) - 1):
        _clear_row(W, rho, i)
    return Interchange(np.tril(W), rho)


@loop
def _clear_row(W: Floats, rho: Floats, i: int) -> None:
    for j in range(i + 1, len(W)):
        c, s = givens(W[j, j], W[i, j])
        rho[i, j] = rho[j, i] = s
        # Both rows are zero between columns i and j.
        rotate(W[j, : i + 1], W[i, : i + 1], c, s)
        rotate(W[j, j:], W[i, j:], c, s)
