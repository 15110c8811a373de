"""The sparse Cholesky factor, over whichever backend computes it."""

from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array, csr_array

from gmrf._base.checks import floats
from gmrf._base.errors import warn
from gmrf._base.types import Floats, Ints, MatrixLike
from gmrf.factor._analysis import Analysis
from gmrf.factor._band import Band, BandEngine
from gmrf.factor._cholesky import Cholesky, check_single_precision, cholesky
from gmrf.factor._definite import PRECISION
from gmrf.linalg import symmetric_matrix


class Factor:
    """The Cholesky factorization ``Q[p][:, p] = L L'`` of a sparse positive definite matrix.

    Only `L` and `permutation` show the reordering. Everything else is in the caller's node order.

    Parameters
    ----------
    Q : sparse or dense matrix, shape (n, n)
        Symmetric and positive definite, with both triangles given. Stored zeros count as part of
        the pattern, so they reserve room for `refactor`.
    ordering : str or array of int
        "auto", "natural", "rcm", "gps", "amd", "nested_dissection", or the permutation p.
    backend : {"auto", "cholmod", "native", "band", "dask"}
        What computes the factor. All give the same answers, up to rounding.

    Raises
    ------
    NotPositiveDefiniteError
        If Q is indefinite, or singular to working precision. It names a node.
    MemoryError
        If the factor would not fit, before it is allocated.

    Warns
    -----
    AccuracyWarning
        If Q is so nearly singular that fewer than about four digits can be trusted.

    Examples
    --------
    >>> from gmrf import Factor
    >>> f = Factor([[2.0, -1.0], [-1.0, 1.0]])
    >>> f.solve([0.0, 1.0]).round(12)
    array([1., 2.])
    >>> f.refactor([[4.0, -2.0], [-2.0, 2.0]]).marginal_variances().round(12)
    array([0.5, 1. ])
    """

    _analysis: Analysis
    _numeric: Cholesky | None  # None once its memory has been handed on
    _held = False  # True if a distribution computes with this factor
    _root_is_given = False  # True if L is exact, and Q merely its rounded square

    def __init__(
        self,
        Q: MatrixLike,
        *,
        ordering: str | ArrayLike = "auto",
        backend: str = "auto",
    ) -> None:
        M = symmetric_matrix(Q, PRECISION)
        self._analysis = Analysis(M, ordering, backend)
        self._numeric = _warned(_as_given(cholesky(self._analysis, M.data), Q))

    @property
    def shape(self) -> tuple[int, int]:
        """The shape of Q."""
        return cholesky_of(self).analysis.template.shape

    @property
    def backend(self) -> str:
        """The backend in use; never "auto"."""
        return cholesky_of(self).analysis.backend

    @property
    def permutation(self) -> Ints:
        """The permutation p: column j of L belongs to node ``p[j]``."""
        return cholesky_of(self).analysis.permutation.astype(np.int64)

    @property
    def L(self) -> csc_array:
        """The lower triangular factor of ``Q[p][:, p]``, built anew at each use."""
        return cholesky_of(self).lower()

    def logdet(self) -> float:
        """Return log det Q = 2 Σ log L[j, j]."""
        return cholesky_of(self).logdet

    def solve(self, b: MatrixLike) -> Floats:
        """Return the solution x of Q x = b.

        Parameters
        ----------
        b : array, shape (n,) or (n, k)
            One right-hand side, or one in each column.

        Returns
        -------
        ndarray
            A new dense array of the same shape.
        """
        n = self.shape[0]
        x = np.asarray(floats(b, "b"), order="C")
        if x.ndim not in (1, 2) or len(x) != n:
            raise ValueError(f"b must have shape ({n},) or ({n}, k), not {x.shape}")
        cholesky_of(self).solve(x[:, None] if x.ndim == 1 else x)
        return x

    def marginal_variances(self) -> Floats:
        """Return the diagonal of S = inv(Q), by the Takahashi recursions.

        From the last column to the first, and for each j >= i in the pattern of column i,

            S[i, j] = (δ[i, j] / L[i, i] - Σ_{k > i} L[k, i] S[k, j]) / L[i, i].

        This takes about twice the operations of the factorization.
        """
        return cholesky_of(self).variances()

    def selected_inverse(self) -> csr_array:
        """Return inv(Q) on the pattern of L + L', in node order, with sorted indices.

        That pattern holds Q's. An entry outside it is not computed, and in general is not zero.
        The first call on an analysis also lays out that pattern, and keeps it for later ones.
        """
        return cholesky_of(self).selected_inverse()

    def refactor(self, Q: MatrixLike, *, overwrite: bool = False) -> "Factor":
        """Factorize another matrix with this factor's ordering and analysis.

        Parameters
        ----------
        Q : sparse or dense matrix, shape (n, n)
            Its nonzeros must lie within the analyzed pattern. A float64 CSR or CSC matrix on just
            that pattern is the fastest.
        overwrite : bool
            Hand this factor's memory to the new one. Whether that succeeds or fails, this factor
            can then only `refactor` again. Ignored for a factor that a distribution holds.

        Returns
        -------
        Factor
        """
        if overwrite and not self._held:
            # The analysis recycles what is dropped here.
            self._numeric = None
        values = self._analysis.template.checked_values(Q, PRECISION, None)
        return factor_of(_warned(_as_given(cholesky(self._analysis, values), Q)))

    def __reduce__(self) -> tuple[Any, ...]:
        # Factorizing again costs about as much as sending L, and suits every backend.
        if self._root_is_given:
            return factor_from_root, (self.L, self.permutation), {"_held": self._held}
        arguments = self.permutation, self.backend, cholesky_of(self).matrix
        return _rebuild, arguments, {"_held": self._held}

    def __repr__(self) -> str:
        n, backend = self._analysis.permutation.size, self._analysis.backend
        return f"<Factor: {n:,} nodes, {'overwritten' if self._numeric is None else backend}>"


