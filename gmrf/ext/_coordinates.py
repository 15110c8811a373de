"""Coordinates z in which an effect is close to standard normal, whatever its parameters are.

The map x = T(θ) z is linear, and reaches exactly the fields that satisfy the constraints. Its
basis is orthonormal, so data of equal weight at all levels leave the coordinates independent too.
A sampler's diagonal mass matrix can then suit both the modes that data settle and the others.
"""

from functools import partial
from typing import Any

import numpy as np

from gmrf.effects import BYM2Precision, KronPrecision, Precision, derived
from gmrf.ext._arrays import Arrays
from gmrf.ext._basis import basis_of, smoothest

_FLOOR = 1e-6  # of the size of a sum's terms, which keeps the sum positive in float32


class ModalCoordinates:
    """x = H diag(s) z, where 1 / s² is about the diagonal of H'QH, and s is 1 where it is flat.

    The first columns of H, which the constraints hold, get no coordinate. `roughness` ranks the
    coordinates from smooth to rough. It is NaN for those whose size the parameters do not set.
    """

    def __init__(self, p: Precision) -> None:
        self.p, self.basis, self.held = p, basis_of(p), p.constraints.shape[0]
        self.dimension, self.diagonals = p.nodes - self.held, self.basis.diagonals[:, self.held :]
        self.is_flat = np.arange(self.dimension) < p.flat.shape[1]
        self.roughness = np.where(self.is_flat, np.nan, self.scales(smoothest(p), Arrays()) ** -2)

    def scales(self, theta: Any, xp: Arrays) -> Any:
        """Return s."""
        coefficients, diagonals = self.p.coefficients(theta, xp), self.diagonals
        if self.p.rank == self.dimension and len(diagonals) == 1:
            return xp.floats(diagonals[0] ** -0.5) / xp.sqrt(coefficients[0])
        floor = xp.combine([abs(c) for c in coefficients], _FLOOR * np.abs(diagonals))
        return 1 / xp.sqrt(xp.combine(coefficients, diagonals) + floor + xp.floats(self.is_flat))

    def to_nodes(self, theta: Any, Z: Any, xp: Arrays) -> Any:
        """Return T Z."""
        scaled = xp.scale_rows(self.scales(theta, xp), Z)
        return self.basis.times(xp.padded(scaled, self.held), xp)

    def from_nodes(self, theta: Any, X: Any, xp: Arrays) -> Any:
        """Return the Z for which T Z = X."""
        scaled = self.basis.transposed_times(X, xp)[self.held :]
        return xp.scale_rows(1 / self.scales(theta, xp), scaled)

    def log_jacobian(self, theta: Any, xp: Arrays) -> Any:
        """Return log det T'T / 2."""
        if self.p.rank == self.dimension and len(self.diagonals) == 1:
            constant = float(np.log(self.diagonals).sum())
            return -0.5 * (self.dimension * xp.log(self.p.coefficients(theta, xp)[0]) + constant)
        return xp.log(self.scales(theta, xp)).sum()


class BYM2Coordinates:
    """One coordinate z for each level, and one more, y, for each free direction of the hidden u.

    In a direction where u has the sd g, the levels have the sd t = √(rho g² + 1 - rho), times sd:

        b = sd t z,   u = g (√rho g z + √(1 - rho) y) / t.

    So data see z alone, and nothing narrows as rho nears 0 or 1. Where u is constrained, g = 0.
    """

    def __init__(self, p: BYM2Precision) -> None:
        spatial = coordinates_of(p.spatial)
        self.n, self.basis, self.held = p.size, spatial.basis, spatial.held
        free = spatial.scales([1.0], Arrays())
        self.g, self.dimension = np.append(np.zeros(self.held), free), self.n + free.size
        self.roughness = np.concatenate([np.zeros(self.held), free**-2, np.nan * free])

    def to_nodes(self, theta: Any, Z: Any, xp: Arrays) -> Any:
        """Return T Z."""
        of_b, from_z, from_y = self._factors(theta, xp)
        z, y = Z[: self.n], xp.padded(Z[self.n :], self.held)
        parts = xp.scale_rows(of_b, z), xp.scale_rows(from_z, z) + xp.scale_rows(from_y, y)
        return xp.lib.concatenate([self.basis.times(part, xp) for part in parts])

    def from_nodes(self, theta: Any, X: Any, xp: Arrays) -> Any:
        """Return the Z for which T Z = X."""
        of_b, from_z, from_y = self._factors(theta, xp)
        b, u = (self.basis.transposed_times(part, xp) for part in (X[: self.n], X[self.n :]))
        z = xp.scale_rows(1 / of_b, b)
        y = xp.scale_rows(1 / from_y[self.held :], (u - xp.scale_rows(from_z, z))[self.held :])
        return xp.lib.concatenate([z, y])

    def log_jacobian(self, theta: Any, xp: Arrays) -> Any:
        """Return log det T'T / 2."""
        (sd, rho), constant = theta, float(np.log(self.g[self.held :]).sum())
        return self.n * (xp.log(sd) + 0.5 * xp.log(1 - rho)) + constant

    def _factors(self, theta: Any, xp: Arrays) -> tuple[Any, Any, Any]:
        (sd, rho), g, g2 = theta, xp.floats(self.g), xp.floats(self.g**2)
        t = xp.sqrt(rho * g2 + (1 - rho))
        return sd * t, xp.sqrt(rho) * g2 / t, xp.sqrt(1 - rho) * g / t


class KronCoordinates:
    """T = sd Ta ⊗ Tb."""

    def __init__(self, p: KronPrecision) -> None:
        self.p, self.a, self.b = p, coordinates_of(p.a), coordinates_of(p.b)
        self.dimension = self.a.dimension * self.b.dimension
        self.roughness = np.kron(self.a.roughness, self.b.roughness)

    def to_nodes(self, theta: Any, Z: Any, xp: Arrays) -> Any:
        """Return T Z."""
        p, a, b, (of_a, of_b) = self.p, self.a, self.b, self.p.split(theta)
        maps = partial(a.to_nodes, of_a, xp=xp), partial(b.to_nodes, of_b, xp=xp)
        X = theta[0] * xp.along_both(*maps, Z, (a.dimension, b.dimension))
        return X if p.size == p.nodes else X[p.order]

    def from_nodes(self, theta: Any, X: Any, xp: Arrays) -> Any:
        """Return the Z for which T Z = X."""
        p, a, b, (of_a, of_b) = self.p, self.a, self.b, self.p.split(theta)
        maps = partial(a.from_nodes, of_a, xp=xp), partial(b.from_nodes, of_b, xp=xp)
        return xp.along_both(*maps, X[np.argsort(p.order)], (p.a.nodes, p.b.nodes)) / theta[0]

    def log_jacobian(self, theta: Any, xp: Arrays) -> Any:
        """Return log det T'T / 2."""
        a, b, (of_a, of_b) = self.a, self.b, self.p.split(theta)
        parts = b.dimension * a.log_jacobian(of_a, xp) + a.dimension * b.log_jacobian(of_b, xp)
        return parts + self.dimension * xp.log(theta[0])


def coordinates_of(p: Precision) -> Any:
    """Return an effect's coordinates, which are worked out once."""
    special = {BYM2Precision: BYM2Coordinates, KronPrecision: KronCoordinates}
    return derived(p, special.get(type(p), ModalCoordinates))
