"""Orderings with their costs, singly and side by side."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import issparse

from gmrf._base.checks import one_of, read_only, type_name
from gmrf._base.types import MatrixLike, Nodes, Pattern, pattern_of
from gmrf._base.wording import table_lines
from gmrf.graph import Graph
from gmrf.linalg import sparse_matrix, symmetric_matrix
from gmrf.reordering._choose import NAMES, find_permutation
from gmrf.reordering._cost import bandwidth, nonzeros_and_flops
from gmrf.reordering._patterns import count_neighbors


@dataclass(frozen=True, eq=False)
class Ordering:
    """A permutation p, and the exact cost of factorizing ``Q[p][:, p] = L L'``.

    `reorder` makes these. Pass one as ``ordering=`` wherever a name is accepted.

    Attributes
    ----------
    name : str
        The method asked for, or "explicit".
    permutation : ndarray of int, shape (n,)
        Node ``permutation[k]`` comes k-th. It is read-only.
    bandwidth : int
        The largest |i - j| of an entry of ``Q[p][:, p]``.
    nnz : int
        The nonzeros of L, the diagonal included.
    fill_in : int
        Those that Q does not have: nnz - nodes - edges.
    flops : int
        The floating-point operations of the factorization: Σ c² over the columns of L, where c is
        the number of nonzeros in the column.
    """

    name: str
    permutation: Nodes = field(repr=False)
    bandwidth: int
    nnz: int
    fill_in: int
    flops: int


class Comparison(Mapping[str, Ordering]):
    """The result of `compare`: an `Ordering` for each name. It prints as a table."""

    def __init__(self, orderings: Iterable[Ordering]) -> None:
        self._orderings = {ordering.name: ordering for ordering in orderings}

    def __getitem__(self, name: str) -> Ordering:
        return self._orderings[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._orderings)

    def __len__(self) -> int:
        return len(self._orderings)

    def __repr__(self) -> str:
        rows = [["ordering", "bandwidth", "nnz", "fill_in", "flops"]]
        rows += [[o.name, *(f"{getattr(o, key):,}" for key in rows[0][1:])] for o in self.values()]
        return "\n".join(table_lines(rows))


def reorder(graph: Graph | MatrixLike, ordering: str | ArrayLike | Ordering = "auto") -> Ordering:
    """Order the nodes, and count what factorizing in that order will cost.

    The counts are exact. They come from the elimination tree, in near-linear time.

    Parameters
    ----------
    graph : Graph or sparse matrix
        Of a matrix only the pattern counts, stored zeros included. It must be symmetric.
    ordering : str or array of int
        "natural", "rcm" (reverse Cuthill-McKee), "gps" (Gibbs-Poole-Stockmeyer), "amd"
        (approximate minimum degree), "nested_dissection", "auto", or a permutation of 0..n-1.

    Returns
    -------
    Ordering
        With ``p = result.permutation``, the reordered matrix is ``Q[p][:, p]``.

    Examples
    --------
    A node that neighbors all others fills L completely if it comes first, and not at all if last.

    >>> from gmrf import Graph, reordering
    >>> star = Graph.from_edges(5, [(0, 1), (0, 2), (0, 3), (0, 4)])
    >>> reordering.reorder(star, "natural")
    Ordering(name='natural', bandwidth=4, nnz=15, fill_in=6, flops=55)
    >>> best = reordering.reorder(star)
    >>> best.permutation.tolist(), best.fill_in
    ([1, 2, 3, 4, 0], 0)
    """
    return order_pattern(graph_pattern(graph), ordering)


def compare(graph: Graph | MatrixLike, orderings: Iterable[str] = NAMES) -> Comparison:
    """Count the cost of several orderings, without factorizing.

    Parameters
    ----------
    graph : Graph or sparse matrix
        As for `reorder`.
    orderings : list of str
        Names that `reorder` knows. The default is all of them.

    Returns
    -------
    Comparison
        A mapping from each name to its `Ordering`, which prints as a table.

    Examples
    --------
    >>> from gmrf import Graph, reordering
    >>> star = Graph.from_edges(5, [(0, 1), (0, 2), (0, 3), (0, 4)])
    >>> reordering.compare(star, ["natural", "amd"])
    ordering  bandwidth  nnz  fill_in  flops
    natural           4   15        6     55
    amd               4    9        0     17
    """
    several = isinstance(orderings, Iterable) and not isinstance(orderings, str)
    names = [
        one_of(name, NAMES, "each ordering") for name in (orderings if several else [orderings])
    ]
    pattern = graph_pattern(graph)
    return Comparison(order_pattern(pattern, name) for name in names)


def graph_pattern(graph: Graph | MatrixLike) -> Pattern:
    if isinstance(graph, Graph):
        return pattern_of(graph.adjacency)
    if not (issparse(graph) or isinstance(graph, list | tuple) or hasattr(graph, "__array__")):
        raise ValueError(
            f"graph must be a gmrf.Graph or a sparse matrix, not {type_name(graph)}: "
            "see Graph.from_networkx, Graph.from_edges and read_graph"
        )
    M = sparse_matrix(graph, "the matrix")
    M.data = (M.data != 0).astype(np.float64)
    return pattern_of(symmetric_matrix(M, "the matrix's pattern of nonzeros"))


def order_pattern(pattern: Pattern, ordering: str | ArrayLike | Ordering) -> Ordering:
    p = find_permutation(pattern, ordering)
    given = ordering.name if isinstance(ordering, Ordering) else ordering
    name = given if isinstance(given, str) else "explicit"
    nnz, flops = nonzeros_and_flops(pattern, p)
    fill_in = nnz - p.size - int(count_neighbors(pattern).sum()) // 2
    return Ordering(name, read_only(p), bandwidth(pattern, p), nnz, fill_in, flops)
