"""An effect's log density, with x'Qx as a weighted sum of squares.

Multiplying by Q itself would cancel most digits of a smooth field, and in float32 all of them.
"""

from collections.abc import Callable
from functools import partial, singledispatch
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array

from gmrf._base.batches import LOG_2PI
from gmrf._base.types import Floats, Ints
from gmrf.effects import (
    ARPrecision,
    BYM2Precision,
    Combination,
    KronPrecision,
    MaternPrecision,
    Precision,
    derived,
)
from gmrf.ext._arrays import FEW_DIAGONALS, Arrays
from gmrf.linalg import entry_rows, in_order


class Square(NamedTuple):
    """The part Σ_i weights[i] (D x)[i]² of x'Qx, where `rows` multiplies by D."""

    weights: Any
    rows: Callable[[Any], Any]


def log_density(p: Precision, theta: Any, x: Any, xp: Arrays) -> Any:
    """Return the log density of one vector of all nodes, which satisfies the constraints."""
    energy = sum((weights * rows(x) ** 2).sum() for weights, rows in squares(p, theta, xp))
    return 0.5 * (p.log_determinant(theta, xp) - p.rank * LOG_2PI - energy)


class Edges(NamedTuple):
    """Pairs of nodes (i, j), where row k of `weights` holds -M_ij for the k-th matrix."""

    tails: Ints | slice
    heads: Ints | slice
    weights: Floats

    def differences(self, X: Any) -> Any:
        """Return x_i - x_j for each edge."""
        return X[self.tails] - X[self.heads]


class EdgeForm(NamedTuple):
    """Symmetric matrices as x'Mx = Σ_i (Σ_j M_ij) x_i² - Σ_(i<j) M_ij (x_i - x_j)²."""

    row_sums: Floats
    groups: list[Edges]  # one for each diagonal if those are few, as on a lattice; or else one

    @classmethod
    def of(cls, combination: Combination) -> "EdgeForm":
        """Return the matrices of a combination in that form."""
        pattern, values = combination
        rows, n = entry_rows(pattern), pattern.shape[0]
        sums, sizes = ([np.bincount(rows, v, n) for v in V] for V in (values, abs(values)))
        row_sums = np.where(np.abs(sums) < 16 * np.finfo(float).eps * np.array(sizes), 0, sums)
        upper = (rows < pattern.indices) & values.any(axis=0)
        tails, heads, weights = rows[upper], pattern.indices[upper], -values[:, upper]
        offsets, diagonal = np.unique(heads - tails, return_inverse=True)
        if offsets.size > FEW_DIAGONALS:
            return cls(row_sums, [Edges(tails, heads, weights)])
        band = np.zeros((offsets.size, len(values), n))
        band[diagonal, :, tails] = weights.T
        pairs = zip(offsets.tolist(), band, strict=True)
        return cls(row_sums, [Edges(slice(n - d), slice(d, n), w[:, : n - d]) for d, w in pairs])

    def squares(self, coefficients: Any, xp: Arrays) -> list[Square]:
        """Return the squares of Σ c_k M_k."""
        parts = [(self.row_sums, lambda X: X), *((e.weights, e.differences) for e in self.groups)]
        return [Square(xp.combine(coefficients, w), rows) for w, rows in parts if w.any()]


@singledispatch
def squares(p: Precision, theta: Any, xp: Arrays) -> list[Square]:
    """Return the squares whose sum is x'Qx."""
    form, coefficients = derived(p, _edge_form), p.coefficients(theta, xp)
    # Edges serve as well as a root, and are faster, unless some of their weights are negative.
    if all((e.weights >= 0).all() for e in form.groups) or any(D is None for _, D in p.terms):
        return form.squares(coefficients, xp)
    roots: list[Any] = [root for _, root in p.terms]
    return [
        Square(c * xp.floats(np.ones(D.shape[0])), partial(xp.times, D))
        for c, D in zip(coefficients, roots, strict=True)
    ]


def _edge_form(p: Precision) -> EdgeForm:
    return EdgeForm.of(p.combination)


@squares.register
def _(p: ARPrecision, theta: Any, xp: Arrays) -> list[Square]:
    """Take the errors of predicting each value from those before it."""

    def errors(phi: list[Any], stop: int, X: Any) -> Any:
        k = len(phi)
        return X[k:stop] - sum(a * X[k - lag : stop - lag] for lag, a in enumerate(phi, 1))

    stops = [*range(1, p.order + 1), p.size]
    return [
        Square(xp.floats(np.ones(stop - len(phi))) / variance, partial(errors, phi, stop))
        for (phi, variance), stop in zip(p.predictors(theta), stops, strict=True)
    ]


@squares.register
def _(p: BYM2Precision, theta: Any, xp: Arrays) -> list[Square]:
    """Take the independent part, and the squares of the spatial one."""
    (sd, rho), n = theta, p.size
    spatial = [
        Square(weights, lambda X, rows=rows: rows(X[n:]))  # type: ignore[misc]
        for weights, rows in squares(p.spatial, [1.0], xp)
    ]
    weights = xp.floats(np.ones(n)) / (1 - rho)
    return [Square(weights, lambda X: X[:n] / sd - xp.sqrt(rho) * X[n:]), *spatial]


@squares.register
def _(p: MaternPrecision, theta: Any, xp: Arrays) -> list[Square]:
    """Apply I + s inv(C) G for half the power α. An odd α leaves the squares of C + s G."""
    (s, tau), stiffness = p.scales(theta, xp), derived(p, _stiffness)

    def half_power(X: Any) -> Any:
        for _ in range(p.alpha // 2):
            X = X + s * sum(xp.times(gather, edges.differences(X)) for edges, gather in stiffness)
        return X

    def steps(edges: Edges, X: Any) -> Any:
        return edges.differences(half_power(X))

    found = [Square(tau * xp.floats(p.laplacian.mass), half_power)]
    if p.alpha % 2:
        found += [
            Square(tau * s * xp.floats(e.weights[0]), partial(steps, e)) for e, _ in stiffness
        ]
    return found


def _stiffness(p: MaternPrecision) -> list[tuple[Edges, csr_array]]:
    """Return G's groups of edges, with the matrices that take their differences to inv(C) G x."""
    identity, inverse_mass = eye_array(p.size, format="csr"), diags_array(1 / p.laplacian.mass)
    return [
        (e, in_order(inverse_mass @ e.differences(identity).T @ diags_array(e.weights[0])))
        for e in EdgeForm.of(Combination.of([p.laplacian.stiffness])).groups
    ]


@squares.register
def _(p: KronPrecision, theta: Any, xp: Arrays) -> list[Square]:
    """Take each square of one part along its axis, and each of the other along the other."""
    of_a, of_b = p.split(theta)

    def rows(a: Square, b: Square, X: Any) -> Any:
        X = X if p.size == p.nodes else X[np.argsort(p.order)]
        return xp.along_both(a.rows, b.rows, X, (p.a.nodes, p.b.nodes))

    return [
        Square((a.weights[:, None] * b.weights).ravel() / theta[0] ** 2, partial(rows, a, b))
        for a, b in product(squares(p.a, of_a, xp), squares(p.b, of_b, xp))
    ]
