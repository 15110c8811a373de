"""Reduce a constrained, perhaps singular H = Q + A' diag(w) A to a positive definite matrix.

1. Dense covariates get orthogonal columns (`CoefficientBasis`).
2. Many short constraints go by a sparse change of basis (`SparseBasis`).
3. One node is held at zero for each flat direction of what is left, which a solver then inverts.
   No jitter is needed: log det⁺ H = log det H[rest, rest] - 2 log |det N[:, pins]|.
4. For the other constraints, and then for the few dense "soft" rows of A: the combinations that see
   a flat direction settle it by a shift, and the others are kriged on (`RowSplit`).
5. A few hubs are held at zero through all that, and freed at the end (`Freed`). They are nodes such
   as an intercept, which link components whose constraints could otherwise share their solves; and
   coefficients with a prior, which may all but repeat a level that only the constraints settle.

What no row settles stays flat, and the covariance is orthogonal to it.
"""

from functools import partial, reduce

import numpy as np
from scipy.linalg.lapack import dgesv
from scipy.sparse import csr_array

from gmrf._base.errors import NotPositiveDefiniteError
from gmrf._base.lazy import lazy
from gmrf._base.types import Bools, Floats, Ints
from gmrf.field.solvers import Correction, Covariance, Freed, Kriging
from gmrf.field.subspaces import Constraints, NullSpace, Pins, RowSplit
from gmrf.field.system._coefficients import coefficient_basis
from gmrf.field.system._rows import WeightedRows
from gmrf.linalg import (
    FEW,
    SparseBasis,
    compact,
    dense,
    linked,
    mask_of,
    nonzeros,
    product,
    row_lengths,
    scaled_rows,
    stacked,
    svd,
    unit_rows,
    with_data,
)


