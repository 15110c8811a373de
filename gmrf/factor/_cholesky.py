"""One numeric factorization on a prepared analysis, with no checks of arguments and no warnings."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array

from gmrf._base.checks import node_name
from gmrf._base.errors import NotPositiveDefiniteError
from gmrf._base.jit import loop
from gmrf._base.lazy import lazy
from gmrf._base.types import Floats
from gmrf.factor._analysis import Analysis
from gmrf.factor._backend import Breakdown, Triangle
from gmrf.factor._definite import (
    PRECISION,
    check_definite,
    explain,
    is_doubtful,
    smallest_eigenvalue,
)


class Cholesky:
    """Q = R R' in node order, where R = P' L P. It never changes, so threads may share it.

    Solves overwrite and return a C-contiguous n × k array.
    """

    def __init__(
        self, analysis: Analysis, values: Floats, triangle: Triangle, doubt: str | None = None
    ) -> None:
        self.analysis, self.values, self.triangle = analysis, values, triangle
        self.doubt = doubt  # the text of an AccuracyWarning, if Q is nearly singular

    @property
    def logdet(self) -> float:
        """The log determinant of Q."""
        return 2 * _log_product(self.triangle.pivots)

    def solve(self, X: Floats) -> Floats:
        """X = inv(Q) X."""
        self.triangle.solve(X)
        return X

    def solve_root(self, X: Floats, transposed: bool = False) -> Floats:
        """X = inv(R) X, or inv(R') X."""
        self.triangle.solve_root(X, transposed)
        return X

    def variances(self) -> Floats:
        """Return the diagonal of inv(Q)."""
        return self.triangle.variances()

    def inverse_on_pattern(self) -> Floats:
        """Return inv(Q) at each stored entry of the analyzed pattern, by one Takahashi pass."""
        analysis, entries = self.analysis, self.triangle.inverse_entries()
        return analysis.template.mirrored(entries) if analysis.engine.supernodes else entries

    def selected_inverse(self) -> csr_array:
        """Return inv(Q) on the pattern of L + L', in node order."""
        return self.analysis.inverse_layout.matrix(self.triangle.stored(inverse=True))

    def lower(self) -> csc_array:
        """Return L."""
        L = self.analysis.places()
        L.data = self.triangle.stored(inverse=False)[L.data]
        return L

    @lazy
    def matrix(self) -> csr_array:
        """Q itself, sharing its values."""
        return self.analysis.template.matrix(self.values)

    @lazy
    def root(self) -> csr_array:
        """R as a sparse matrix."""
        L, p = self.lower().tocoo(), self.analysis.permutation
        return csr_array((L.data, (p[L.row], p[L.col])), L.shape)


def cholesky(
    analysis: Analysis,
    values: Floats,
    *,
    name: str = PRECISION,
    labels: NDArray[Any] | None = None,
    always_estimate: bool = False,
) -> Cholesky:
    """Factorize the matrix with these finite, symmetric CSR values, which are adopted.

    Messages use `name` and `labels`. `always_estimate` looks for near singularity even where
    nothing hints at it.
    """
    diagonal, doubt = analysis.template.diagonal, None
    try:
        triangle = analysis.engine.factorize(values)
        if always_estimate or is_doubtful(triangle, values, diagonal):
            doubt = check_definite(triangle, values[diagonal], name)
    except Breakdown as breakdown:
        Q = analysis.template.matrix(values)
        raise explain(Q, int(breakdown.args[0]), name, labels) from None
    return Cholesky(analysis, values, triangle, doubt)


def check_single_precision(numeric: Cholesky, labels: NDArray[Any] | None = None) -> Cholesky:
    """Refuse a float32 matrix if no more than its rounding keeps it from being singular."""
    values = numeric.values
    if (values.astype(np.float32).view(np.uint32) & 0xFF).any():  # Short numbers are exact.
        scale = np.sqrt(values[numeric.analysis.template.diagonal])
        eigenvalue, node = smallest_eigenvalue(numeric.triangle, scale)
        if eigenvalue < 2 * np.finfo(np.float32).eps:
            raise NotPositiveDefiniteError(
                f"{PRECISION} is singular at {node_name(node, labels)}, to within the rounding of "
                "float32. For an intrinsic model pass null_space= to GMRF, or else use float64",
                node,
            )
    return numeric


@loop
def _log_product(pivots: Floats) -> float:
    """Take a logarithm only when the product nears overflow. Pivots lie within 1e±162."""
    total, product = 0.0, 1.0
    for pivot in pivots:
        product *= pivot
        if not 1e-100 < product < 1e100:
            total, product = total + np.log(product), 1.0
    return total + np.log(product)
