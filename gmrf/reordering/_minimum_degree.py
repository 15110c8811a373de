"""Approximate minimum degree, after Amestoy, Davis and Duff (1996).

Eliminating a node joins its neighbors into a clique. The quotient graph stores no such fill: the
eliminated node stays as an *element* e, with the list L_e of the *variables* (nodes still to be
eliminated) in its clique. Variable i lists its elements E_i, then the variables A_i that it
neighbors in none of them. Variables with equal lists are merged and leave together, and all sizes
|·| count the merged ones.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gmrf._base.jit import loop
from gmrf._base.types import Bools, Nodes, Pattern

_NODE = np.dtype(
    [
        ("start", np.int64),  # where the node's list begins in `lists`
        ("length", np.int32),  # how long it is; 0 once an element is absorbed
        ("n_elements", np.int32),  # how many of a variable's entries are elements
        ("weight", np.int32),  # the nodes that a variable stands for; 0 if merged or eliminated
        ("degree", np.int32),  # of a variable, the bound on its degree; of an element, |L_e|
        ("outside", np.int32),  # |L_e \ L_p| for the pivot p
        ("pivot", np.int32),  # the last pivot whose L_p held this variable or met this element
        ("previous", np.int32),  # among the variables of one degree
        ("next", np.int32),  # the same; while the variable is in L_p, among those of one hash
        ("hash", np.int32),
        ("listed_by", np.int32),  # the variable whose list, with this node in it, was last marked
        ("ring", np.int32),  # the next of the nodes that leave together, in a circle
        ("in_halo", np.bool_),
    ],
    align=True,
)


class _Quotient(NamedTuple):
    nodes: NDArray[Any]
    lists: NDArray[np.uint32]  # the variables' lists, which never grow, then the elements'
    by_degree: Nodes  # the first variable of each degree, or -1
    by_hash: Nodes
    order: Nodes  # the nodes eliminated so far


def minimum_degree(pattern: Pattern, halo: Bools | None = None) -> Nodes:
    """Return an order of elimination for the nodes outside the halo.

    The halo marks nodes that will be eliminated later. They count in the others' degrees.
    """
    n, nnz = pattern.indptr.size - 1, pattern.indices.size
    nodes = np.zeros(n, _NODE)
    if halo is not None:
        nodes["in_halo"] = halo
    # The live elements never list more entries than the pattern has, nor a new one more than n.
    lists = np.empty(2 * nnz + 2 * n, np.uint32)
    by_degree, by_hash = np.full((2, n + 1), -1, np.int32)
    order = np.empty(n if halo is None else n - np.count_nonzero(halo), np.int32)
    _eliminate_all(pattern, _Quotient(nodes, lists, by_degree, by_hash, order))
    return order


@loop
def _eliminate_all(pattern: Pattern, graph: _Quotient) -> None:
    nodes, lists, n = graph.nodes, graph.lists, graph.nodes.size
    end = 0
    for i in range(n):
        node = nodes[i]
        node.start = end
        for q in range(pattern.indptr[i], pattern.indptr[i + 1]):
            if pattern.indices[q] != i:
                lists[end] = pattern.indices[q]
                end += 1
        node.length = node.degree = end - node.start
        node.weight, node.ring, node.pivot, node.listed_by = 1, i, -1, -1
        _enqueue(graph, np.uint32(i))

    first_element = end = pattern.indices.size
    done, least = np.int64(0), 0
    while done < graph.order.size:
        while graph.by_degree[least] < 0:
            least += 1
        p = np.uint32(graph.by_degree[least])
        _dequeue(graph, p)
        if end + n > lists.size:
            end = _compact(graph, done, first_element)
        _form_element(graph, p, end)
        _update_variables(graph, p)
        _merge_twins(graph, p)

        member = nodes[p].ring  # The pivot comes last, as the others may have fewer neighbors.
        for _ in range(nodes[p].weight):
            graph.order[done], member = member, nodes[member].ring
            done += 1
        nodes[p].weight = 0

        # The variables that are left in L_p get their degrees, with the share of L_p put in.
        for q in range(end, end + nodes[p].length):
            i = lists[q]
            if nodes[i].weight > 0:
                degree = min(nodes[i].degree + nodes[p].degree, n - done) - nodes[i].weight
                nodes[i].degree = degree
                _enqueue(graph, i)
                least = min(least, degree)
                lists[end] = i
                end += 1
        nodes[p].length = end - nodes[p].start


@loop
def _form_element(graph: _Quotient, p: np.uint32, start: int) -> None:
    """Write L_p = A_p ∪ (L_e for e in E_p) at lists[start], and absorb those elements."""
    nodes, lists, pivot = graph.nodes, graph.lists, graph.nodes[p]
    pivot.pivot, pivot.degree, end = p, 0, start
    for k in range(pivot.n_elements + 1):
        if k < pivot.n_elements:
            element = nodes[lists[pivot.start + k]]
            first, last = element.start, element.start + element.length
            element.length = 0
        else:
            first, last = pivot.start + k, pivot.start + pivot.length
        for q in range(first, last):
            i = lists[np.uint64(q)]
            if nodes[i].weight > 0 and nodes[i].pivot != p:
                nodes[i].pivot = p
                pivot.degree += nodes[i].weight
                lists[end] = i
                end += 1
                _dequeue(graph, i)
    pivot.start, pivot.length = start, end - start


@loop
def _update_variables(graph: _Quotient, p: np.uint32) -> None:
    """Prune the lists of each i in L_p, and bound its degree outside L_p.

    That bound is |A_i ∖ L_p| + Σ |L_e ∖ L_p| over E_i, which counts overlaps more than once.
    """
    nodes, lists, pivot = graph.nodes, graph.lists, graph.nodes[p]
    clique = lists[pivot.start : pivot.start + pivot.length]
    for i in clique:
        variable = nodes[i]
        for q in range(variable.start, variable.start + variable.n_elements):
            element = nodes[lists[np.uint64(q)]]
            outside = element.outside if element.pivot == p else element.degree
            element.pivot, element.outside = p, outside - variable.weight

    for i in clique:
        variable = nodes[i]
        start = end = variable.start
        degree = checksum = 0
        for q in range(start, start + variable.n_elements):
            e = lists[np.uint64(q)]
            if nodes[e].length > 0 and nodes[e].outside > 0:
                degree += nodes[e].outside
                checksum += e
                lists[np.uint64(end)] = e
                end += 1
            else:  # L_e lies within L_p, so p absorbs it.
                nodes[e].length = 0
        middle = end
        for q in range(start + variable.n_elements, start + variable.length):
            j = lists[np.uint64(q)]
            if nodes[j].weight > 0 and nodes[j].pivot != p:
                degree += nodes[j].weight
                checksum += j
                lists[np.uint64(end)] = j
                end += 1

        if end == start and not variable.in_halo:  # It can leave with p at no further fill.
            pivot.degree -= variable.weight
            _merge(graph, p, i)
            continue
        # There is room for p in front, as either p itself or an element that it absorbed has gone.
        lists[end] = lists[middle]
        lists[middle] = lists[start]
        lists[start] = p
        variable.n_elements, variable.length = middle - start + 1, end - start + 1
        variable.degree = min(variable.degree, degree)
        variable.hash = np.uint32(checksum) % np.uint32(nodes.size)
        variable.next, graph.by_hash[variable.hash] = graph.by_hash[variable.hash], i


@loop
def _merge_twins(graph: _Quotient, p: np.uint32) -> None:
    """Merge the variables of L_p that have the same lists. Only equal hashes are compared."""
    nodes, lists = graph.nodes, graph.lists
    for k in range(nodes[p].start, nodes[p].start + nodes[p].length):
        bucket = nodes[lists[k]].hash
        i, graph.by_hash[bucket] = graph.by_hash[bucket], -1
        while i >= 0 and nodes[i].next >= 0:
            variable, j = nodes[i], nodes[i].next
            if variable.weight > 0:
                for q in range(variable.start, variable.start + variable.length):
                    nodes[lists[q]].listed_by = i
                while j >= 0:
                    twin = nodes[j]
                    same = twin.weight > 0 and twin.length == variable.length
                    if same and twin.in_halo == variable.in_halo:
                        q, end = twin.start, twin.start + twin.length
                        while q < end and nodes[lists[q]].listed_by == i:
                            q += 1
                        if q == end:
                            _merge(graph, np.uint32(i), np.uint32(j))
                    j = twin.next
                for q in range(variable.start, variable.start + variable.length):
                    nodes[lists[q]].listed_by = -1
            i = variable.next


@loop
def _merge(graph: _Quotient, i: np.uint32, j: np.uint32) -> None:
    """Let i stand for j too. Swapping two links joins two rings."""
    kept, merged = graph.nodes[i], graph.nodes[j]
    kept.weight, merged.weight, merged.length = kept.weight + merged.weight, 0, 0
    kept.ring, merged.ring = merged.ring, kept.ring


@loop
def _enqueue(graph: _Quotient, i: np.uint32) -> None:
    node = graph.nodes[i]
    if not node.in_halo:
        node.previous, node.next = -1, graph.by_degree[node.degree]
        if node.next >= 0:
            graph.nodes[node.next].previous = i
        graph.by_degree[node.degree] = i


@loop
def _dequeue(graph: _Quotient, i: np.uint32) -> None:
    node = graph.nodes[i]
    if not node.in_halo:
        if node.next >= 0:
            graph.nodes[node.next].previous = node.previous
        if node.previous >= 0:
            graph.nodes[node.previous].next = node.next
        else:
            graph.by_degree[node.degree] = node.next


@loop
def _compact(graph: _Quotient, done: np.int64, end: int) -> int:
    """Close the gaps that absorbed elements left from lists[end] on, and return the new end."""
    for k in range(done):
        element = graph.nodes[graph.order[k]]
        for q in range(element.length):
            graph.lists[end + q] = graph.lists[element.start + q]
        element.start = end
        end += element.length
    return end
