"""The two calls to METIS. It seeds its own generator, so each result depends on the graph alone."""

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.types import Nodes, Pattern
from gmrf.reordering._cost import cheapest
from gmrf.reordering._elimination import eliminate, find_postorder
from gmrf.reordering._minimum_degree import minimum_degree
from gmrf.reordering._patterns import natural, subgraph

_LEAF_SIZE = 200
_IMBALANCE = 200  # in thousandths: an even split matters less than a short cut


def metis_dissection(pattern: Pattern) -> Nodes:
    """Return METIS's multilevel nested dissection."""
    import pymetis

    graph = subgraph(pattern, natural(pattern))  # METIS must not see the diagonal.
    if not graph.indices.size:
        return natural(pattern)
    permutation, _ = pymetis.nested_dissection(pymetis.CSRAdjacency(*graph))
    return _reorder_leaves(graph, np.array(permutation, np.int32))


def _reorder_leaves(graph: Pattern, permutation: Nodes) -> Nodes:
    """Order the last pieces again. METIS does so blind to the separators around them."""
    tree = eliminate(graph, permutation)
    postorder, size, end = np.empty((3, permutation.size), np.int32)
    find_postorder(tree.parent, postorder, size, end)
    is_above = size > min(_LEAF_SIZE, permutation.size // 2)
    leaves = minimum_degree(graph, halo=is_above[tree.position])
    return cheapest(graph, [permutation, np.append(leaves, permutation[is_above])])


def bisect_recursively(W: csr_array, n_bits: int) -> Nodes:
    """Return each node's part. The bits of its number, highest first, say which half it fell in.

    The cuts are light in the weights W, which are integers and zero on the diagonal.
    """
    import pymetis

    _, part = pymetis.part_graph(
        2**n_bits,
        pymetis.CSRAdjacency(W.indptr, W.indices),
        eweights=W.data if W.nnz else None,
        recursive=True,
        options=pymetis.Options(ufactor=_IMBALANCE),
    )
    return np.array(part, np.int32)
