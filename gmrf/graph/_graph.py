"""The undirected graph on which a field lives."""

from collections.abc import Iterable, Sequence
from itertools import chain, combinations, pairwise
from math import prod
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, csr_array, issparse

from gmrf._base.checks import integer, node_name, one_of, positions, read_only, type_name
from gmrf._base.errors import warn
from gmrf._base.memory import require_memory
from gmrf._base.types import Ints, MatrixLike, Nodes, Pattern, pattern_of
from gmrf._base.wording import counted
from gmrf.graph._labels import Labels, first_number, label_array
from gmrf.graph._lattice import WholeLattice, lattice_pattern
from gmrf.graph._links import link_pattern
from gmrf.graph._polygons import ids_of, polygon_table, report_islands, shapes_of
from gmrf.linalg import MAX_NODES, sparse_matrix

if TYPE_CHECKING:
    import networkx


class Graph:
    """An immutable undirected graph, without loops or weights.

    Nodes are the positions 0..n-1, and every method takes and returns positions. `labels` holds
    the ids that the nodes came with. Two graphs are equal if their edges and labels are. Build one
    with `lattice`, a ``from_`` method, or `gmrf.read_graph`.

    Examples
    --------
    >>> from gmrf import Graph
    >>> g = Graph.from_edges(4, [(0, 1), (1, 2)], labels=["a", "b", "c", "d"])
    >>> g
    <Graph: 4 nodes, 2 edges>
    >>> [g.labels[nodes].tolist() for nodes in g.components()]
    [['a', 'b', 'c'], ['d']]
    """

    __slots__ = ("__weakref__", "_derived", "_labels", "_lattice", "_stored")
    _stored: Pattern | None  # None until someone asks for the edges of a whole lattice
    _lattice: WholeLattice | None
    _labels: Labels | None  # None stands for 0..n-1
    _derived: dict[Any, Any]  # what models have computed from this graph alone

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        raise TypeError(
            "build a Graph with Graph.lattice, Graph.from_edges, Graph.from_adjacency, "
            "Graph.from_networkx, Graph.from_libpysal, Graph.from_polygons or gmrf.read_graph"
        )

    @classmethod
    def _adopt(cls, pattern: Pattern | WholeLattice, labels: Labels | None = None) -> Self:
        """Wrap arrays that no caller holds, without a check or a copy."""
        graph = object.__new__(cls)
        graph._labels, graph._derived = labels, {}
        if isinstance(pattern, WholeLattice):
            graph._stored, graph._lattice = None, pattern
        else:
            graph._stored, graph._lattice = pattern, None
        return graph

    @property
    def _pattern(self) -> Pattern:
        """Symmetric, sorted, and without a diagonal."""
        if self._stored is None:
            assert self._lattice is not None
            self._stored = self._lattice.pattern()
        return self._stored

    @classmethod
    def _from_links(cls, n: int, tails: Any, heads: Any, labels: Any, symmetrize: bool) -> Self:
        if n == 0:
            raise ValueError("a graph needs at least one node")
        ids = None if labels is None else label_array(labels, n)
        return cls._adopt(link_pattern(n, tails, heads, symmetrize=symmetrize, labels=ids), ids)

    @classmethod
    def _from_neighbors(cls, ids: list[Any], lists: list[Any], symmetrize: bool) -> Self:
        position = {node: i for i, node in enumerate(ids)}
        tails = np.repeat(np.arange(len(ids)), list(map(len, lists)))
        try:
            heads = np.fromiter(map(position.__getitem__, chain.from_iterable(lists)), np.int64)
        except KeyError as error:
            raise ValueError(f"{error} is listed as a neighbor, but is not a node") from None
        return cls._from_links(len(ids), tails, heads, ids, symmetrize)

    @classmethod
    def lattice(
        cls,
        shape: int | Sequence[int],
        *,
        neighbors: int | None = None,
        cyclic: bool | Sequence[bool] = False,
        mask: ArrayLike | None = None,
    ) -> Self:
        """Return a regular grid, numbered in C order.

        Parameters
        ----------
        shape : int or tuple of int
            The lengths of its one, two or three sides.
        neighbors : int, optional
            How many neighbors an inner cell has; by default the fewest. In 1-D, 2. In 2-D, 4,
            8 (the 3 × 3 square), 12 (the diamond |i| + |j| ≤ 2) or 24 (the 5 × 5 square). In 3-D,
            6 (across faces), 18 (and edges) or 26 (and corners).
        cyclic : bool or tuple of bool
            Whether the grid wraps around, for all axes or for each.
        mask : array of bool, optional
            True at the cells that are nodes, so that ``image[mask]`` is in node order.

        Examples
        --------
        >>> from gmrf import Graph
        >>> Graph.lattice((3, 4), cyclic=(False, True))
        <Graph: 12 nodes, 20 edges>
        """
        return cls._adopt(lattice_pattern(shape, neighbors, cyclic, mask))

    @classmethod
    def from_edges(
        cls, n: int, edges: ArrayLike | Iterable[Any], *, labels: Iterable[Any] | None = None
    ) -> Self:
        """Return the graph on n nodes with the given edges.

        Parameters
        ----------
        n : int
            The number of nodes.
        edges : pairs of int
            Positions, in either order. Repeated pairs and loops (i, i) change nothing.
        labels : sequence, optional
            A distinct id for each node.
        """
        n = integer(n, "n", least=1)
        if n > MAX_NODES:
            raise ValueError(f"n is {n:,}, but the limit is {MAX_NODES:,} nodes")
        require_memory(24 * n, f"a graph of {n:,} nodes", "use fewer nodes")
        ends = positions(_pairs(edges).ravel(), n, "edges")
        return cls._from_links(n, ends[::2], ends[1::2], labels, symmetrize=True)

    @classmethod
    def from_adjacency(
        cls, W: MatrixLike, *, labels: Iterable[Any] | None = None, symmetrize: bool = False
    ) -> Self:
        """Return the graph that has an edge wherever W[i, j] ≠ 0 off the diagonal.

        Parameters
        ----------
        W : square matrix, dense or sparse
            Only its pattern counts, so a precision or row-standardized weights will do.
        labels : sequence, optional
            A distinct id for each node.
        symmetrize : bool
            Take a link that W has in one direction only as an edge, in place of refusing it.
        """
        M = sparse_matrix(W, "the adjacency matrix")
        if M.shape[0] != M.shape[1]:
            raise ValueError(f"the adjacency matrix must be square, but has shape {M.shape}")
        if issparse(W):
            stored = coo_array(W)
            _report_zeros(int(np.sum((stored.data == 0) & (stored.row != stored.col))), kept=False)
        tails, heads = M.nonzero()
        return cls._from_links(M.shape[0], tails, heads, labels, symmetrize)

    @classmethod
    def from_networkx(cls, G: "networkx.Graph", *, symmetrize: bool = False) -> Self:
        """Return the pattern of a networkx graph, in the order of ``list(G)``.

        Parameters
        ----------
        G : networkx.Graph
            Its nodes become the labels. Attributes, loops and parallel edges are dropped.
        symmetrize : bool
            Take the one-way links of a directed graph as edges, in place of refusing them.
        """
        import networkx

        if not isinstance(G, networkx.Graph):
            raise ValueError(f"G must be a networkx graph, not {type_name(G)}")
        lists = dict(G.adjacency())
        return cls._from_neighbors(list(G), [lists[node] for node in G], symmetrize)

    @classmethod
    def from_libpysal(cls, w: Any, *, symmetrize: bool = False) -> Self:
        """Return the pattern of libpysal's spatial weights, in their own order.

        Parameters
        ----------
        w : libpysal.weights.W or libpysal.graph.Graph
            Its ids become the labels, and its weights are dropped.
        symmetrize : bool
            Take one-way links, as among k nearest neighbors, as edges in place of refusing them.
        """
        ids = getattr(w, "unique_ids", getattr(w, "id_order", None))
        if ids is None or not hasattr(w, "neighbors"):
            raise ValueError(f"w must be a libpysal W or Graph, not {type_name(w)}")
        ids, lists, weights = list(ids), w.neighbors, getattr(w, "weights", {})
        links = ((a, b, x) for a in ids for b, x in zip(lists[a], weights.get(a, ()), strict=False))
        _report_zeros(sum(x == 0 and a != b for a, b, x in links), kept=True)
        return cls._from_neighbors(ids, [lists[node] for node in ids], symmetrize)

    @classmethod
    def from_polygons(cls, frame: Any, *, id: Any = None, contiguity: str = "queen") -> Self:
        """Return the graph in which areas that touch are neighbors, in the order of the rows.

        Borders need not agree exactly: polygons are neighbors across an overlap, or a gap along a
        border of up to 0.5% of their width. Invalid ones are repaired. A warning names the islands.
        This needs the extra ``geo``.

        Parameters
        ----------
        frame : GeoDataFrame, GeoSeries, GeoJSON FeatureCollection, or a sequence of polygons
            A polygon or a multipolygon for each area.
        id : str, optional
            The column that holds the labels; by default the index does.
        contiguity : {"queen", "rook"}
            Whether a shared point is enough, or it takes a stretch of border.

        Examples
        --------
        >>> from shapely import box
        >>> from gmrf import Graph
        >>> squares = [box(x, y, x + 1, y + 1) for x in (0, 1) for y in (0, 1)]
        >>> Graph.from_polygons(squares, contiguity="rook")
        <Graph: 4 nodes, 4 edges>
        """
        corners = one_of(contiguity, ("queen", "rook"), "contiguity") == "queen"
        table = polygon_table(frame)
        if not len(table):
            raise ValueError("frame has no rows, but a graph needs at least one node")
        labels = ids_of(table, id)
        shapes = shapes_of(table, labels)
        from gmrf.graph._contiguity import touching_pairs  # It needs shapely.

        tails, heads = touching_pairs(shapes, corners=corners)
        given = None if id is None and first_number(labels) == 0 else labels
        graph = cls._from_links(len(table), tails, heads, given, symmetrize=True)
        report_islands(table, labels, np.flatnonzero(graph.degrees == 0))
        return graph

    def to_networkx(self) -> "networkx.Graph":
        """Return a new networkx graph whose nodes are the labels, in order."""
        import networkx

        G = networkx.Graph()
        G.add_nodes_from(self.labels.tolist())
        G.add_edges_from(self.labels[self.edges].tolist())
        return G

    @property
    def n_nodes(self) -> int:
        """The number of nodes."""
        return prod(self._lattice.shape) if self._lattice else self._pattern.indptr.size - 1

    @property
    def n_edges(self) -> int:
        """The number of edges, each counted once."""
        return self._lattice.n_edges if self._lattice else self._pattern.indices.size // 2

    @property
    def labels(self) -> Labels:
        """The id of each node, as a read-only array: 0..n-1 where none were given."""
        return read_only(np.arange(self.n_nodes) if self._labels is None else self._labels)

    @property
    def adjacency(self) -> csr_array:
        """A new symmetric sparse array with 1.0 at each edge, and no diagonal."""
        return self._matrix(np.float64)

    @property
    def degrees(self) -> Ints:
        """Each node's number of neighbors."""
        return np.diff(self._pattern.indptr)

    @property
    def edges(self) -> Ints:
        """The pairs (i, j) of neighbors with i < j, ascending, as an m × 2 array."""
        tails, heads = np.repeat(np.arange(self.n_nodes), self.degrees), self._pattern.indices
        upper = tails < heads
        return np.column_stack([tails[upper], heads[upper]])

    def components(self) -> list[Ints]:
        """Return the nodes of each connected component, ascending, in order of their first node."""
        component = _component_of(self.adjacency)
        nodes = np.argsort(component, kind="stable")
        ends = np.cumsum(np.bincount(component)).tolist()
        return [nodes[start:stop] for start, stop in pairwise([0, *ends])]

    def subgraph(self, nodes: ArrayLike) -> Self:
        """Return the graph among some nodes, which keep their labels.

        Parameters
        ----------
        nodes : positions, or a boolean mask
            Node k of the result is ``nodes[k]``.
        """
        kept = positions(nodes, self.n_nodes, "nodes")
        if not kept.size:
            raise ValueError("nodes is empty, but a graph needs at least one node")
        if (counts := np.bincount(kept)).max() > 1:
            raise ValueError(f"nodes holds position {counts.argmax()} more than once")
        inner = self._matrix(bool)[kept][:, kept]
        inner.sort_indices()
        return self._adopt(pattern_of(inner), self.labels[kept])

    def separates(self, a: ArrayLike, b: ArrayLike, given: ArrayLike = ()) -> bool:
        """Return whether every path from `a` to `b` passes through `given`.

        By the global Markov property, x_a and x_b are then independent given x_given, in every
        field on this graph.

        Parameters
        ----------
        a, b, given : a position, several, or a boolean mask
            Three disjoint sets of nodes.

        Examples
        --------
        >>> from gmrf import Graph
        >>> ring = Graph.lattice(6, cyclic=True)
        >>> ring.separates(0, 3, given=[1]), ring.separates(0, 3, given=[1, 5])
        (False, True)
        """
        named = {"a": a, "b": b, "given": given}
        sets = {name: positions(nodes, self.n_nodes, name) for name, nodes in named.items()}
        for one, other in combinations(sets, 2):
            if (shared := sets[one][np.isin(sets[one], sets[other])]).size:
                node = node_name(shared[0], self._labels)
                raise ValueError(f"{one} and {other} must be disjoint, but both hold {node}")
        free = np.ones(self.n_nodes, bool)
        free[sets["given"]] = False
        component = np.full(self.n_nodes, -1)
        component[free] = _component_of(self._matrix(bool)[free][:, free])
        return not np.isin(component[sets["a"]], component[sets["b"]]).any()

    def _matrix(self, dtype: type) -> csr_array:
        indptr, indices = self._pattern
        index = np.int32 if indices.size <= MAX_NODES else np.int64
        arrays: Any = np.ones(indices.size, dtype), indices.astype(index), indptr.astype(index)
        return csr_array(arrays, shape=(self.n_nodes, self.n_nodes))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Graph):
            return NotImplemented
        if other is self:
            return True
        pairs: Any = zip(
            (*self._pattern, self.labels), (*other._pattern, other.labels), strict=True
        )
        return all(np.array_equal(ours, theirs) for ours, theirs in pairs)

    def __hash__(self) -> int:
        return hash((self.n_nodes, self.n_edges))

    def __reduce__(self) -> tuple[Any, ...]:
        return self._adopt, (self._lattice or self._pattern, self._labels)

    def __repr__(self) -> str:
        return f"<Graph: {counted(self.n_nodes, 'node')}, {counted(self.n_edges, 'edge')}>"


def _report_zeros(count: int, *, kept: bool) -> None:
    """Say what became of pairs with the weight 0, since sources differ in what they mean by it."""
    if count:
        fate = "are links all the same: drop them" if kept else "are no links: give them a weight"
        warn(
            f"the pairs that are listed with weight 0 ({count:,}) {fate} if that is wrong",
            UserWarning,
        )


def _pairs(edges: Any) -> Ints:
    problem = "edges must be pairs of integer positions, such as [(0, 1), (1, 2)]"
    try:
        pairs = np.asarray(edges if hasattr(edges, "__array__") else list(edges))
        if pairs.dtype == object:  # as from pandas' Int64
            pairs = np.array(pairs.tolist())
    except (TypeError, ValueError):
        raise ValueError(problem) from None
    if pairs.size and (pairs.shape[1:] != (2,) or pairs.dtype.kind not in "iu"):
        raise ValueError(f"{problem}, not an array of {pairs.dtype} with shape {pairs.shape}")
    return pairs


def _component_of(adjacency: csr_array) -> Nodes:
    """Number the components in order of their first node, and return each node's number."""
    from scipy.sparse.csgraph import connected_components

    return connected_components(adjacency, directed=False)[1]
