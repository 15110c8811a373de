"""The one interface between a field's verbs and whatever solves with its precision.

A covariance is a chain: a solver, and then corrections of low rank, each of which knows its own
algebra and asks the link before it for the rest. Arrays X have a row for each node, are
C-contiguous, and are overwritten.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.errors import AccuracyWarning
from gmrf._base.memory import require_memory
from gmrf._base.types import Floats, Ints
from gmrf.linalg import FEW, Groups, Matrix, Rows, batches, compact, dense, entry_rows, linked


class Doubt(NamedTuple):
    """What was found about rounding: the arguments of a warning that nobody has issued yet."""

    message: str
    category: type[Warning] = AccuracyWarning


class Covariance(ABC):
    """The covariance Σ = M M' of a centered field. M acts on deviates for nodes and soft rows."""

    n: int
    log_det: float  # of the precision
    doubts: tuple[Doubt, ...] = ()
    doubtful = 1e-6  # A variance below this share of the terms that cancelled has too few digits.
    nbytes = 0  # roughly the memory that it holds

    @abstractmethod
    def times(self, X: Floats, soft_slope: Floats | None = None) -> Floats:
        """Return Σ (X + U' soft_slope) for the soft rows U, without forming that large term."""

    @abstractmethod
    def draw(self, X: Floats, noise: Floats) -> Floats:
        """Return M (X, noise), which turns standard normal deviates into draws."""

    @abstractmethod
    def draw_transposed(self, X: Floats, noise: Floats) -> Floats:
        """Return the nodes' part of M' X, and add the soft rows' part to `noise`."""

    @abstractmethod
    def variances(self, rows: Rows | None) -> tuple[Floats, Floats]:
        """Return the diagonal of B Σ B', or of Σ, and the size of the terms that cancelled."""

    @property
    def parts(self) -> Ints:
        """A number below n for each node. Nodes whose numbers differ are independent."""
        return np.zeros(self.n, np.int64)

    def updates(self) -> Iterable[tuple[Matrix, Matrix]]:
        """Yield pairs L, R. Σ is the solver's own inverse plus the symmetric part of each L R'."""
        return ()

    def solved_variances(self, B: csr_array, soft: int = 0) -> Floats:
        """Return |M' b|² for each row b: one solve each, and a sum that cannot cancel."""
        variances = np.empty(m := B.shape[0])
        for part in batches(m, self.n, FEW):
            X = (B if part == slice(0, m) else B[part]).toarray().T.copy()
            noise = np.zeros((soft, X.shape[1]))
            X = self.draw_transposed(X, noise)
            variances[part] = np.einsum("ij,ij->j", X, X) + (noise**2).sum(axis=0)
        return variances

    def cross(self, G: Matrix, *, batched: bool = False) -> Iterator[tuple[Ints, Matrix]]:
        """Yield some rows of G, or all unless `batched`, with their columns of Σ G'.

        Rows that touch independent parts share a right-hand side, and their columns are sparse.
        """
        k = G.shape[0]
        if isinstance(G, np.ndarray) or k <= 4:
            yield np.arange(k), self.times(np.array(dense(G).T, order="C"))
            return
        count, of_row, of_part = linked(G.indptr, self.parts[G.indices], self.n)
        rows, of_node = Groups.of(of_row, count), of_part[self.parts]
        width = int(rows.sizes.max())
        for slots in batches(width, self.n, FEW if batched else width):
            require_memory(
                24.0 * self.n * (slots.stop - slots.start),
                f"the correction for {width:,} linked constraints or dense rows",
                "use fewer, or fix single nodes with condition()",
            )
            these = np.flatnonzero((rows.slot >= slots.start) & (rows.slot < slots.stop))
            yield these, self._packed(G[these], Groups.of(of_row[these], count), of_node)

    def _packed(self, G: csr_array, rows: Groups, of_node: Ints) -> Matrix:
        """Return Σ G' from one solve for each slot, which holds a row from every group."""
        slots = np.arange(rows.sizes.max())
        X = np.zeros((self.n, slots.size))
        X[G.indices, rows.slot[entry_rows(G)]] = G.data
        X = self.times(X)
        if slots.size == G.shape[0]:
            return X
        filled = slots < rows.sizes[of_node, None]
        columns = rows.members[(rows.starts[of_node, None] + slots)[filled]]
        indptr = np.append(0, np.cumsum(rows.sizes[of_node]))
        return compact(csr_array((X[filled], columns, indptr), (self.n, G.shape[0])))
