"""Dense decompositions of a sparse matrix, one connected block at a time.

Rows and columns that no chain of entries links never meet in a decomposition. Blocks of one shape
go to LAPACK as a stack, so thousands of them cost neither a dense matrix nor a Python loop.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lu, qr
from scipy.sparse import csr_array

from gmrf._base.jit import loop
from gmrf._base.memory import require_memory
from gmrf._base.types import Floats, Ints
from gmrf.linalg._csr import compressed, csr, no_rows, selection, stacked
from gmrf.linalg._sparse import (
    dense,
    entry_rows,
    is_full,
    mask_of,
    row_lengths,
    row_norms,
    scaled_rows,
)

_NOISE = 1e-16  # Entries of a unit vector below this are rounding, and would only link blocks.
_NARROW = 32  # the columns up to which a complement is formed densely
_LONG = 1000  # columns, from which rows go through M M'


class Stack(NamedTuple):
    """Blocks of one shape: ``values[b]`` lies at ``rows[b]`` × ``columns[b]``."""

    rows: Ints
    columns: Ints
    values: Floats


class Groups(NamedTuple):
    """Items sorted into groups."""

    group: Ints  # of each item
    slot: Ints  # of each item within its group
    sizes: Ints
    starts: Ints  # of each group in `members`
    members: Ints

    @classmethod
    def of(cls, group: Ints, count: int) -> "Groups":
        """Sort items by their group, of which there are `count`."""
        sizes = np.bincount(group, minlength=count)
        starts, members = np.cumsum(sizes) - sizes, np.argsort(group, kind="stable")
        slot = np.empty_like(members)
        slot[members] = np.arange(group.size) - np.repeat(starts, sizes)
        return cls(group, slot, sizes, starts, members)


def linked(indptr: Ints, indices: Ints, width: int) -> tuple[int, Ints, Ints]:
    """Return the number of blocks in a CSR pattern, and the block of each row and each column."""
    m = indptr.size - 1
    block = np.arange(m + width)
    return _link(indptr.astype(np.int64), indices.astype(np.int32), block), block[:m], block[m:]


@loop
def _link(indptr: Ints, indices: Ints, parent: Ints) -> int:
    """Join rows and columns by union-find, and number the blocks in order of their first member."""
    m, count = indptr.size - 1, 0
    for i in range(m):
        a = i
        for p in range(indptr[i], indptr[i + 1]):
            b = m + indices[p]
            while parent[b] != b:
                parent[b] = parent[parent[b]]
                b = parent[b]
            parent[max(a, b)] = min(a, b)
            a = min(a, b)
    for i in range(parent.size):
        is_first = parent[i] == i
        parent[i] = count if is_first else parent[parent[i]]
        count += is_first
    return count


def stacks(M: csr_array) -> Iterator[Stack]:
    """Yield the blocks of M. An empty row or column belongs to none."""
    if is_full(M):
        yield Stack(np.arange(M.shape[0])[None], np.arange(M.shape[1])[None], dense(M)[None])
        return
    count, of_row, of_column = linked(M.indptr, M.indices, M.shape[1])
    if M.data.size and M.shape[0] * M.shape[1] <= _LONG * _NARROW:
        few = np.bincount(of_column[M.indices]).nonzero()[0]
        if few.size <= 4:  # So few are quicker to cut out than to sort.
            whole = dense(M)
            for one in few:
                i, j = (of_row == one).nonzero()[0], (of_column == one).nonzero()[0]
                yield Stack(i[None], j[None], whole[i[:, None], j][None])
            return
    rows, columns = Groups.of(of_row, count), Groups.of(of_column, count)
    _, shape = np.unique(rows.sizes * (M.shape[1] + 1) + columns.sizes, return_inverse=True)
    blocks, i = Groups.of(shape, shape.max(initial=-1) + 1), entry_rows(M)
    entries = Groups.of(shape[of_row[i]], blocks.sizes.size)
    for s in np.flatnonzero(entries.sizes):
        these = blocks.members[blocks.starts[s] :][: blocks.sizes[s]]
        at = entries.members[entries.starts[s] :][: entries.sizes[s]]
        r, c = rows.sizes[these[0]], columns.sizes[these[0]]
        require_memory(
            32.0 * these.size * r * c,
            f"a dense block of {r:,} × {c:,}",
            "that many constraints, flat directions or correlated errors overlap; use fewer",
        )
        values = np.zeros((these.size, r, c))
        block, row = blocks.slot[of_row[i[at]]], rows.slot[i[at]]
        values[block, row, columns.slot[M.indices[at]]] = M.data[at]
        yield Stack(
            rows.members[rows.starts[these, None] + np.arange(r)],
            columns.members[columns.starts[these, None] + np.arange(c)],
            values,
        )


def _unit_vectors(pieces: list[tuple[Floats, Ints]], width: int) -> csr_array:
    """Return the rows that are given as pairs of equal-shaped arrays: values and their columns."""
    if not pieces:
        return no_rows(width)
    kept = [np.abs(values) > _NOISE for values, _ in pieces]
    data = np.concatenate([values[keep] for (values, _), keep in zip(pieces, kept, strict=True)])
    indices = np.concatenate([at[keep] for (_, at), keep in zip(pieces, kept, strict=True)])
    indptr = np.cumsum(np.concatenate([[0], *(keep.sum(axis=1) for keep in kept)]))
    return csr(data, indices, indptr, width)


def _disjoint(M: csr_array) -> bool:
    """Return whether no two rows share a column, as for one row to each component."""
    return M.shape[0] < 2 or (M.nnz <= M.shape[1] and np.bincount(M.indices).max(initial=0) < 2)


def svd(M: csr_array, tolerance: float) -> tuple[csr_array, Floats, csr_array]:
    """Return U, s, V with orthonormal rows and M = U' diag(s) V, for all s above the tolerance."""
    if _disjoint(M):
        s = row_norms(M)
        kept = np.flatnonzero(s > max(tolerance, 0))
        V = scaled_rows(M if kept.size == s.size else M[kept], 1 / s[kept])
        return selection(kept, s.size), s[kept], V
    left, values, right = [], [], []
    for stack in stacks(M):
        U, s, V = _svd_of_stack(stack.values)
        if stack.values.shape[1:] == M.shape and (s > tolerance).all() and M.shape[1] > _LONG:
            return compressed(U[0]), s[0], compressed(V[0])  # Long dense rows have no blocks.
        block, i = np.nonzero(s > tolerance)
        left.append((U[block, i], stack.rows[block]))
        values.append(s[block, i])
        right.append((V[block, i], stack.columns[block]))
    return _unit_vectors(left, M.shape[0]), np.concatenate(values), _unit_vectors(right, M.shape[1])


