"""Build a precision from full conditionals."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import bsr_array, csr_array, eye_array, issparse

from gmrf._base.checks import floats, node_name, vector
from gmrf._base.errors import NotPositiveDefiniteError
from gmrf._base.types import Floats, MatrixLike
from gmrf.field.distribution._alignment import NodeLabels
from gmrf.graph import label_array
from gmrf.linalg import entry_rows, nonzeros, rounding_of, sparse_matrix


def conditional_precision(beta: MatrixLike, kappa: ArrayLike, labels: Any) -> tuple[csr_array, int]:
    """Return Q, with Q_ii = kappa_i and Q_ij = -kappa_i beta_ij, and the size p of its blocks."""
    tolerance = max(rounding_of(beta), rounding_of(kappa))
    if labels is not None and hasattr(beta, "axes") | hasattr(kappa, "axes") and np.ndim(kappa) < 2:
        n = np.shape(beta)[0]
        ids = NodeLabels(label_array(labels, n), n)
        beta, kappa = ids.square(beta, "beta"), ids.aligned(kappa, "kappa")
    given = floats(kappa, "kappa")
    p = given.shape[-1] if given.ndim > 1 else 1
    B = _coefficients(beta, p)
    n = B.shape[0] // p
    if given.ndim < 2:
        given = vector(given, n, "kappa")[:, None, None]
    elif given.shape not in ((p, p), (n, p, p)):
        raise ValueError(
            f"as blocks, kappa must have shape ({p}, {p}) or ({n}, {p}, {p}), not {given.shape}"
        )
    blocks = np.broadcast_to(given, (n, p, p))
    names = label_array(labels, n) if p == 1 and labels is not None else None
    _check_blocks(blocks, tolerance, names)
    own = entry_rows(B) // p == B.indices // p
    if own.any():
        at = node_name(B.indices[own.argmax()] // p, names)
        raise ValueError(f"beta must be zero on its diagonal, but {at} depends on itself")
    K = csr_array(bsr_array((blocks.copy(), np.arange(n), np.arange(n + 1)), B.shape))
    Q = K @ (eye_array(n * p, format="csr") - B)
    gap, root = (Q - Q.T).tocoo(), np.sqrt(Q.diagonal())
    wrong = np.abs(gap.data) > tolerance * root[gap.row] * root[gap.col]
    if wrong.any():
        r, c = gap.row[wrong.argmax()], gap.col[wrong.argmax()]
        i, j = (k // p if names is None else names[k] for k in (r, c))
        entry = f", in entry ({r % p}, {c % p})" if p > 1 else ""
        raise ValueError(
            f"the conditionals of the pair ({i}, {j}) break the symmetry condition: "
            f"kappa[{i}] beta[{i}, {j}] is {0 - Q[r, c]:.12g}, but "
            f"{'the transpose of ' * (p > 1)}kappa[{j}] beta[{j}, {i}] is {0 - Q[c, r]:.12g}{entry}"
        )
    return csr_array(0.5 * (Q + Q.T)), p


def _coefficients(beta: MatrixLike, p: int) -> csr_array:
    given: Any = beta if issparse(beta) else floats(beta, "beta", copy=False)
    shape = given.shape
    if given.ndim == 4 and shape[2:] == (p, p):
        given = given.transpose(0, 2, 1, 3).reshape(shape[0] * p, shape[1] * p)
    if given.ndim != 2 or given.shape[0] != given.shape[1] or given.shape[0] % p or 0 in shape:
        blocks = f" of {p} × {p} blocks like kappa's, or have shape (n, n, {p}, {p})" * (p > 1)
        raise ValueError(f"beta must be a square matrix{blocks}, but has shape {shape}")
    return nonzeros(sparse_matrix(given, "beta"))


def _check_blocks(kappa: Floats, tolerance: float, labels: NDArray[Any] | None) -> None:
    diagonal = np.diagonal(kappa, axis1=1, axis2=2)
    root = np.sqrt(np.where(diagonal > 0, diagonal, 1))[:, None]
    unit = kappa / root / root.mT
    is_asymmetric = (np.abs(unit - unit.mT) > tolerance).any(axis=(1, 2))
    if is_asymmetric.any():
        at = node_name(int(is_asymmetric.argmax()), labels)
        raise ValueError(f"kappa must be symmetric, but is not at {at}")
    wrong = np.linalg.eigvalsh(unit)[:, 0] <= 0
    if wrong.any():
        node, p = int(wrong.argmax()), kappa.shape[1]
        raise NotPositiveDefiniteError(
            f"kappa must be positive{' definite' * (p > 1)}, but is not at "
            f"{node_name(node, labels)}",
            node * p,
        )
