"""The operator -Δ of a Matérn field, as inv(C) G, on a mesh or on a lattice."""

import math
from functools import reduce
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array, kronsum

from gmrf._base.lazy import lazy
from gmrf._base.types import Floats
from gmrf.effects._derivatives import NumericalFunction
from gmrf.effects._determinant import LogDeterminant
from gmrf.effects._terms import first_differences
from gmrf.geometry import Mesh, Shape, finite_elements
from gmrf.linalg import path_eigenvalues


class MeshLaplacian:
    """The lumped masses C and the stiffness G of linear finite elements."""

    dimensions = 2

    def __init__(self, mesh: Mesh) -> None:
        self.mass, self.stiffness = finite_elements(mesh)
        self.n, self.log_mass = self.mass.size, float(np.log(self.mass).sum())
        self.extent = math.sqrt(self.mass.sum())
        # A margin has few vertices, so the median mass belongs to the mesh's fine part.
        self.least_range = math.sqrt(np.median(self.mass))

    @lazy
    def determinant(self) -> NumericalFunction:
        """The function log det(C + s G)."""
        return LogDeterminant([diags_array(self.mass), self.stiffness], semidefinite=True)

    def variance(self, s: Any, alpha: int, xp: Any) -> Any:
        """Return the variance in the whole plane for the precision (1 - s Δ)^α."""
        return 1 / (4 * math.pi * (alpha - 1) * s)


class LatticeLaplacian:
    """Finite differences. Each cell's mass is 1: a factor common to C and G only rescales Q."""

    log_mass = 0.0
    least_range = 0.0  # The sd is right for every range.

    def __init__(self, shape: Shape, steps: tuple[float, ...], cyclic: tuple[bool, ...]) -> None:
        self.shape, self.steps, self.cyclic = shape, steps, cyclic
        self.n, self.dimensions = math.prod(shape), len(shape)
        self.extent = max(side * step for side, step in zip(shape, steps, strict=True))

    @lazy
    def mass(self) -> Floats:
        """The diagonal of C."""
        return np.ones(self.n)

    @lazy
    def stiffness(self) -> csr_array:
        """G, the Kronecker sum of the axes' second differences."""
        axes = map(_second_differences, self.shape, self.steps, self.cyclic)
        return csr_array(reduce(lambda outer, inner: kronsum(inner, outer, "csr"), axes))

    @lazy
    def determinant(self) -> NumericalFunction:
        """The function log det(I + s G), from the eigenvalues that each axis has in closed form."""
        axes = [
            path_eigenvalues(m, "cyclic" if wraps else "free") / h / h
            for m, h, wraps in zip(self.shape, self.steps, self.cyclic, strict=True)
        ]
        return _SumOverEigenvalues(reduce(np.add.outer, axes).ravel())

    def variance(self, s: Any, alpha: int, xp: Any) -> Any:
        """Return the diagonal of (I + s G)^-α on an infinite lattice, so that sd is exact there."""
        return xp.exp(_LogVariance(self.steps, alpha)(s, xp=xp))


Laplacian = MeshLaplacian | LatticeLaplacian


def _second_differences(m: int, h: float, wraps: bool) -> csr_array:
    D = first_differences(m, wraps)
    return csr_array(D.T @ D / h / h)


class _SumOverEigenvalues(NumericalFunction):
    def __init__(self, eigenvalues: Floats) -> None:
        super().__init__(1 / (eigenvalues.mean() or 1))
        self.eigenvalues = eigenvalues

    def evaluate(self, s: Floats, gradient: bool) -> tuple[float, Floats | None]:
        scaled = s[0] * self.eigenvalues
        slope = (self.eigenvalues / (1 + scaled)).sum(keepdims=True) if gradient else None
        return float(np.log1p(scaled).sum()), slope


class _LogVariance(NumericalFunction):
    """The logarithm of v_α, the diagonal of (I + s G)^-α.

    That matrix is ∫ t^(α-1) e^-t exp(-t s G) dt / Γ(α), and along an axis of spacing h the
    diagonal of exp(-u G) is e^-z I_0(z) with z = 2u / h². In log t the integrand is smooth and
    vanishes at both ends, so the trapezoid rule is accurate to rounding. The derivative by log s is
    α (v_(α+1) / v_α - 1).
    """

    STEP = 0.25
    NODES = np.exp(np.arange(-80, 4.5, STEP))

    def __init__(self, steps: tuple[float, ...], alpha: int) -> None:
        super().__init__(min(steps) ** 2)
        self.steps, self.alpha = steps, alpha

    def evaluate(self, s: Floats, gradient: bool) -> tuple[float, Floats | None]:
        from scipy.special import i0e

        t, alpha = self.NODES, self.alpha
        heat = i0e(2 * s[0] * t[:, None] / np.square(self.steps)).prod(axis=1)
        integrand = t**alpha * np.exp(-t) * heat
        total = integrand.sum()
        slope = (t @ integrand / total - alpha) / s if gradient else None
        return float(np.log(self.STEP * total / math.gamma(alpha))), slope
