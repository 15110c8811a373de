"""The covariances of sparse rows G x of a lattice field, by look-up or by transforms."""

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.types import Floats, Ints
from gmrf.field.matrix_free.spectral._precision import Diagonalized
from gmrf.linalg import batches, entry_rows, row_lengths


def _short_and_long(lattice: Diagonalized, G: csr_array, lookups: Ints) -> tuple[Ints, Ints]:
    """Part the rows whose look-ups cost less than a solve. The table itself costs a few solves."""
    is_short = lookups < lattice.n
    is_short &= is_short.sum() > 4
    return np.flatnonzero(is_short), np.flatnonzero(~is_short)


def row_covariances(lattice: Diagonalized, G: csr_array) -> Floats:
    """Return G Σ G'."""
    k, lengths = G.shape[0], row_lengths(G).astype(np.int64)
    others = np.minimum(lengths, np.median(lengths)).sum()
    short, long = _short_and_long(lattice, G, lengths * np.maximum(lengths, others))
    S, rows = np.empty((k, k)), G[short]
    nodes = np.unique(rows.indices)
    rows = rows[:, nodes]
    for part in batches(short.size, nodes.size * int(lengths[short].max(initial=0))):
        own = np.unique(rows[part].indices)
        block = rows[part][:, own] @ lattice.entries(nodes[own, None], nodes[None])
        S[np.ix_(short[part], short)] = (rows @ block.T).T
    for part in batches(long.size, lattice.n):
        S[:, long[part]] = columns = G @ lattice.solve(G[long[part]].toarray()).T
        S[long[part]] = columns.T
    return S


def row_variances(lattice: Diagonalized, B: csr_array) -> Floats:
    """Return the diagonal of B Σ B'."""
    lengths, variances = row_lengths(B).astype(np.int64), np.empty(B.shape[0])
    short, long = _short_and_long(lattice, B, lengths**2)
    for part in batches(short.size, int(lengths[short].max(initial=0)) ** 2):
        rows = B[short[part]]
        row = entry_rows(rows)
        partners = row_lengths(rows)[row]
        p = np.arange(row.size).repeat(partners)  # Entries p and q make each pair within a row.
        q = np.arange(p.size) - (partners.cumsum() - partners - rows.indptr[row])[p]
        terms = rows.data[p] * rows.data[q] * lattice.entries(rows.indices[p], rows.indices[q])
        variances[short[part]] = np.bincount(row[p], terms, rows.shape[0])
    for part in batches(long.size, lattice.n):
        X = B[long[part]].toarray()
        variances[long[part]] = np.einsum("ij,ij->i", X, lattice.solve(X))
    return variances
