"""Prior precisions on a lattice of frames × rows × columns, in units of the noise's precision."""

from dataclasses import dataclass, replace
from math import prod
from typing import Self, TypeAlias

import numpy as np
from scipy.sparse import csr_array, dia_array, diags_array

from gmrf._base.types import Floats
from gmrf.imaging._filling import halve
from gmrf.linalg import LatticeBasis, LinearMap, path_eigenvalues

Shape: TypeAlias = tuple[int, ...]
Window: TypeAlias = tuple[slice, ...]

COSINES = LatticeBasis(("free", "free", "free"))


@dataclass(frozen=True)
class Stationary:
    """S = strength × (shift I + Σ weights[axis] L[axis]) ^ order.

    L[axis] is the Laplacian of the paths along an axis. Their ends are free, unless the prior is
    `framed`: then every frame has a border of zeros around it.
    """

    order: int
    strength: float = 1.0
    weights: tuple[float, ...] = (1.0, 1.0, 1.0)
    shift: float = 0.0
    framed: bool = False

    @property
    def basis(self) -> LatticeBasis:
        """The eigenvectors of S."""
        return LatticeBasis(("free", "zero", "zero")) if self.framed else COSINES

    def is_framed(self, axis: int) -> bool:
        """Say whether the paths along an axis end in zeros."""
        return self.framed and axis > 0

    def path_eigenvalues(self, axis: int, n: int) -> Floats:
        """Return the eigenvalues of weights[axis] L[axis], in the order of its transform."""
        return self.weights[axis] * path_eigenvalues(n, self.basis.ends[axis])

    def eigenvalues(self, shape: Shape) -> Floats:
        """Return the eigenvalues of S, as an array of the lattice's shape."""
        t, i, j = np.ix_(*(self.path_eigenvalues(axis, n) for axis, n in enumerate(shape)))
        return self.strength * (self.shift + t + i + j) ** self.order

    def matrix(self, shape: Shape) -> csr_array:
        """Return S."""
        B = self._base(shape).tocsr()
        return self.strength * (B @ B if self.order == 2 else B)

    def product(self, shape: Shape) -> LinearMap:
        """Return the map from x to S x, which is cheaper to set up than S."""
        B = self._base(shape)
        if self.order == 1:
            return lambda x: self.strength * (B @ x)
        return lambda x: self.strength * (B @ (B @ x))

    def _base(self, shape: Shape) -> dia_array:
        diagonal = np.full(shape, self.shift)
        for axis in filter(self.is_framed, range(3)):
            for end in (0, -1):
                diagonal[along(axis, end)] += self.weights[axis]
        return laplacian(diagonal, self.weights)

    def reach(self, weight: float) -> float:
        """Return the distance over which an influence falls by e, among data of that weight."""
        ratio = (self.strength / weight) ** (1 / self.order)
        return float(np.sqrt(self.order * ratio * np.abs(self.weights).max())) + 0.5

    def stationary(self) -> Self:
        """Return this prior, which is its own nearest stationary one."""
        return self

    def within(self, window: Window) -> Self:
        """Return the prior of a part of the lattice."""
        return self

    def halved(self, axes: tuple[int, ...]) -> Self:
        """Return the same energy per cell, for cells twice as long on these axes."""
        weights = tuple(w / 4 if axis in axes else w for axis, w in enumerate(self.weights))
        return replace(self, weights=weights)

    def by_frequency(self, frames: int) -> list[Self]:
        """Return the priors of the independent images that a cosine transform of frames gives."""
        flat = (0.0, *self.weights[1:])
        shifts = self.shift + self.path_eigenvalues(0, frames)
        return [replace(self, weights=flat, shift=shift) for shift in shifts]


@dataclass(frozen=True)
class Weighted:
    """The Laplacian in which weights[axis][pixel] joins a pixel to the next one along an axis."""

    weights: tuple[Floats, ...]
    order = 1

    def matrix(self, shape: Shape) -> csr_array:
        """Return the Laplacian."""
        return laplacian(np.zeros(shape), self.weights).tocsr()

    def product(self, shape: Shape) -> LinearMap:
        """Return the map from x to S x."""
        return laplacian(np.zeros(shape), self.weights).dot

    def reach(self, weight: float) -> float:
        """Return the distance over which an influence falls by e, in the image's flatter parts."""
        samples = (w[:, ::7, ::7] for axis, w in enumerate(self.weights) if w.shape[axis] > 1)
        return float(np.sqrt(max(np.quantile(w, 0.9) for w in samples) / weight))

    def stationary(self) -> Stationary:
        """Return a stationary prior with the typical weights."""
        return Stationary(1, weights=tuple(float(np.exp(np.log(w).mean())) for w in self.weights))

    def within(self, window: Window) -> "Weighted":
        """Return the prior of a part of the lattice."""
        return Weighted(tuple(w[window] for w in self.weights))

    def halved(self, axes: tuple[int, ...]) -> "Weighted":
        """Return the same energy per cell, for cells twice as long on these axes."""
        # Edges in series add their reciprocals.
        return Weighted(
            tuple(
                0.25 / halve(1 / w, axes) if axis in axes else halve(w, axes)
                for axis, w in enumerate(self.weights)
            )
        )


Prior: TypeAlias = Stationary | Weighted


def smooth_prior() -> Stationary:
    """Return R², where R is the lattice's Laplacian with free boundaries."""
    return Stationary(order=2)


def car_prior(delta: float) -> Stationary:
    """Return I - delta W / 4 = (1 - delta) I + delta (4 I - W) / 4."""
    return Stationary(order=1, weights=(1.0, delta / 4, delta / 4), shift=1 - delta, framed=True)


def along(axis: int, index: int | slice) -> tuple[int | slice, ...]:
    """Return the index that acts on one axis."""
    return (*[slice(None)] * axis, index)


def laplacian(diagonal: Floats, weights: tuple[float | Floats, ...]) -> dia_array:
    """Return diag(diagonal) + the Laplacian of the lattice with these edge weights."""
    shape, main = diagonal.shape, diagonal.flatten()
    bands, offsets = [main], [0]
    for axis in (axis for axis in range(3) if shape[axis] > 1):
        stride = prod(shape[axis + 1 :])
        edges = np.full(shape, weights[axis])
        edges[along(axis, -1)] = 0
        band = edges.ravel()[:-stride]
        main[:-stride] += band
        main[stride:] += band
        bands += [-band, -band]
        offsets += [stride, -stride]
    return diags_array(bands, offsets=offsets)
