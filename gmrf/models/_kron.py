"""Separable fields, for space and time or for several variables."""

from typing import Any

import numpy as np

from gmrf.field import GMRF
from gmrf.field._products import kronecker
from gmrf.models._build import require_finite, require_room


def kron(a: GMRF, b: GMRF, *, ordering: Any = "auto", backend: str = "auto") -> GMRF:
    """Return the separable field with precision Qa ⊗ Qb, and so with covariance Σa ⊗ Σb.

    Node (i, j) is at position i × nb + j, so ``x.sample().reshape(na, nb)`` has a along its first
    axis. The field is flat along u ⊗ v whenever u is flat in a or v is flat in b. A constraint or
    fixed node of either part holds in every slice. If a part has labels, the field's are pairs.

    Parameters
    ----------
    a, b : GMRF
        Fields with mean zero, of lengths na and nb.
    ordering, backend
        As for `GMRF`.

    Examples
    --------
    >>> from gmrf import models
    >>> x = models.kron(models.ar(3, 0.5), models.rw1(4))
    >>> x
    <GMRF: 12 nodes, improper with 3 flat directions>
    >>> x.sample(rng=0).reshape(3, 4).sum(axis=1).round(9) + 0
    array([0., 0., 0.])
    """
    for name, part in ("a", a), ("b", b):
        if not isinstance(part, GMRF):
            raise ValueError(f"{name} must be a GMRF, not {type(part).__name__}")
        if part.mean.any():
            raise ValueError(
                f"{name} must have mean zero: give the product x a mean afterwards, with "
                "x.with_precision(x.precision, mean)"
            )
        if part._law.soft is not None:
            raise ValueError(f"{name} was observed through dense rows: observe the product instead")
    n = a.mean.size * b.mean.size
    require_room(n, a._law.core.Q.nnz * b._law.core.Q.nnz / n)
    law = kronecker(a._law, b._law, ordering, backend)
    require_finite(law.core.Q.data)
    x = GMRF._of(law, np.zeros(n))
    x._separable = a, b
    return x
