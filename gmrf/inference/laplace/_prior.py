"""The prior of several effects and some coefficients, side by side."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.batches import LOG_2PI, consecutive
from gmrf._base.types import Floats
from gmrf.effects import Precision
from gmrf.field import DifferenceOperator
from gmrf.linalg import (
    block_diagonal,
    diagonal_matrix,
    matvec,
    no_rows,
    placed,
    selection,
    stacked,
    transposed,
    with_data,
)
from gmrf.reordering import Suggestion

_WORTH_ORDERING = 2000  # nodes; minimum degree does as well on fewer


class BlockPrior:
    """Q = Σ c_k(θ) M_k, with each M_k in one effect's block, and the last in the coefficients'.

    Each M_k is also L_k' R_k: its root twice if it has one, which keeps the digits of x'M x, and
    otherwise itself and the identity. Stacked, those give Q x and every u'M_k x in two products.
    """

    def __init__(self, parts: Sequence[Precision], sd: Floats) -> None:
        self.parts, self._precision = parts, sd**-2.0
        self.nodes = consecutive([*(part.nodes for part in parts), sd.size])
        self.parameters = consecutive([len(part.parameters) for part in parts])
        self._terms = consecutive([len(part.terms) for part in parts])
        n, proper = self.nodes[-1].stop, np.isfinite(sd)
        self._flat = selection(np.flatnonzero(~proper), sd.size).T
        self._constant = -np.log(sd[proper]).sum()
        self._constant -= (sum(part.rank for part in parts) + proper.sum()) * LOG_2PI / 2
        self.constraints = block_diagonal([*(p.constraints for p in parts), no_rows(sd.size)])
        self.flat = block_diagonal([*(part.flat for part in parts), self._flat])
        patterns = [part.combination.pattern for part in parts]
        self._pattern = block_diagonal([*patterns, diagonal_matrix(np.ones(sd.size))])

        def at_nodes(M: csr_array, at: slice) -> csr_array:
            return placed(M, at.start, n)

        self.matrices, left, right = [], [], []
        for part, at in zip(parts, self.nodes, strict=False):
            identity = diagonal_matrix(np.ones(part.nodes))
            for M, root in part.terms:
                self.matrices.append(transposed(at_nodes(identity, at)) @ at_nodes(M, at))
                left.append(at_nodes(M if root is None else root, at))
                right.append(at_nodes(identity, at) if root is None else left[-1])
        left.append(at_nodes(diagonal_matrix(1 / sd), self.nodes[-1]))
        right.append(left[-1])
        self._roots = [  # A diagonal root keeps no digit that its square loses.
            (k, left[k])
            for at in self._terms
            if all(L is R and L.nnz > L.shape[0] for L, R in zip(left[at], right[at], strict=True))
            for k in range(at.start, at.stop)
        ]
        self._owner = np.repeat(np.arange(len(left)), [L.shape[0] for L in left])
        self._left, self._right = stacked(left), stacked(right)
        self._transposed = transposed(self._right)

    def ordering(self) -> Suggestion | str:
        """Return what the large effects know of a good ordering, or else "auto"."""
        known = [
            part.ordering + at.start
            for part, at in zip(self.parts, self.nodes, strict=False)
            if part.nodes >= _WORTH_ORDERING and part.ordering is not None
        ]
        return Suggestion(np.concatenate(known)) if known else "auto"

    def coefficients(self, theta: Floats) -> Floats:
        """Return the c_k."""
        each = (
            p.coefficients(theta[at]) for p, at in zip(self.parts, self.parameters, strict=True)
        )
        return np.array([*(c for part in each for c in part), 1.0])

    def values(self, c: Floats) -> Floats:
        """Return the entries of Q."""
        each = (c[at] @ p.combination.values for p, at in zip(self.parts, self._terms, strict=True))
        return np.concatenate([*each, self._precision])

    def matrix(self, theta: Floats) -> csr_array:
        """Return Q."""
        return with_data(self._pattern, self.values(self.coefficients(theta)))

    def null_space(self, theta: Floats) -> csr_array:
        """Return columns that span the null space of Q."""
        each = (
            p.null_space(list(theta[at])) for p, at in zip(self.parts, self.parameters, strict=True)
        )
        return block_diagonal([*each, self._flat])

    def squares(self, c: Floats) -> tuple[DifferenceOperator, ...]:
        """Return the blocks of Q that are known as sums of squared differences."""
        return tuple(DifferenceOperator(D, np.full(D.shape[0], c[k])) for k, D in self._roots)

    def times(self, c: Floats, x: Floats) -> Floats:
        """Return Q x."""
        return matvec(self._transposed, c[self._owner] * matvec(self._left, x))

    def log_constant(self, theta: Floats, gradient: bool) -> tuple[float, list[Floats | None]]:
        """Return the log density at the mean, and the derivatives of each part's log det."""
        each = []
        for part, at in zip(self.parts, self.parameters, strict=True):
            part.check(list(theta[at]))
            each.append(part.log_det(theta[at], gradient))
        return self._constant + sum(value for value, _ in each) / 2, [slope for _, slope in each]

    def gradient(
        self, theta: Floats, slopes: list, traces: Floats, u: Floats, x: Floats
    ) -> list[Floats]:
        """Return the derivatives of [log det Q - tr(Σ Q) - u'Q x] / 2, given each tr(Σ M_k)."""
        forms = np.bincount(self._owner, (self._right @ u) * (self._left @ x), traces.size + 1)
        by_term = traces + forms[:-1]
        each = zip(self.parts, self.parameters, self._terms, slopes, strict=True)
        return [(slope - by_term[k] @ p.jacobian(theta[at])) / 2 for p, at, k, slope in each]
