"""Each solver behind the same few calls, set up as an expert would.

A solver is built from Q, which orders, analyzes and factorizes. `draw` includes making the normal
deviates, and returns one draw in each row.
"""

import ctypes
import os
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
import scipy.sparse as sp


class Ours:
    """The public API, on a bare matrix."""

    def __init__(self, Q: sp.csr_array, backend: str = "auto") -> None:
        import gmrf

        self.factor, self.field = gmrf.Factor(Q, backend=backend), gmrf.GMRF

    @staticmethod
    def prepare(Q: sp.csr_array) -> sp.csr_array:
        """Return Q in the form that the solver wants. This is not timed."""
        return Q

    def refactor(self, Q: sp.csr_array) -> None:
        """Take new values on the same pattern."""
        self.factor = self.factor.refactor(Q)

    def solve(self, b: np.ndarray) -> np.ndarray:
        """Return inv(Q) b."""
        return self.factor.solve(b)

    def draw(self, size: int) -> np.ndarray:
        """Return draws with precision Q."""
        return self.field(self.factor).sample(size, rng=0)

    def variances(self) -> np.ndarray:
        """Return the diagonal of inv(Q)."""
        return self.factor.marginal_variances()


class ScikitSparse:
    """CHOLMOD through scikit-sparse 0.4."""

    def __init__(self, Q: sp.csc_matrix, ordering: str) -> None:
        self.factor = self.library().cholesky(Q, ordering_method=ordering)

    @staticmethod
    def library() -> Any:
        """Load CHOLMOD with threads for BLAS only. Its own four would spin against those."""
        os.environ["OMP_THREAD_LIMIT"] = "1"
        return import_module("sksparse.cholmod")

    @staticmethod
    def prepare(Q: sp.csr_array) -> sp.csc_matrix:
        """Return Q by columns, with 32-bit indices."""
        return sp.csc_matrix((Q.data, Q.indices.astype(np.int32), Q.indptr.astype(np.int32)))

    def refactor(self, Q: sp.csc_matrix) -> None:
        """Take new values on the same pattern."""
        self.factor.cholesky_inplace(Q)

    def solve(self, b: np.ndarray) -> np.ndarray:
        """Return inv(Q) b."""
        return self.factor(b)

    def draw(self, size: int) -> np.ndarray:
        """Return draws with precision Q."""
        z = np.random.default_rng(0).standard_normal((size, self.factor.P().size)).T
        return self.factor.apply_Pt(self.factor.solve_Lt(z, use_LDLt_decomposition=False)).T


class Pardiso:
    """MKL PARDISO in positive definite mode, phase by phase."""

    def __init__(self, Q: tuple[np.ndarray, ...], ordering: int, two_level: int) -> None:
        self.handle, self.settings = np.zeros(64, np.int64), np.zeros(64, np.int32)
        # Our own settings; no iterative refinement; indices from zero.
        self.settings[[0, 1, 7, 23, 34]] = 1, ordering, 0, two_level, 1
        self.Q, self.n = Q, Q[1].size - 1
        self._call(12, np.zeros((1, self.n)))

    @staticmethod
    def prepare(Q: sp.csr_array) -> tuple[np.ndarray, ...]:
        """Return the arrays of the upper triangle."""
        upper = sp.triu(Q, format="csr")
        return upper.data, upper.indptr.astype(np.int32), upper.indices.astype(np.int32)

    def _call(self, phase: int, b: np.ndarray) -> np.ndarray:
        # pypardiso's own wrapper copies the indices at every call, so MKL is called directly.
        mkl, x, error = (
            import_module("pypardiso").ps.libmkl,
            np.empty_like(b),
            np.zeros(1, np.int32),
        )
        arguments = [self.handle, 1, 1, 2, phase, self.n, *self.Q, 0, len(b), self.settings, 0]
        arrays = [np.array([a], np.int32) if isinstance(a, int) else a for a in arguments]
        mkl["pardiso"](*(ctypes.c_void_p(a.ctypes.data) for a in (*arrays, b, x, error)))
        if error[0]:
            raise RuntimeError(f"PARDISO failed with error {error[0]}")
        return x

    def refactor(self, Q: tuple[np.ndarray, ...]) -> None:
        """Take new values on the same pattern."""
        self.Q = Q
        self._call(22, np.zeros((1, self.n)))

    def solve(self, b: np.ndarray) -> np.ndarray:
        """Return inv(Q) b."""
        return self._call(33, b[None])[0]

    def draw(self, size: int) -> np.ndarray:
        """Return draws with precision Q, by the backward substitution alone."""
        return self._call(333, np.random.default_rng(0).standard_normal((size, self.n)))

    def __del__(self) -> None:
        self._call(-1, np.zeros((1, self.n)))


class SuperLU:
    """SciPy's LU factorization in its symmetric mode. It can neither refactorize nor draw."""

    def __init__(self, Q: sp.csc_matrix) -> None:
        from scipy.sparse.linalg import splu

        self.solve = splu(Q, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}).solve

    prepare = staticmethod(ScikitSparse.prepare)


# For each solver, the settings to try. Each cell of a table shows the best of them.
SOLVERS: dict[str, list[Callable[..., Any]]] = {
    "gmrf": [partial(Ours)] * 2,  # as many chances of a quiet moment as a peer has
    "native": [partial(Ours, backend="native")],
    "cholmod": [partial(Ours, backend="cholmod")],
    "scikit-sparse": [partial(ScikitSparse, ordering=name) for name in ("amd", "metis")],
    "PARDISO": [
        partial(Pardiso, ordering=ordering, two_level=two_level)
        for ordering, two_level in ((0, 0), (3, 0), (3, 1))  # minimum degree; threaded METIS
    ],
    "SuperLU": [partial(SuperLU)],
}
