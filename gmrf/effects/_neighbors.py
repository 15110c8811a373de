"""A graph with edge weights, and what the areal models derive from it once."""

from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array
from scipy.sparse.csgraph import connected_components

from gmrf._base.checks import node_name, type_name
from gmrf._base.lazy import lazy
from gmrf._base.types import Floats, MatrixLike
from gmrf.effects._build import model
from gmrf.effects._derived import derived
from gmrf.effects._structure import Structure
from gmrf.effects._terms import Combination, Term
from gmrf.field import NodeLabels
from gmrf.graph import Graph
from gmrf.linalg import entry_rows, symmetric_matrix, with_data


class Neighbors:
    """The weights W on a graph's edges, and their row sums D. No parameter enters here."""

    def __init__(self, W: csr_array, labels: Any) -> None:
        self.W = W  # An edge of weight zero is stored.
        self.labels = labels
        self.n: int = W.shape[0]
        self.degrees: Floats = W @ np.ones(self.n)
        self.islands = self.degrees == 0
        self._derived: dict[Any, Any] = {}

    @property
    def weights(self) -> csr_array | None:
        """W, or None if every edge has the weight 1."""
        return None if (self.W.data == 1).all() else self.W

    @lazy
    def terms(self) -> Combination:
        """I, D and W."""
        return Combination.of([eye_array(self.n), diags_array(self.degrees), self.W])

    @lazy
    def component(self) -> Any:
        """The number of each node's component. An edge of weight zero joins nothing."""
        return connected_components(self.W > 0, directed=False)[1]

    @lazy
    def indicators(self) -> csr_array:
        """The n × k indicators of the components: the null space of D - W."""
        n = self.n
        return csr_array((np.ones(n), self.component, np.arange(n + 1)))

    @lazy
    def laplacian(self) -> Structure:
        """D - W, which is flat along the level of each component."""
        return Structure(Term(self.terms.combine(0, 1, -1)), self.indicators, labels=self.labels)

    @lazy
    def scaled(self) -> Structure:
        """D - W, scaled so that each component's variances have the geometric mean 1.

        An island has variance 1, and the other components are constrained to sum to zero.
        """
        levels = self.indicators[:, np.unique(self.component[~self.islands])]
        R = self.terms.combine(0, 1, -1)
        R.data += self.terms.values[0] * self.islands[entry_rows(R)]
        variances = model(R, levels, labels=self.labels).marginal_variances()
        log_factors = np.bincount(self.component, np.log(variances)) / np.bincount(self.component)
        R = with_data(R, R.data * np.exp(log_factors)[self.component][entry_rows(R)])
        return Structure(Term(R), levels, levels.shape[1], self.labels)


def neighbors_of(g: Graph, weights: MatrixLike | None) -> Neighbors:
    """Check a model's graph and weights. Optimizers pass the same ones at every step."""
    if not isinstance(g, Graph):
        raise ValueError(
            f"g must be a gmrf.Graph, not {type_name(g)}: build one with "
            "Graph.from_adjacency, Graph.from_networkx, Graph.from_libpysal or gmrf.read_graph"
        )
    if weights is None:
        return derived(g, _unweighted)
    W = _checked_weights(g, weights)
    known = g._derived.get("last weights")
    if known is None or not np.array_equal(known.W.data, W.data):
        known = g._derived["last weights"] = Neighbors(W, g._labels)
    return known


def _unweighted(g: Graph) -> Neighbors:
    return Neighbors(g.adjacency, g._labels)


def _checked_weights(g: Graph, weights: MatrixLike) -> csr_array:
    """Return the weights on the graph's pattern. As in an adjacency, the diagonal is ignored."""
    n, labels, adjacency = g.n_nodes, g.labels, g.adjacency
    shape = np.shape(weights)  # type: ignore[arg-type]
    if shape != (n, n):
        raise ValueError(f"weights must be a symmetric {n} × {n} matrix, not of shape {shape}")
    weights = NodeLabels(g._labels, n).square(weights, "weights")
    given = symmetric_matrix(weights, "weights", labels)
    rows, columns = entry_rows(given), given.indices
    given.data[rows == columns] = 0
    W = with_data(adjacency, _values_on(adjacency, given))
    if (given.data < 0).any():
        wrong, cause = given.data < 0, "a weight cannot be negative"
    elif np.count_nonzero(W.data) < np.count_nonzero(given.data):
        wrong = (given.data != 0) & (_values_on(given, adjacency) == 0)
        cause = "they are not neighbors: build the graph with Graph.from_adjacency(weights)"
    else:
        return W
    at = wrong.argmax()
    raise ValueError(
        f"the weight between {node_name(rows[at], labels)} and {node_name(columns[at], labels)} "
        f"is {given.data[at]:g}, but {cause}"
    )


def _values_on(pattern: csr_array, M: csr_array) -> Floats:
    """Return the entries of M at those of a canonical pattern, in its order."""
    if pattern.nnz == 0:
        return np.empty(0)
    return np.asarray(M[entry_rows(pattern), pattern.indices], dtype=np.float64)
