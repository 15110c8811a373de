"""Turn y = A x + noise, as a caller gives it, into independent observations."""

import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, issparse

from gmrf._base.batches import LOG_2PI
from gmrf._base.checks import floats, vector
from gmrf._base.errors import NotPositiveDefiniteError, warn
from gmrf._base.types import Floats, MatrixLike
from gmrf.field.distribution._alignment import NodeLabels
from gmrf.field.matrix_free import OperatorRows
from gmrf.field.solvers import SolverOptions
from gmrf.linalg import (
    compact,
    compressed,
    in_order,
    nonzeros,
    product,
    selection,
    sparse_matrix,
    symmetric_matrix,
    whiten,
)

_FEW_DIGITS, _SINGULAR = 1e12, 1e15  # condition numbers that leave four digits, and one


class IndependentRows(NamedTuple):
    """y = A x + noise, with independent noise of the given precisions and no value missing."""

    y: Floats
    A: csr_array
    weights: Floats
    log_constant: float  # of the density of the original noise


def linear_rows(A: MatrixLike, labels: NodeLabels, name: str) -> csr_array:
    """Return a caller's matrix on the nodes as a clean one. A vector is one row."""
    A, n = labels.aligned(A, name, -1, 0), labels.n
    given: Any = A if issparse(A) else floats(A, name, copy=False)
    if given.ndim not in (1, 2) or given.shape[-1] != n:
        raise ValueError(f"{name} must have shape ({n},) or (k, {n}), not {given.shape}")
    return nonzeros(sparse_matrix(given.reshape(1, n) if given.ndim == 1 else given, name))


def observations(
    y: ArrayLike, A: MatrixLike | None, noise_var: MatrixLike, labels: NodeLabels
) -> IndependentRows:
    """Check the arguments of `observe`, drop what is missing, and decorrelate the rest."""
    if A is None:
        rows = selection(np.arange(labels.n), labels.n)
        y, noise_var = _by_node(y, noise_var, labels)
    else:
        rows = linear_rows(A, labels, "A")
        if hasattr(y, "axes") and np.shape(y) == rows.shape[:1]:
            labels.check_rows(y.axes[0], rows)
    m = rows.shape[0]
    values = np.atleast_1d(floats(y, "y", allow_nan=True))
    if values.shape != (m,):
        each = "node" if A is None else "row of A"
        raise ValueError(f"y must have shape ({m},), one value for each {each}, not {values.shape}")
    seen = ~np.isnan(values)
    if not seen.all():
        values, rows = values[seen], rows[seen]
    log_constant = -0.5 * values.size * LOG_2PI
    noise: Any = noise_var
    if not issparse(noise):
        noise = floats(noise, "noise_var", allow_nan=True, copy=False)
    if noise.ndim < 2:
        variances = vector(noise, m, "noise_var", allow_nan=True)
        wrong = seen & ~(variances >= np.finfo(float).tiny)
        if wrong.any():
            where = f" at index {wrong.argmax()}" if noise.ndim else ""
            raise ValueError(
                f"noise_var must be positive, but is {variances[wrong.argmax()]:g}{where}; "
                "for exact values use condition or constrain"
            )
        log_det = float(np.log(variances[seen]).sum())
        return IndependentRows(values, rows, 1 / variances[seen], log_constant - 0.5 * log_det)
    if noise.shape != (m, m):
        raise ValueError(f"as a matrix, noise_var must have shape ({m}, {m}), not {noise.shape}")
    T, log_det = _decorrelation(nonzeros(symmetric_matrix(noise_var, "noise_var")[seen][:, seen]))
    rows = _decorrelated(T, rows)
    return IndependentRows(T @ values, rows, np.ones(values.size), log_constant - 0.5 * log_det)


def is_operator(A: Any) -> bool:
    """Return whether A is a SciPy `LinearOperator`, without importing those."""
    return isinstance(A, getattr(sys.modules.get("scipy.sparse.linalg"), "LinearOperator", ()))


def operator_observations(
    y: ArrayLike, A: Any, noise_var: MatrixLike, mean: Floats, options: SolverOptions
) -> tuple[OperatorRows, Floats]:
    """Check the arguments of `observe`. Return an operator's rows, and the gradient at `mean`."""
    from scipy.sparse.linalg import aslinearoperator

    if not options.is_iterative:
        raise ValueError('a LinearOperator as A needs a field with backend="iterative"')
    m, n = A.shape
    if n != mean.size:
        raise ValueError(f"A must have shape (k, {mean.size}), not {A.shape}")
    if np.shape(np.atleast_1d(y)) != (m,):
        raise ValueError(
            f"y must have shape ({m},), one value for each row of A, not {np.shape(y)}"
        )
    u, v = (np.random.default_rng(0).standard_normal(size) for size in (m, n))
    try:
        image, back = floats(A @ v, "A x"), floats(A.T @ u, "A'y")
    except (NotImplementedError, TypeError):
        raise ValueError("as a LinearOperator, A needs both matvec and rmatvec") from None
    if abs(u @ image - back @ v) > 1e-6 * (np.linalg.norm(image) + np.linalg.norm(back)):
        raise ValueError("the rmatvec of A is not the transpose of its matvec")
    data = observations(y, selection(np.arange(m), m), noise_var, NodeLabels(None, m))
    rows = OperatorRows(aslinearoperator(data.A) @ A, data.weights)
    return rows, rows.A.T @ (rows.w * (data.y - rows.A @ mean))


def _by_node(y: Any, noise: Any, labels: NodeLabels) -> tuple[Any, Any]:
    """Put both in node order. A node that y leaves out is missing."""
    ordered, n = labels.aligned(y, "y", 0, np.nan), labels.n
    if hasattr(noise, "axes") and noise.ndim > 1:
        return ordered, labels.square(noise, "noise_var", 0)
    if hasattr(noise, "axes"):
        return ordered, labels.aligned(noise, "noise_var", 0, np.nan)
    if ordered is not y and np.shape(noise)[:1] == (n,) and (np.ndim(noise) > 1 or np.ptp(noise)):
        warn(
            "y is aligned to the field's labels, but noise_var has no index and is read in the "
            "order of the nodes. Give it the index of y, or pass both as arrays in node order",
            UserWarning,
        )
    return ordered, noise


def _decorrelated(T: Any, A: csr_array) -> csr_array:
    if issparse(T):
        return nonzeros(product(T, A))
    reached = np.unique(A.indices)  # Only these columns fill.
    return in_order(compressed(T @ compact(A[:, reached])) @ selection(reached, A.shape[1]))


def _decorrelation(noise: csr_array) -> tuple[Any, float]:
    if not noise.shape[0]:
        return noise, 0.0
    try:
        T, log_det, condition = whiten(compact(noise))
    except np.linalg.LinAlgError:
        condition = np.inf
    if condition > _SINGULAR:
        raise NotPositiveDefiniteError(
            "noise_var must be positive definite; for exact values use condition or constrain"
        )
    if condition > _FEW_DIGITS:
        warn("noise_var is nearly singular, so results may have few correct digits")
    return T, log_det
