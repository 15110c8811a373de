"""Effects whose only parameter is their size: Q = R / sd², for a fixed structure matrix R."""

import math
from collections.abc import Sequence
from copy import copy
from typing import Any, Self

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.batches import LOG_2PI
from gmrf._base.lazy import lazy
from gmrf.effects._build import model
from gmrf.effects._precision import SD, Precision
from gmrf.effects._terms import Term
from gmrf.field import GMRF
from gmrf.linalg import in_order


class Structure(Precision):
    """Q = factor R / sd², where the columns of `null` span the null space of R.

    The field is constrained to be orthogonal to the first `constrained` of those columns.
    """

    factor = 1.0

    def __init__(
        self, term: Term, null: Any = None, constrained: int = 0, labels: Any = None
    ) -> None:
        n = term.matrix.shape[0]
        super().__init__([SD], n, labels=labels)
        self.term, self.constrained = term, constrained
        self.null = np.empty((n, 0)) if null is None else null

    def build_terms(self) -> Sequence[Term]:
        """Return R alone."""
        return [self.term]

    def coefficients(self, theta: Any, xp: Any = np) -> Sequence[Any]:
        """Return factor / sd²."""
        return [self.factor / theta[0] / theta[0]]

    def log_determinant(self, theta: Any, xp: Any = np) -> Any:
        """Return that of R, plus the rank times the coefficient's logarithm."""
        return self._unit_log_det + self.rank * (math.log(self.factor) - 2 * xp.log(theta[0]))

    def null_space(self, theta: Sequence[float]) -> csr_array:
        """Return `null`."""
        return self._sparse_null

    @lazy
    def constraints(self) -> csr_array:
        """The constrained null vectors."""
        return in_order(self._sparse_null[:, : self.constrained].T)

    @lazy
    def flat(self) -> csr_array:
        """The null vectors that the constraints leave."""
        if self.constrained == self.null.shape[1]:
            return csr_array((self.nodes, 0))
        return self._constrain(self.unit).null_space

    def proper(self) -> "Structure":
        """Return the family with every null vector constrained."""
        if self.constrained == self.null.shape[1]:
            return self
        proper = Structure(self.term, self.null, self.null.shape[1], self.labels)
        proper.factor = self.factor
        return proper

    def field(self, theta: Sequence[float], tau: float = 1.0, **options: Any) -> GMRF:
        """Return the constrained field."""
        return self._constrain(self.free(tau / theta[0] / theta[0], **options))

    def free(self, tau: float, ordering: Any = "auto", backend: Any = "auto") -> GMRF:
        """Return the field with the precision tau factor R, and without the constraints."""
        is_default = isinstance(ordering, str) and ordering == backend == "auto"
        unit = self.unit if is_default else self._unit(ordering=ordering, backend=backend)
        return unit._scaled(tau * self.factor)

    @lazy
    def unit(self) -> GMRF:
        """The field with the precision R. Its determinant serves every sd."""
        return self._unit()

    @lazy
    def scaled(self) -> Self:
        """The family in which the geometric mean of the variances is sd²."""
        variances, scaled = self.unit.marginal_variances(), copy(self)
        scaled.factor, scaled._derived = float(np.exp(np.log(variances).mean())), {}
        return scaled

    def _unit(self, **options: Any) -> GMRF:
        matrix, root = self.term
        return model(matrix, self.null, root=root, labels=self.labels, **options)

    def _constrain(self, free: GMRF) -> GMRF:
        return free.constrain(self.constraints) if self.constrained else free

    @lazy
    def _sparse_null(self) -> csr_array:
        return csr_array(self.null)

    @lazy
    def _unit_log_det(self) -> float:
        # A constraint along a null vector leaves the density as it is.
        peak = self.unit.logpdf(np.zeros(self.nodes))
        return float(2 * peak + self.rank * LOG_2PI)
