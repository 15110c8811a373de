"""Names for the array types that pass between layers."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array, sparray, spmatrix

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Nodes: TypeAlias = NDArray[np.int32]
Bools: TypeAlias = NDArray[np.bool_]
Index: TypeAlias = int | np.int64  # Kernels widen an index that they pass on, to compile once.
MatrixLike: TypeAlias = ArrayLike | sparray | spmatrix
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None


class Pattern(NamedTuple):
    """Where a sparse matrix has entries: row i holds ``indices[indptr[i]:indptr[i + 1]]``.

    The types are fixed, whatever SciPy chose, so that each kernel compiles once.
    """

    indptr: Ints
    indices: Nodes


def pattern_of(A: csr_array) -> Pattern:
    """Return the pattern of A, sharing its memory where the types allow."""
    return Pattern(
        np.require(A.indptr, np.int64, ["C", "W"]), np.require(A.indices, np.int32, ["C", "W"])
    )
