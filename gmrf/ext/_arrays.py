"""The few array operations that a prior needs, so that it is written once for all libraries.

Fields run along the first axis. Only a product of effects has a second one.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import issparse

from gmrf._base.types import Floats, Ints
from gmrf.effects import NumericalFunction, derived
from gmrf.ext._interpolant import Interpolant
from gmrf.linalg import Matrix, entry_rows

# Up to so many diagonals of a matrix are taken as slices, which are eight times as fast as indices.
FEW_DIAGONALS = 4


class Arrays:
    """NumPy's operations. A subclass gives another library's, and is an effect's `xp`."""

    lib: Any = np

    def __init__(self, *, tabulate: bool = False) -> None:
        self.tabulate = tabulate

    def floats(self, values: Any) -> Any:
        """Return the values in the library's own floating type."""
        return np.asarray(values, np.float64)

    def sum_rows(self, X: Any, rows: Ints, count: int) -> Any:
        """Return `count` rows, after adding row i of X to row ``rows[i]``, which ascends."""
        total = self.zeros_like(count, X)
        np.add.at(total, rows, X)
        return total

    def call_back(self, function: NumericalFunction, arguments: Sequence[Any]) -> Any:
        """Return the exact value of a function that only gmrf can compute."""
        return function(*arguments)

    def apply(self, function: NumericalFunction, arguments: Sequence[Any]) -> Any:
        """Return that value, from a table if that is wanted and the function allows it."""
        if self.tabulate and function.typical is not None:
            return derived(function, Interpolant)(arguments[0], self)
        return self.call_back(function, arguments)

    def log(self, x: Any) -> Any:
        """Return log x."""
        return self.lib.log(self.floats(x))

    def exp(self, x: Any) -> Any:
        """Return exp x."""
        return self.lib.exp(self.floats(x))

    def sqrt(self, x: Any) -> Any:
        """Return √x."""
        return self.lib.sqrt(self.floats(x))

    def scale_rows(self, factors: Any, X: Any) -> Any:
        """Return diag(factors) X."""
        factors = self.floats(factors)
        return factors * X if X.ndim == 1 else factors[:, None] * X

    def times(self, M: Matrix, X: Any) -> Any:
        """Return M X, for a fixed matrix that is dense or CSR."""
        if not issparse(M):
            return self.lib.dot(self.floats(M), X)
        M, count = M.tocsr(), M.shape[0]
        offsets = np.unique(M.indices - entry_rows(M)).tolist()
        if not 0 < len(offsets) <= FEW_DIAGONALS:
            return self.sum_rows(self.scale_rows(M.data, X[M.indices]), entry_rows(M), count)
        total = 0
        for d in offsets:
            values, above = M.diagonal(d), max(-d, 0)
            part = self.scale_rows(values, X[above + d : above + d + values.size])
            total += self.padded(part, above, count - above - values.size)
        return total

    def combine(self, coefficients: Sequence[Any], rows: Floats) -> Any:
        """Return Σ c_k rows[k]."""
        pairs = [(c, row) for c, row in zip(coefficients, rows, strict=True) if row.any()]
        return sum(self.floats(c) * self.floats(row) for c, row in pairs)

    def zeros_like(self, count: int, X: Any) -> Any:
        """Return so many rows of zeros, like those of X."""
        return self.lib.zeros((count,) if X.ndim == 1 else (count, X.shape[1]), X.dtype)

    def padded(self, X: Any, above: int, below: int = 0) -> Any:
        """Return X between so many rows of zeros."""
        top, bottom = ([self.zeros_like(count, X)] if count else [] for count in (above, below))
        return self.lib.concatenate([*top, X, *bottom]) if above or below else X

    def along_both(self, first: Any, second: Any, X: Any, shape: tuple[int, int]) -> Any:
        """Apply one linear map along each axis of a product, which X holds in C order."""
        Y = first(X.reshape((shape[0], -1)))
        rows = Y.shape[0]
        Y = second(Y.reshape((rows, shape[1], -1)).transpose((1, 0, 2)).reshape((shape[1], -1)))
        Y = Y.reshape((Y.shape[0], rows, -1)).transpose((1, 0, 2))
        return Y.reshape((-1,) if X.ndim == 1 else (Y.shape[0] * Y.shape[1], -1))


def evaluated(function: NumericalFunction, s: Any, gradient: bool) -> Any:
    """Return the value and any derivatives as one vector like s, for a library's callback.

    Where there is no field they are NaN, which a sampler rejects.
    """
    try:
        value, derivatives = function.evaluate(np.asarray(s, np.float64), gradient)
    except ValueError:
        return np.full(1 + gradient * s.size, np.nan, s.dtype)
    return np.append(value, [] if derivatives is None else derivatives).astype(s.dtype)