def row_basis(M: csr_array, tolerance: float) -> csr_array:
    """Return the V of `svd` alone, which spares a tall matrix most of the work."""
    if _disjoint(M):
        norms = row_norms(M)
        kept = norms > tolerance
        return scaled_rows(M if kept.all() else M[kept], 1 / norms[kept])
    right = []
    for _, columns, values in stacks(M):
        is_tall = values.shape[1] > 2 * values.shape[2]
        _, s, V = _svd_of_stack(np.asarray(np.linalg.qr(values, mode="r")) if is_tall else values)
        block, i = np.nonzero(s > tolerance)
        right.append((V[block, i], columns[block]))
    return _unit_vectors(right, M.shape[1])


def _svd_of_stack(M: Floats) -> tuple[Floats, Floats, Floats]:
    if M.shape[1] > M.shape[2]:
        V, s, U = _svd_of_stack(M.mT)
        return U, s, V
    if M.shape[2] > _LONG:
        # Long rows that are far from dependent lose nothing by going through M M', which is faster.
        squares, Ut = np.linalg.eigh(M @ M.mT)
        if (squares[:, 0] > 1e-2 * squares[:, -1]).all():
            s = np.sqrt(squares)
            return Ut.mT, s, (Ut.mT / s[..., None]) @ M
    Vt, s, U = np.linalg.svd(M.mT, full_matrices=False)  # LAPACK is faster on a tall matrix.
    return U, s, Vt.mT


def complement(V: csr_array) -> csr_array:
    """Return orthonormal rows that complete the orthonormal rows of V to a basis.

    The complement of a few long rows is dense as LAPACK gives it. Built like wavelets, within short
    runs of columns first and then between the runs, it has O(c log c) entries for c columns.
    """
    height, width = V.shape
    if height == width:
        return no_rows(width)
    run, found = np.zeros(width, np.int64), list(stacks(V))
    for _, columns, values in found:
        if columns.shape[1] > _NARROW:
            run[columns] = np.arange(columns.shape[1]) // (4 * values.shape[1])
    if run.any():
        _, piece = np.unique(run[V.indices] * height + entry_rows(V), return_inverse=True)
        W = svd(csr_array((V.data, (piece, V.indices)), (piece.max() + 1, width)), -1)[2]
        return stacked([complement(W), complement(V @ W.T) @ W])
    untouched = np.flatnonzero(~mask_of(V.indices, width))[:, None]
    pieces: list[tuple[Floats, Ints]] = [(np.ones(untouched.shape), untouched)]
    for _, columns, values in found:
        r, c = values.shape[1:]
        rest = np.linalg.qr(values.mT, mode="complete").Q.mT[:, r:]
        pieces.append((rest.reshape(-1, c), np.repeat(columns, c - r, axis=0)))
    return _unit_vectors(pieces, width)


def pivot_columns(M: csr_array) -> tuple[Ints, float]:
    """Choose columns P that make M[:, P] square and far from singular; also give log |det|."""
    if _disjoint(M):
        size, starts = np.abs(M.data), M.indptr[:-1]
        largest = np.maximum.reduceat(size, starts)
        ties = np.flatnonzero(size == np.repeat(largest, row_lengths(M)))
        return M.indices[ties[np.searchsorted(ties, starts)]], float(np.log(largest).sum())
    chosen, log_det = [], 0.0
    for _, columns, values in stacks(M):
        order, _, U = lu(values.mT, p_indices=True)
        chosen.append(columns[order.reshape(columns.shape) < values.shape[1]])
        log_det += np.log(np.abs(np.diagonal(U, axis1=1, axis2=2))).sum()
    return np.concatenate(chosen), log_det


def log_gram(M: csr_array) -> float:
    """Return log det M M', accurately even if the columns of M differ greatly in size."""
    total = 0.0
    for _, _, values in stacks(M):
        if values.shape[1] == 1:
            total += np.log(np.square(values).sum(axis=2)).sum()
            continue
        for block in values:
            largest_first = block.T[np.argsort(-np.abs(block).max(axis=0))]
            R = qr(largest_first, mode="r", pivoting=True)[0]
            total += 2 * np.log(np.abs(R.diagonal())).sum()
    return float(total)
