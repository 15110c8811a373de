"""Factorize a precision from the differences that it is the square of.

A second-order random walk has Q = D'D with a condition number near n⁴, so that merely rounding Q
spoils the answer. Rotating the rows of D into a triangle gives the same Cholesky factor while
losing only the digits of n².
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array

from gmrf._base.jit import kernel
from gmrf._base.types import Bools, Floats, Ints, Nodes, Pattern, pattern_of
from gmrf.factor import Cholesky, Factor, cholesky_of, factor_from_root, smallest_eigenvalue
from gmrf.field.solvers._covariance import Doubt
from gmrf.linalg import entry_rows, linked, nonzeros, row_lengths, selection, stacked
from gmrf.reordering import Suggestion, bandwidth, find_permutation

_WIDEST = 64  # band; the variances cost n times its square

# Smallest eigenvalues, at a unit diagonal, below which fewer than about seven digits are left:
_FOR_CHOLESKY = 3e-9
_FOR_ROTATIONS = 1e-20


class Rotated(NamedTuple):
    """A factor found by rotations, with ``band[i, d]`` holding L[i + d, i]."""

    public: Factor
    band: Floats
    doubts: tuple[Doubt, ...]

    @property
    def factor(self) -> Cholesky:
        """The factorization itself."""
        return cholesky_of(self.public)

    def variances(self) -> Floats:
        """Return the diagonal of the inverse, by a recursion that keeps the digits of L."""
        variances = np.empty(len(self.band))
        variances[self.public.permutation] = _variances(np.require(self.band, None, ["C", "W"]))
        return variances


def keeps_its_digits(factor: Cholesky) -> bool:
    """Return whether a Cholesky factorization is accurate enough to do without rotations."""
    trace = factor.triangle.trace  # of the inverse, but only an estimate
    return (
        bool(trace and 100 * trace < 1 / _FOR_CHOLESKY) or _least_eigenvalue(factor) > _FOR_CHOLESKY
    )


def _least_eigenvalue(factor: Cholesky) -> float:
    diagonal = factor.values[factor.analysis.template.diagonal]
    return smallest_eigenvalue(factor.triangle, np.sqrt(diagonal))[0]


def narrow_components(K: csr_array, has_root: Bools) -> Bools:
    """Mark the components of K that have a narrow band, and a root at every node."""
    component = linked(K.indptr, K.indices, K.shape[0])[2]
    position, i = np.argsort(find_permutation(pattern_of(K), "rcm")), entry_rows(K)
    wide = i[np.abs(position[i] - position[K.indices]) >= _WIDEST]
    return ~np.isin(component, np.append(component[wide], component[~has_root]))


def rotate(D: csr_array, K: csr_array, held: Bools, ordering: Any, backend: str) -> Rotated | None:
    """Factorize K = D'D with the identity at the held nodes, or return None if it is singular."""
    n, pattern = K.shape[0], pattern_of(K)
    order, is_asked = _narrow_order(pattern, ordering)
    position, width = np.argsort(order), bandwidth(pattern, order) + 1
    D = stacked([nonzeros(D, ~held[D.indices]), selection(np.flatnonzero(held), n)])
    D = csr_array((D.data, position[D.indices], D.indptr), D.shape).sorted_indices()
    rows = np.flatnonzero(row_lengths(D))
    first, last = D.indices[D.indptr[rows]], D.indices[D.indptr[rows + 1] - 1]
    band = np.zeros((n, max(width, (last - first).max() + 1)))
    _triangularize(pattern_of(D), D.data, rows[np.argsort(first, kind="stable")], band)
    if not band[:, 0].all():
        return None
    j, d = np.nonzero(band)
    factor, doubts = factor_from_root(csc_array((band[j, d], (j + d, j)), (n, n)), order), []
    if backend not in ("auto", "band") or not is_asked:
        unmet = "the given ordering" if backend in ("auto", "band") else f'backend="{backend}"'
        text = (
            f"{unmet} is not used: this precision is so ill-conditioned that only rotations in "
            'a narrow band keep its digits. Leave it at "auto"'
        )
        doubts.append(Doubt(text, UserWarning))
    if (least := _least_eigenvalue(cholesky_of(factor))) < _FOR_ROTATIONS:
        digits = int(np.log10(max(np.sqrt(least) / np.finfo(float).eps, 1)))
        text = f"the precision is so ill-conditioned that results may have only {digits} digits"
        doubts.append(Doubt(text))
    return Rotated(factor, band, tuple(doubts))


def _narrow_order(pattern: Pattern, ordering: Any) -> tuple[Nodes, bool]:
    """Return the caller's ordering and True, or another and False if its band is too wide."""
    is_auto = ordering == "auto" if isinstance(ordering, str) else isinstance(ordering, Suggestion)
    if not is_auto:
        order = find_permutation(pattern, ordering)
        if bandwidth(pattern, order) < _WIDEST:
            return order, True
    return find_permutation(pattern, "rcm"), is_auto


@kernel
def _triangularize(D: Pattern, values: Floats, rows: Ints, band: Floats) -> None:
    """Rotate the rows of D, taken in order of their first column, into the triangle L'."""
    n, width = band.shape
    row = np.zeros(width)
    for r in rows:
        first = D.indices[D.indptr[r]]
        for p in range(D.indptr[r], D.indptr[r + 1]):
            row[D.indices[p] - first] = values[p]
        for i in range(first, min(first + width, n)):
            length = np.hypot(band[i, 0], row[0])
            c, s = (band[i, 0] / length, row[0] / length) if length else (1.0, 0.0)
            band[i, 0] = length
            for d in range(1, width):  # What is left of the row moves up to start at column i + 1.
                band[i, d], row[d - 1] = c * band[i, d] + s * row[d], c * row[d] - s * band[i, d]
            row[width - 1] = 0.0


@kernel
def _variances(band: Floats) -> Floats:
    """Run x[i] = (z[i] - Σ L[i + d, i] x[i + d]) / L[i, i] on square roots of covariances.

    The columns of the triangle R write x[i], x[i + 1], ... in terms of independent deviates.
    """
    n, width = band.shape
    R, variances = np.zeros((width, width)), np.empty(n)
    for i in range(n - 1, -1, -1):
        for a in range(width):
            total = 1.0 if a == width - 1 else 0.0
            for d in range(width - 1, 0, -1):
                R[a, d] = R[a, d - 1]
                total -= band[i, d] * R[a, d]
            R[a, 0] = total / band[i, 0]
        for a in range(width - 1, 0, -1):  # Rotate the new first column into its top entry.
            length = np.hypot(R[a - 1, 0], R[a, 0])
            c, s = R[a - 1, 0] / length, R[a, 0] / length
            R[a - 1, 0], R[a, 0] = length, 0.0
            for d in range(1, width):
                R[a - 1, d], R[a, d] = c * R[a - 1, d] + s * R[a, d], c * R[a, d] - s * R[a - 1, d]
        variances[i] = R[0, 0] ** 2
    return variances
