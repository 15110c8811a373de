"""The summaries that a fit, a grid and chains all offer."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, issparse

from gmrf._base.checks import floats, vector
from gmrf._base.types import Bools, Floats, MatrixLike
from gmrf.field import GMRF, Summary, labels_of, probabilities
from gmrf.inference.results import QUANTILES, Draws, Mixture, Transform, summarize
from gmrf.linalg import sparse_matrix


class FieldSummaries(ABC):
    """Summaries of the nodes of a field, or of linear combinations of them."""

    def __init__(self, field: GMRF) -> None:
        self._field, self._labels, self._null_space = field, field.labels, field.null_space

    @abstractmethod
    def _marginals(self, B: csr_array | None) -> Mixture | Draws: ...

    def summary(
        self,
        B: MatrixLike | None = None,
        *,
        quantiles: Sequence[float] = QUANTILES,
        transform: Transform | None = None,
    ) -> Summary:
        """Return the posterior mean, standard deviation and quantiles of x, or of B x.

        What neither the prior nor the data determine has a standard deviation of infinity, and
        NaN in the other columns.

        Parameters
        ----------
        B : sparse or dense matrix of shape (m, n), or one row of shape (n,), optional
            The combinations. The likelihood's A gives the linear predictor. A data frame's index
            labels the result.
        quantiles : sequence of float
            Their probabilities.
        transform : callable, optional
            Summarize this increasing function of each value instead, such as `numpy.exp` for a
            relative risk or `scipy.special.expit` for a probability.

        Returns
        -------
        Summary
        """
        levels, rows = probabilities(quantiles), self._rows(B)
        table = summarize(self._marginals(rows), levels, transform)
        table[:, unknown := self._unknown(rows)] = np.nan
        table[1, unknown] = np.inf
        labels = self._labels.copy() if rows is None else np.arange(rows.shape[0])
        if len(getattr(B, "axes", ())) == 2:  # a data frame
            labels = np.array(B.axes[0])  # type: ignore[union-attr]
        return Summary(labels, table[0], table[1], dict(zip(levels, table[2:], strict=True)))

    def exceedance(self, threshold: ArrayLike, B: MatrixLike | None = None) -> Floats:
        """Return P(x[i] > threshold | y) for each node, or the same for each row of B x.

        Parameters
        ----------
        threshold : float or array_like
            On the scale of the field: a relative risk above 1.2 is ``np.log(1.2)``.
        B : sparse or dense matrix of shape (m, n), or one row of shape (n,), optional

        Returns
        -------
        ndarray
            NaN for what neither the prior nor the data determine.
        """
        rows = self._rows(B)
        unknown = self._unknown(rows)
        threshold = vector(
            threshold if B is not None else labels_of(self._field).aligned(threshold, "threshold"),
            unknown.size,
            "threshold",
        )
        return np.where(unknown, np.nan, self._marginals(rows).exceedance(threshold))

    def _rows(self, B: Any) -> csr_array | None:
        if B is None:
            return None
        B = labels_of(self._field).aligned(B, "B", -1, 0)
        B = B if issparse(B) else floats(B, "B", copy=False)
        rows = sparse_matrix(B.reshape(1, -1) if B.ndim == 1 else B, "B")
        if rows.shape[1] != self._labels.size:
            raise ValueError(
                f"B has {rows.shape[1]} columns, but the field has {self._labels.size} nodes"
            )
        return rows

    def _unknown(self, B: csr_array | None) -> Bools:
        """Mark the combinations that move along a flat direction."""
        if self._null_space is None:
            return np.zeros(self._labels.size if B is None else B.shape[0], dtype=bool)
        reach = abs(self._null_space).sum(axis=1)
        if B is None:
            return reach > 1e-9 * reach.max()
        return abs(B @ self._null_space).sum(axis=1) > 1e-9 * (abs(B) @ (reach + reach.max()))
