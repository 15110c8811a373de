"""Independent effects."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from gmrf._base.checks import integer, node_name, vector
from gmrf.field import GMRF
from gmrf.graph import Graph
from gmrf.models._build import model, require_room


def iid(
    n: int | Graph, tau: ArrayLike = 1.0, *, ordering: Any = "auto", backend: str = "auto"
) -> GMRF:
    """Return independent normal variables with mean 0 and variance 1 / tau: Q = tau I.

    Parameters
    ----------
    n : int or Graph
        The number of variables, or a graph whose nodes and labels they take.
    tau : float or array_like, shape (n,)
        The precision of all, or of each. A small one makes a vague prior for a fixed effect.
    ordering, backend
        As for `GMRF`.

    Examples
    --------
    >>> from gmrf import models
    >>> models.iid(3, 4.0).marginal_variances()
    array([0.25, 0.25, 0.25])
    """
    n, labels = (n.n_nodes, n.labels) if isinstance(n, Graph) else (integer(n, "n", least=1), None)
    require_room(n, 1)
    precisions = vector(tau, n, "tau")
    if precisions.min() <= 0:
        at = int(precisions.argmin())
        where = f" at {node_name(at, labels)}" if np.ndim(tau) else ""
        raise ValueError(f"tau must be positive, not {precisions[at]:g}{where}")
    Q = csr_array((precisions, np.arange(n), np.arange(n + 1)), shape=(n, n))
    return model(Q, labels=labels, ordering=ordering, backend=backend)
