"""A field beside the rows through which data see it, for inference to weigh again and again."""

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.types import Floats
from gmrf.field.distribution._gmrf import GMRF, PendingEvidence
from gmrf.field.matrix_free import LatticePrecision
from gmrf.field.solvers import PriorPrecision
from gmrf.field.system import Solved, WeightedRows
from gmrf.linalg import nonzeros


class ObservedField:
    """A prior times exp(-(A x)' diag(w) (A x) / 2), for any w. Every row of A counts as seen.

    `similar` may be the same model at other parameters. What structure is the same is used again.
    `log_constant` is the prior's log density at its mean, and `accuracy` the doubts on that.
    """

    _A: csr_array
    _rows: WeightedRows

    def __init__(self, prior: GMRF, A: csr_array, similar: "ObservedField | None" = None) -> None:
        self._prior, m = prior._law, A.shape[0]
        self._rows = (
            similar._rows
            if similar and similar._A is A
            else WeightedRows.of(nonzeros(A), np.ones(m))
        )
        self._A = A
        determinant = self._prior.determinant(similar._prior if similar else None)
        self.log_constant, self.accuracy = determinant.log_constant, determinant.doubts
        law = self._prior
        if isinstance(law.prior, LatticePrecision):  # Its matrix is needed anyway, and is quicker.
            law = law.changed(prior=PriorPrecision(law.prior.Q))
        self.times, self.quadratic = law.times, law.quadratic
        self._law = law.observing(self._rows)
        self._law.borrow_system(similar._law if similar else None)
        self.system, data = self._law.system, self._law.data
        self._earlier_weights = np.empty(0) if data is None else data.w[m:]

    def _all(self, w: Floats) -> Floats:
        return np.append(w, self._earlier_weights) if self._earlier_weights.size else w

    def factorize(self, w: Floats) -> Solved:
        """Return the system at these weights."""
        return self._law.factorize(self._all(w))

    def posterior(self, solved: Solved, w: Floats, mean: Floats, log_evidence: float) -> GMRF:
        """Return what `factorize(w)` gave as a field. Its doubts are for the caller to issue."""
        data = self._law.data
        law = self._law.changed(data=data and data._replace(w=self._all(w)), earlier=None)
        vars(law).update(system=self.system, solved=solved, solution=None)
        x = GMRF._of(law, mean, PendingEvidence(log_evidence))
        x._issued = frozenset(solved.accuracy)
        return x
