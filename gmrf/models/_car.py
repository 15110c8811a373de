"""The proper conditional autoregression."""

from typing import Any

from gmrf._base.checks import node_name, positive
from gmrf._base.errors import NotPositiveDefiniteError
from gmrf._base.types import MatrixLike
from gmrf.field import GMRF
from gmrf.graph import Graph
from gmrf.models._build import model
from gmrf.models._neighbors import neighbors_of
from gmrf.models._rho import autoregression_rho


def car(
    g: Graph,
    rho: float,
    tau: float = 1.0,
    *,
    weights: MatrixLike | None = None,
    ordering: Any = "auto",
    backend: str = "auto",
) -> GMRF:
    """Return the proper conditional autoregression: Q = tau (D - rho W).

    W holds the edge weights and D their row sums. Given all other nodes, x_i has the mean
    rho Σ_j w_ij x_j / d_i and the precision tau d_i.

    Parameters
    ----------
    g : Graph
        The neighbors. Every node needs one: `leroux` is the proper model that allows islands.
    rho : float
        Strictly between 1 / λ and 1, where λ is the least eigenvalue of inv(D) W. That range
        always includes -1 < rho < 1.
    tau : float
        The conditional precision for each unit of weight.
    weights : sparse or dense matrix, optional
        As for `besag`.
    ordering, backend
        As for `GMRF`.

    Examples
    --------
    >>> from gmrf import Graph, models
    >>> models.car(Graph.lattice((3,)), 0.5, 2.0).precision.toarray()
    array([[ 2., -1.,  0.],
           [-1.,  4., -1.],
           [ 0., -1.,  2.]])
    """
    neighbors, tau = neighbors_of(g, weights), positive(tau, "tau")
    if count := neighbors.islands.sum():
        first = int(neighbors.islands.argmax())
        others = f" (one of {count:,})" if count > 1 else ""
        lacking = "neighbor" if weights is None else "neighbor of positive weight"
        raise NotPositiveDefiniteError(
            f"{node_name(first, neighbors.labels)} is an island{others}: with no {lacking}, its "
            "precision in a CAR is zero. Give it a neighbor, drop it with g.subgraph, or "
            "use models.leroux or models.besag(g, scale=True), which allow islands",
            first,
        )
    rho = autoregression_rho(rho, neighbors, "rho = 1 is the intrinsic models.besag(g, tau)")
    Q = neighbors.terms.combine(0, tau, -tau * rho)
    return model(Q, labels=neighbors.labels, ordering=ordering, backend=backend)
