"""Dense algebra on the views of `_strips.matrix`: by BLAS when large, and in strips when small."""

import numpy as np

from gmrf._base import blas
from gmrf._base.blas import LOWER, NON_UNIT, PLAIN, RIGHT, TRANSPOSED
from gmrf._base.jit import loop
from gmrf._base.types import Floats
from gmrf.factor._strips import HEIGHT, MASKED_LOADS, load, store

# The multiplications above which BLAS repays its call and its copies.
_LARGE = 1_000_000 if MASKED_LOADS else 3_000


@loop
def _lead(A: Floats) -> int:
    return max(A.strides[0], A.strides[1]) // 8


@loop
def _subtract_in_strips(C: Floats, A: Floats, B: Floats, slope: int) -> None:
    """C -= A B, four columns at a time, from row `slope` × column down."""
    rows, last = C.shape[0], C.shape[1] - 1
    for j0 in range(0, last + 1, 4):
        # Past the edge the last column stands in, and is merely computed again.
        j1, j2, j3 = min(j0 + 1, last), min(j0 + 2, last), min(j0 + 3, last)
        for i in range(slope * j0, rows, HEIGHT):
            c0, c1, c2, c3 = load(C, i, j0), load(C, i, j1), load(C, i, j2), load(C, i, j3)
            for p in range(A.shape[1]):
                a = load(A, i, p)
                c0 = c0 - a * B[p, j0]
                c1 = c1 - a * B[p, j1]
                c2 = c2 - a * B[p, j2]
                c3 = c3 - a * B[p, j3]
            store(C, i, j0, c0)
            store(C, i, j1, c1)
            store(C, i, j2, c2)
            store(C, i, j3, c3)


@loop
def _finish_column(X: Floats, j: int, start: int, stop: int, B: Floats, scale: float) -> None:
    """X[:, j] = (X[:, j] - X[:, start:stop] B[start:stop, j]) × scale."""
    for i in range(0, X.shape[0], HEIGHT):
        x = load(X, i, j)
        for p in range(start, stop):
            x = x - load(X, i, p) * B[p, j]
        store(X, i, j, x * scale)


@loop
def subtract_product(C: Floats, A: Floats, B: Floats) -> None:
    """C -= A B. Only B may be a transposed view."""
    (m, n), k = C.shape, A.shape[1]
    if m * n * k > _LARGE:
        form = PLAIN if B.strides[0] == 8 else TRANSPOSED
        blas.gemm((PLAIN, form, m, n, k, -1.0, A, _lead(A), B, _lead(B), 1.0, C, _lead(C)))
    else:
        _subtract_in_strips(C, A, B, np.int64(0))


@loop
def subtract_gram(C: Floats, A: Floats) -> None:
    """C -= A A' in the lower triangle. The upper one is left undefined."""
    m, k = A.shape
    if m * m * k > 2 * _LARGE:
        blas.syrk((LOWER, PLAIN, m, k, -1.0, A, _lead(A), 1.0, C, _lead(C)))
    else:
        _subtract_in_strips(C, A, A.T, np.int64(1))


@loop
def divide_by_transpose(X: Floats, L: Floats) -> None:
    """X = X inv(L'), for lower triangular L."""
    m, k = X.shape
    if m * k * k > 2 * _LARGE:
        blas.trsm((RIGHT, LOWER, TRANSPOSED, NON_UNIT, m, k, 1.0, L, _lead(L), X, _lead(X)))
        return
    for a in range(0, k, 4):
        b = min(a + 4, k)
        if a > 0:
            _subtract_in_strips(X[:, a:b], X[:, :a], L[a:b, :a].T, np.int64(0))
        for j in range(a, b):
            _finish_column(X, j, a, j, L.T, 1 / L[j, j])


@loop
def divide(X: Floats, L: Floats) -> None:
    """X = X inv(L), for lower triangular L."""
    m, k = X.shape
    if m * k * k > 2 * _LARGE:
        blas.trsm((RIGHT, LOWER, PLAIN, NON_UNIT, m, k, 1.0, L, _lead(L), X, _lead(X)))
        return
    for b in range(k, 0, -4):
        a = max(b - 4, 0)
        if b < k:
            _subtract_in_strips(X[:, a:b], X[:, b:], L[b:, a:b], np.int64(0))
        for j in range(b - 1, a - 1, -1):
            _finish_column(X, j, j + 1, b, L, 1 / L[j, j])


@loop
def cholesky_panel(P: Floats) -> int:
    """Turn [A11; A21] into [L11; L21], with L11 L11' = A11 and L21 L11' = A21.

    Returns the first column whose pivot is not positive, or -1.
    """
    m, k = P.shape
    if m * k * k > 2 * _LARGE:
        info = blas.potrf((LOWER, k, P, _lead(P), 0))
        if info == 0:
            divide_by_transpose(P[k:], P[:k])
        return info - 1
    for a in range(0, k, 4):
        block = P[a:, a : a + 4]
        if a > 0:
            _subtract_in_strips(block, P[a:, :a], P[a : a + block.shape[1], :a].T, np.int64(0))
        for j in range(block.shape[1]):
            pivot = block[j, j]
            for p in range(j):
                pivot -= block[j, p] * block[j, p]
            if not pivot > 0:
                return a + j
            root = np.sqrt(pivot)
            _finish_column(block, j, np.int64(0), j, block.T, 1 / root)
            block[j, j] = root
    return -1