class Reduction:
    """Those steps, in the coefficients' basis x = T y. `A` and every null space here are in y."""

    def __init__(
        self, Q: csr_array, data: WeightedRows, plane: Constraints, null: NullSpace, nodes: Ints
    ) -> None:
        self.Q, self.plane, self.prior_null, self.soft = Q, plane, null, data.soft
        self.change, self.log_gram, tiers = None, plane.log_gram, list(plane.tiers)
        if nodes.size and not data.is_soft:
            prior = Q.diagonal()[nodes]
            self.change = coefficient_basis(data.A, data.w, nodes, prior, lambda: self.free)
        if self.change is not None:
            data = data._replace(A=self.change.A)
            for i, C in enumerate(tiers if np.isin(plane.A.indices, nodes).any() else []):
                tiers[i], factors = unit_rows(nonzeros(product(C, self.change.T)))
                self.log_gram += 2 * float(np.log(factors).sum())
        self.A, self.sparse_rows, self.short = data.A, data.sparse_part, None
        if tiers and (is_short := _short_rows(tiers[0], Q, self.sparse_rows)).any():
            self.short = tiers[0][is_short]
            tiers[:1] = [] if is_short.all() else [tiers[0][~is_short]]
            null = null.unseen_by(self.short)
        null = null.unseen_by(self.sparse_rows)
        self.hubs = self._find_hubs(tiers, null)
        self.null = self._left = null.vanishing_at(self.hubs)  # what the pins stand in for
        self.splits = []
        for C in tiers:
            split, self._left = self._left.split(C, soft=False)
            self.splits.append(split)
        self.unseen = self._left.unseen_by(self.A[self.soft]) if self.soft.size else self._left

    def _find_hubs(self, tiers: list[csr_array], null: NullSpace) -> Ints:
        """Return nodes to hold while the constraints apply. They are not constrained, nor flat."""
        if not tiers or (tiers[0].shape[0] <= 2 * FEW and self.change is None):
            return np.empty(0, np.int64)
        A, n, k = self.sparse_rows, self.plane.n, tiers[0].shape[0]
        is_hub = np.zeros(n, bool)
        if k > 2 * FEW:
            links = row_lengths(self.Q) + np.bincount(A.indices, minlength=n) * n / max(A.shape)
            is_hub = (links > 2 * np.sqrt(n)) & self.plane.free
            is_hub[self.plane.A.indices] = False
            is_hub &= 2 * is_hub.sum() < k
        if self.change is not None and self.prior_null.dimension:
            is_hub[self.change.proper] = True
        for C in tiers if self.short is None else [*tiers, self.short]:
            is_hub[C.indices] = False
        if is_hub[null.N.indices].any():  # A flat intercept will do, if the constraints settle it.
            is_hub[reduce(NullSpace.unseen_by, tiers, null).N.indices] = False
        return is_hub.nonzero()[0]

    @lazy
    def free(self) -> NullSpace:
        """The prior's flat directions that the constraints leave."""
        return reduce(NullSpace.unseen_by, self.plane.tiers, self.prior_null)

    def in_field(self, null: NullSpace) -> NullSpace:
        """Return flat directions in x. Only those of collinear covariates are not the same in y."""
        if self.change is None or not self.change.is_collinear or not null.dimension:
            return null
        return NullSpace(svd(product(null.N, self.change.back), 0)[2])

    @lazy
    def flat(self) -> NullSpace:
        """The directions in x that neither the constraints nor the data settle."""
        return self.in_field(self.unseen)

    def null_of_sum(self) -> NullSpace:
        """Return the null space in x of Q plus the sparse rows."""
        is_known = self.short is None and not self.hubs.size
        return self.in_field(self.null if is_known else self.prior_null.unseen_by(self.sparse_rows))

    @lazy
    def pins(self) -> Pins:
        """The nodes that are held still in place of the null space."""
        strength = self.Q.diagonal() if self.null.dimension else np.empty(0)
        if strength.size and self.plane.A.nnz and self.A.nnz:
            # Nodes under a constraint, such as BYM2's u, hold the others at any parameters.
            strength *= np.where(mask_of(self.plane.A.indices, self.plane.n), 1, 1e-4)
        return self.null.pins(strength)

    def basis(self) -> SparseBasis:
        """Return the coordinates that are left for the solver."""
        held, sd = np.concatenate([self.plane.fixed, self.pins.nodes, self.hubs]), None
        if self.short is not None:
            precision = np.abs(self.Q.diagonal()) + self.sparse_rows.power(2).sum(axis=0)
            sd = 1 / np.sqrt(np.where(precision > 0, precision, precision.max() or 1))
        return SparseBasis(self.plane.n, held, self.short, sd)

    def undo(
        self, inverse: Covariance, values: Floats, w: Floats, is_turned: bool
    ) -> tuple[Covariance, float]:
        """Return the covariance of y, and the log determinant in x, given the solver's inverse.

        `is_turned` says that Q, with these values, has another null space than this was built for.
        """
        splits, covariance, U = self.splits, inverse, None
        if self.soft.size:
            U = nonzeros(scaled_rows(self.A[self.soft], np.sqrt(w[self.soft])))
            split, left = self._left.split(U, soft=True)
            if left.dimension > self.unseen.dimension:
                raise NotPositiveDefiniteError(
                    "the rows that settle a flat direction have weight 0"
                )
            splits = [*splits, split]
        if is_turned:
            covariance = self._shift_along_turned(inverse, with_data(self.Q, values), splits)
        elif self.unseen.dimension:
            covariance = Correction(inverse, *self.null.operators, None, 0.0)
        for split in splits:
            if not is_turned and split.anchors is not None:
                covariance = Correction(
                    covariance, split.anchors, split.directions, split.anchor_mix, 0.0
                )
            if split.contrasts is not None:
                covariance = Kriging(covariance, split.contrasts, split.contrast_mix)
        if self.hubs.size:
            covariance = Freed(covariance, self.hubs, partial(self._times, values, w), U)
        if self.change is not None and self.flat is not self.unseen:  # Be orthogonal to it in x.
            U, s, V = svd(product(self.unseen.N, self.change.back), 0)
            G, directions = V @ self.change.T, (scaled_rows(U, 1 / s) @ self.unseen.N).T
            log_det = 2 * float(np.log(s).sum())
            covariance = Correction(covariance, compact(G), compact(directions), None, log_det)
        jacobian = self.pins.log_det + (0.0 if self.change is None else self.change.log_det)
        settled = sum([split.log_det for split in splits])
        return covariance, covariance.log_det + settled - 2 * jacobian - self.log_gram

    def _times(self, values: Floats, w: Floats, Y: Floats) -> Floats:
        """Return H Y, without the soft rows."""
        Q, A = with_data(self.Q, values), self.sparse_rows
        R = self.change and self.change.for_prior
        return (Q @ Y if R is None else R.T @ (Q @ (R @ Y))) + A.T @ (w[:, None] * (A @ Y))

    def _shift_along_turned(
        self, inverse: Covariance, Q: csr_array, splits: list[RowSplit]
    ) -> Correction:
        """Meet all the anchors at once, along the null vectors that H has at these values.

        Those agree with N at the pins, so they are N - inverse H N, where H N = Q N as A N = 0.
        """
        N = dense(self.null.operators[1])
        E = N - inverse.times(Q @ N)
        settling = [split for split in splits if split.anchors is not None]
        anchors = [dense(split.anchors) for split in settling]
        if self.unseen.dimension:
            anchors.insert(0, dense(self.unseen.operators[0]))
        G, mix = anchors[0] if len(anchors) == 1 else np.vstack(anchors), None
        if settling and (last := settling[-1].anchor_mix) is not None:
            mix = np.vstack([np.zeros((len(G) - last.shape[0], last.shape[1])), dense(last)])
        LU, _, T, _ = dgesv(G @ E, np.eye(len(G)))
        return Correction(inverse, G, E @ T, mix, 2 * float(np.log(np.abs(LU.diagonal())).sum()))


def _short_rows(C: csr_array, Q: csr_array, A: csr_array) -> Bools:
    """Mark rows for a change of basis: many short ones, too linked to share their solves.

    That costs a row up to its length in fill, and kriging costs it one entry for each other row.
    So a row is short if it has fewer entries than there are rows at least as long.
    """
    k, lengths = C.shape[0], row_lengths(C)
    if k > FEW and (is_short := lengths <= k - np.sort(lengths).searchsorted(lengths)).any():
        links = stacked([C, Q, A])
        if np.bincount(linked(links.indptr, links.indices, C.shape[1])[1][:k]).max() > FEW:
            return is_short
    return np.zeros(k, bool)