def factor_of(numeric: Cholesky) -> Factor:
    """Return the public face of a factorization."""
    f = Factor.__new__(Factor)
    f._analysis, f._numeric = numeric.analysis, numeric
    return f


def cholesky_of(factor: Factor) -> Cholesky:
    """Return the factorization behind a `Factor`."""
    if factor._numeric is None:
        raise ValueError(
            "this factor gave its memory to refactor(overwrite=True): use the factor that "
            "refactor returned, or refactor again"
        )
    return factor._numeric


def _as_given(numeric: Cholesky, Q: MatrixLike) -> Cholesky:
    return check_single_precision(numeric) if getattr(Q, "dtype", None) == np.float32 else numeric


def _warned(numeric: Cholesky) -> Cholesky:
    if numeric.doubt:
        warn(numeric.doubt)
    return numeric


def _rebuild(permutation: Ints, backend: str, Q: csr_array) -> Factor:
    Q = Q.copy()  # joblib hands over read-only arrays.
    return factor_of(cholesky(Analysis(Q, permutation, backend), Q.data))


def factorize(
    Q: csr_array, *, ordering: Any = "auto", backend: str = "auto", name: str = PRECISION
) -> Factor:
    """Factorize a matrix as `symmetric_matrix` returns it, adopting it with no check or copy."""
    return factor_of(_warned(cholesky(Analysis(Q, ordering, backend), Q.data, name=name)))


def factor_from_root(L: csc_array | csr_array, permutation: ArrayLike | None = None) -> Factor:
    """Return the band factor with ``Q[p][:, p] = L L'``, for an L that is known exactly.

    Such an L keeps digits that are lost in merely rounding an ill-conditioned Q.
    """
    n = L.shape[0]
    p = np.arange(n) if permutation is None else np.asarray(permutation)
    lower = L.tocoo()
    R = csr_array((lower.data, (p[lower.row], p[lower.col])), (n, n))
    # A product drops the entries that come out as zero, but the pattern must hold that of L.
    ones = csr_array((np.ones(R.nnz), R.indices, R.indptr), (n, n))
    room = csr_array(ones @ ones.T)
    room.sort_indices()
    analysis = Analysis(room, p, "band")
    values = analysis.template.checked_values(R @ R.T, PRECISION, None)
    band = np.zeros((n, (lower.row - lower.col).max() + 1))
    band[lower.col, lower.row - lower.col] = lower.data
    f = factor_of(
        Cholesky(analysis, values, Band(cast(BandEngine, analysis.engine), band, R.diagonal()))
    )
    f._root_is_given = True
    return f
