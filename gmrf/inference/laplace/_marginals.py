"""The marginals of any B x at one value of the parameters."""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.types import Floats
from gmrf.field import LatentSystem, Solved
from gmrf.inference.laplace._cumulants import Cumulants
from gmrf.linalg import matvec, selection


class Combinations:
    """The rows B of some B x, or None for x itself, and what a system has prepared for them."""

    def __init__(self, B: csr_array | None) -> None:
        self.B = B
        self._prepared: tuple[LatentSystem | None, Any] = None, None

    def prepared(self, system: LatentSystem) -> Any:
        """Return the rows as `system` takes them. A model function may change its system."""
        last = self._prepared
        if last[0] is not system:
            self._prepared = last = system, None if self.B is None else system.prepare_rows(self.B)
        return last[1]


class Marginals(NamedTuple):
    """The marginal law of each entry of B x."""

    mean: Floats
    sd: Floats
    skewness: Floats


class FieldLaw(NamedTuple):
    """The law of x: a Gaussian, and what corrects it. It holds little for each response."""

    mean: Floats
    solved: Solved
    cumulants: "Cumulants | None" = None

    @property
    def nbytes(self) -> int:
        """About how much memory this holds."""
        own = 0 if self.cumulants is None else self.cumulants.nbytes
        return int(self.solved.nbytes + self.mean.nbytes + own)

    def marginals(self, rows: Combinations) -> Marginals:
        """Return the mean, sd and skewness of B x."""
        x, sd = self.mean, np.sqrt(self.solved.variances(rows.prepared(self.solved.system)))
        mean = x if rows.B is None else matvec(rows.B, x)
        if self.cumulants is None:
            return Marginals(mean, sd, np.zeros(sd.size))
        B = selection(np.arange(x.size), x.size) if rows.B is None else rows.B
        skewness, growth = self.cumulants.of(B, sd)
        growth = growth.clip(-0.5, 1)  # as far as its expansion holds
        return Marginals(mean, sd * np.sqrt(1 + growth), skewness)
