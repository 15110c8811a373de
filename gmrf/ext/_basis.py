"""A fixed orthogonal matrix whose columns roughly diagonalize an effect's precision.

They are its null vectors, its smoothest modes, and then vectors that are each close to one node.
With m modes it costs O(n m) to apply, and it takes the m largest variances out of the rest.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import qr
from scipy.linalg.lapack import dgeqrt
from scipy.sparse import csr_array, hstack

from gmrf._base.types import Floats, Ints
from gmrf.effects import Precision, Term
from gmrf.ext._arrays import Arrays
from gmrf.ext._waves import WaveBasis, wave_basis
from gmrf.factor import Analysis, cholesky
from gmrf.linalg import Matrix, entry_rows, in_order, selection, svd, unit_rows

_FEW = 16  # the least number of modes
_BUDGET = 150_000  # entries of the modes, at most
_ITERATIONS = 6
_SHIFT = 1e-10  # of the diagonal: enough to factorize a singular Q, and below all but a few modes


class Reflection(NamedTuple):
    """The orthogonal matrix I - A B of low rank, which takes unit vectors to given columns."""

    A: Matrix
    B: Matrix

    @classmethod
    def onto_dense(cls, N: Floats, at: Ints) -> "Reflection":
        """Return Householder's reflections, with column at[j] equal to ±N[:, j]."""
        order = np.append(at, np.delete(np.arange(len(N)), at))
        packed, T, _ = dgeqrt(at.size, N[order])
        Y = (np.tril(packed, -1) + np.eye(*N.shape))[np.argsort(order)]
        return cls(Y @ np.triu(T), np.ascontiguousarray(Y.T))

    @classmethod
    def onto_disjoint(cls, rows: csr_array, at: Ints) -> "Reflection":
        """Return the same for unit rows that share no node, and are positive at `at`."""
        Y = unit_rows(in_order(rows + selection(at, rows.shape[1])))[0]
        return cls(in_order(2 * Y.T), Y)

    def times(self, X: Any, xp: Arrays, transposed: bool = False) -> Any:
        """Return the matrix, or its transpose, times X."""
        A, B = (self.B.T, self.A.T) if transposed else self
        return X - xp.times(A, xp.times(B, X))

    def diagonal_of(self, M: csr_array) -> Floats:
        """Return the diagonal of H'MH, for a dense reflection H."""
        MA, B = M @ self.A, self.B
        return M.diagonal() + (B * (self.A.T @ MA @ B - 2 * MA.T)).sum(axis=0)


class ReflectedBasis:
    """The matrix H, as reflections that take unit vectors to the null vectors and to the modes."""

    def __init__(self, p: Precision, null: csr_array) -> None:
        modes, xp = _smoothest_modes(p, null), Arrays()
        is_small = p.nodes**2 <= _BUDGET  # Then the modes are all there, and one product is faster.
        self.reflections, first = [], np.empty(0, np.int64)
        if not is_small and _are_components(null):
            rows = in_order(null.T)
            first = rows.indices[rows.indptr[:-1]]
            self.reflections = [Reflection.onto_disjoint(rows, first)]
            leading = self.reflections[0].times(modes, xp)
        else:
            leading = np.column_stack([null.toarray(), modes])
        # The modes replace nodes that are spread out, so that the other columns stay local.
        at = qr(leading.T, mode="r", pivoting=True)[1][: leading.shape[1]]
        self.reflections.append(Reflection.onto_dense(leading, at))
        taken = np.append(first, at)
        self.order = np.append(taken, np.delete(np.arange(p.nodes), taken))  # each column's node
        self.matrix = None
        if is_small:
            self.matrix = self.times(np.eye(p.nodes), xp)
        inner = self.reflections[-1]
        self.diagonals = np.array([inner.diagonal_of(t.matrix)[self.order] for t in p.terms])
        self.diagonals[:, : null.shape[1]] = 0
        of_modes = [_energies(term, modes).diagonal() for term in p.terms]
        self.diagonals[:, null.shape[1] : taken.size] = of_modes

    def times(self, Z: Any, xp: Arrays) -> Any:
        """Return H Z."""
        if self.matrix is not None:
            return xp.times(self.matrix, Z)
        X = Z[np.argsort(self.order)]
        for reflection in self.reflections[::-1]:
            X = reflection.times(X, xp)
        return X

    def transposed_times(self, X: Any, xp: Arrays) -> Any:
        """Return H' X."""
        if self.matrix is not None:
            return xp.times(self.matrix.T, X)
        for reflection in self.reflections:
            X = reflection.times(X, xp, transposed=True)
        return X[self.order]


def basis_of(p: Precision) -> ReflectedBasis | WaveBasis:
    """Return the matrix H, for an effect whose constraints lie along null vectors.

    Its first columns span the constraints, and the next the flat directions. Row k of its
    `diagonals` approximates the diagonal of H' M_k H.
    """
    null = p.flat
    if p.constraints.shape[0]:
        null = csr_array(hstack([svd(p.constraints, 0)[2].T, null]))
    return wave_basis(p, null, p.coefficients(smoothest(p))) or ReflectedBasis(p, null)


def smoothest(p: Precision) -> list[float]:
    """Return parameters with each correlation near 1, where the eigenvalues lie furthest apart."""
    return [1 - 1e-6 if q.high == 1 and q.start else q.start for q in p.parameters]


def _are_components(null: csr_array) -> bool:
    """Say whether the null vectors are many, and indicate sets of nodes that do not overlap."""
    return null.shape[1] > _FEW and np.diff(null.indptr).max() == 1 and null.data.min() > 0


def _smoothest_modes(p: Precision, null: csr_array) -> Floats:
    """Approximate the first eigenvectors of Q after its orthonormal null vectors.

    Any orthonormal columns give the right posterior, so a few steps of inverse iteration will do.
    """
    if p.combination.pattern.nnz == p.nodes == p.rank:
        return np.full((p.nodes, 1), p.nodes**-0.5)  # An intercept is confounded with this one.
    coefficients = p.coefficients(smoothest(p))
    count = min(max(_BUDGET // p.nodes, _FEW), p.rank)
    Q = p.combination.combine(*coefficients)
    Q.data[entry_rows(Q) == Q.indices] += _SHIFT * Q.diagonal().max()
    root = cholesky(Analysis(Q), Q.data)
    X = np.random.default_rng(0).standard_normal((p.nodes, min(2 * count, p.rank)))
    for step in range(_ITERATIONS + 2):  # The last two steps only clear out the null vectors.
        X = np.linalg.qr(X - null @ (null.T @ X)).Q
        if step < _ITERATIONS and X.shape[1] < p.rank:
            X = root.solve(np.ascontiguousarray(X))
    projected = sum(c * _energies(t, X) for c, t in zip(coefficients, p.terms, strict=True))
    return X @ np.linalg.eigh(projected)[1][:, :count]


def _energies(term: Term, X: Floats) -> Floats:
    """Return X' M X."""
    matrix, root = term
    return X.T @ (matrix @ X) if root is None else (root @ X).T @ (root @ X)
