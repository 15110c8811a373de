"""What a worker does to build a tile: each function here changes its first argument alone.

Tiles are stored by columns. BLAS is called from kernels, because SciPy's wrappers hold the GIL, and
a worker that cannot answer its peers keeps them waiting.
"""

import numpy as np

from gmrf._base import blas
from gmrf._base.blas import LOWER, NON_UNIT, PLAIN, RIGHT, TRANSPOSED
from gmrf._base.jit import loop
from gmrf._base.types import Floats, Ints, Nodes
from gmrf.factor._backend import Breakdown


def flat(A: np.ndarray) -> np.ndarray:
    """Return the entries by columns. What arrived read-only is copied, or Numba would recompile."""
    return np.require(A, requirements=("F", "W", "A")).reshape(-1, order="F")


def add(C: Floats, A: Floats, columns: int | None = None) -> None:
    """C += A, in all columns or in the first few."""
    C[:, :columns] += A[:, :columns]


def add_entries(C: Floats, places: Ints, values: Floats | float) -> None:
    """Add values at distinct places, counted by columns."""
    flat(C)[places] += values


def add_patch(
    C: Floats, A: Floats, flip: bool, source: tuple[Nodes, Nodes], target: tuple[Nodes, Nodes]
) -> None:
    """Add the `source` rows and columns of A, or of A' if `flip`, to the `target` ones of C."""
    strides = (len(A), 1) if flip else (1, len(A))
    _add_patch(flat(C), len(C), flat(A), *strides, *map(flat, (*source, *target)))


def subtract_product(C: Floats, A: Floats, B: Floats, flip_A: bool, flip_B: bool) -> None:
    """C -= A B, with either transposed."""
    (m, n), k = C.shape, A.shape[0 if flip_A else 1]
    _gemm(_form(flip_A), _form(flip_B), m, n, k, flat(A), len(A), flat(B), len(B), flat(C))


def subtract_gram(C: Floats, A: Floats) -> None:
    """C -= A A' in the lower triangle."""
    _syrk(len(A), A.shape[1], flat(A), flat(C))


def divide(C: Floats, L: Floats, flip: bool) -> None:
    """C = C inv(L), or C inv(L') if `flip`, from the lower triangle of L."""
    _trsm(_form(flip), len(C), len(L), flat(L), flat(C))


def cholesky(C: Floats, nodes: Nodes) -> None:
    """Replace the lower triangle with its Cholesky factor."""
    info = _potrf(len(C), flat(C))
    if info or not (C.diagonal() > 0).all():  # Some LAPACKs let NaN through.
        raise Breakdown(int(nodes[info - 1 if info else np.argmin(C.diagonal() > 0)]))


def _form(flip: bool) -> int:
    return TRANSPOSED if flip else PLAIN


@loop
def _add_patch(
    C: Floats,
    lead: int,
    A: Floats,
    down: int,
    across: int,
    rows: Nodes,
    columns: Nodes,
    to_rows: Nodes,
    to_columns: Nodes,
) -> None:
    for j in range(columns.size):
        source, target = A[across * columns[j] :], C[lead * to_columns[j] :]
        for i in range(rows.size):
            target[np.uint32(to_rows[i])] += source[np.uint64(down * rows[i])]


@loop
def _gemm(
    a: int, b: int, m: int, n: int, k: int, A: Floats, lda: int, B: Floats, ldb: int, C: Floats
) -> None:
    blas.gemm((a, b, m, n, k, -1.0, A, lda, B, ldb, 1.0, C, m))


@loop
def _syrk(n: int, k: int, A: Floats, C: Floats) -> None:
    blas.syrk((LOWER, PLAIN, n, k, -1.0, A, n, 1.0, C, n))


@loop
def _trsm(form: int, m: int, n: int, L: Floats, C: Floats) -> None:
    blas.trsm((RIGHT, LOWER, form, NON_UNIT, m, n, 1.0, L, n, C, m))


@loop
def _potrf(n: int, C: Floats) -> int:
    return blas.potrf((LOWER, n, C, n, 0))
