"""The real orthonormal basis U that diagonalizes the Laplacian along each axis of a lattice.

U is a Kronecker product over the axes. Along a path with "free" ends it is the cosine transform,
between "zero" ends the sine transform, and round a "cyclic" axis Hartley's form of the Fourier
transform. Any function of those Laplacians is U diag(d) U', with d an array of the lattice's shape.
"""

import math
from dataclasses import dataclass
from itertools import product
from typing import Literal, TypeAlias

import numpy as np
from scipy import fft

from gmrf._base.threads import usable_threads
from gmrf._base.types import Floats, Ints

Ends: TypeAlias = Literal["free", "zero", "cyclic"]

_THREADED = 200_000  # Below this many values, threads cost a transform more than they save.
_DENSE = 400  # Up to this length, a product with U beats a cyclic transform or a prime one.


def path_angles(n: int, ends: Ends = "free") -> Floats:
    """Return the frequency of each basis vector of a path, in radians per node."""
    if ends == "zero":
        return np.pi * np.arange(1, n + 1) / (n + 1)
    return np.pi * np.arange(n) / n * (2 if ends == "cyclic" else 1)


def path_eigenvalues(n: int, ends: Ends = "free") -> Floats:
    """Return the eigenvalues of a path's Laplacian, in the order of its basis."""
    return (2 * np.sin(path_angles(n, ends) / 2)) ** 2


@dataclass(frozen=True)
class LatticeBasis:
    """U on the last len(ends) axes of an array. Any axes before those hold separate fields."""

    ends: tuple[Ends, ...]

    def forward(self, x: np.ndarray) -> np.ndarray:
        """Return U' x, in the precision of x."""
        return self._transform(x, back=False)

    def backward(self, coefficients: np.ndarray, *, overwrite: bool = False) -> np.ndarray:
        """Return U coefficients."""
        return self._transform(coefficients, back=True, overwrite=overwrite)

    def multiply(self, d: np.ndarray, x: np.ndarray) -> np.ndarray:
        """Return U diag(d) U' x."""
        return self.backward(d * self.forward(x), overwrite=True)

    def diagonal(self, d: Floats) -> Floats:
        """Return the diagonal of U diag(d) U', which is (U ∘ U) d.

        It is the same at mirror images, so only one corner is computed.
        """
        shape, axes = d.shape, self._axes(d)
        for axis, ends in axes:
            d = np.moveaxis(_squared_basis(np.moveaxis(d, axis, -1), ends), -1, axis)
        for axis, _ in reversed(axes):
            i = np.arange(shape[axis])
            d = d.take(np.minimum(i, i[::-1]), axis, mode="clip")
        return d if axes else d.copy()

    def entries(self, d: Floats, nodes: Ints) -> Floats:
        """Return the block of U diag(d) U' on some nodes, given by their flat positions."""
        return self.look_up(self.table(d), d.shape, nodes[:, None], nodes)

    def table(self, d: Floats) -> Floats:
        """Return the cosine sums from which `look_up` takes any entry of U diag(d) U'.

        Along a path U[i, k] U[j, k] is a cosine of i - j, plus or minus one of the distance from
        i to the mirror image of j.
        """
        for axis, ends in enumerate(self.ends):
            d = np.moveaxis(_cosine_sums(np.moveaxis(d, axis, -1), ends), -1, axis)
        return np.ascontiguousarray(d)

    def look_up(self, table: Floats, shape: tuple[int, ...], rows: Ints, columns: Ints) -> Floats:
        """Return the entries at flat positions, given as arrays that broadcast."""
        places, images = (np.unravel_index(nodes, shape) for nodes in (rows, columns)), []
        for axis, (n, ends, i, j) in enumerate(zip(shape, self.ends, *places, strict=True)):
            stride = math.prod(table.shape[axis + 1 :])
            images.append([(1, stride * np.abs(i - j))])
            if ends != "cyclic":
                sign, gap = (1, 1) if ends == "free" else (-1, 2)
                lag = i + j + gap
                images[-1].append((sign, stride * np.minimum(lag, 2 * (n + gap - 1) - lag)))
        entries = np.zeros(np.broadcast_shapes(rows.shape, columns.shape))
        for image in product(*images):
            signs, lags = zip(*image, strict=True)
            entries += math.prod(signs) * table.take(sum(lags))
        return entries

    def _axes(self, x: np.ndarray) -> list[tuple[int, Ends]]:
        axes = enumerate(self.ends, start=x.ndim - len(self.ends))
        return [(axis, ends) for axis, ends in axes if x.shape[axis] > 1]

    def _transform(self, x: np.ndarray, back: bool, overwrite: bool = False) -> np.ndarray:
        for done, (axis, ends) in enumerate(self._axes(x)):
            n = x.shape[axis]
            length = n + (ends == "zero")  # of the Fourier transform behind it
            is_slow = ends == "cyclic" or fft.next_fast_len(length) > length
            if is_slow and n <= _DENSE and x.size >= 4 * n * n:
                U = _along(np.eye(n, dtype=x.dtype), 0, ends, back, True)
                lines = x.reshape(-1, n, math.prod(x.shape[axis + 1 :]))
                x = (U @ lines if lines.shape[2] > 1 else lines[..., 0] @ U.T).reshape(x.shape)
            else:
                x = _along(x, axis, ends, back, overwrite or done > 0)
        return x


def _along(x: np.ndarray, axis: int, ends: Ends, back: bool, overwrite: bool) -> np.ndarray:
    options = {"axis": axis, "norm": "ortho", "workers": _workers(x)}
    if ends == "zero":
        return fft.dst(x, 1, overwrite_x=overwrite, **options)
    if ends == "free":
        return fft.dct(x, 3 if back else 2, overwrite_x=overwrite, **options)
    waves, n = np.moveaxis(fft.rfft(x, **options), axis, 0), x.shape[axis]
    result = x if overwrite else np.empty(x.shape, waves.real.dtype)
    lines, mirrored = np.moveaxis(result, axis, 0), waves[n - len(waves) : 0 : -1]
    np.subtract(waves.real, waves.imag, out=lines[: len(waves)])
    np.add(mirrored.real, mirrored.imag, out=lines[len(waves) :])
    return result


def _workers(x: np.ndarray) -> int:
    return usable_threads() if x.size > _THREADED else 1


def _squared_basis(d: Floats, ends: Ends) -> Floats:
    """Return (U ∘ U) d along the last axis: at least its first half, or one value for all."""
    n, total = d.shape[-1], d.sum(axis=-1, keepdims=True)
    if ends == "cyclic":  # U[i, k]² = (1 + sin(4π i k / n)) / n, and the sines of k and -k cancel.
        return total / n
    if ends == "zero":  # U[i, k]² = (1 - cos(2π (i + 1) (k + 1) / (n + 1))) / (n + 1)
        padded = np.concatenate([np.zeros_like(total), d], axis=-1)
        return (total - fft.rfft(padded, workers=_workers(d)).real[..., 1:]) / (n + 1)
    # U[i, k]² = (1 + cos(2π (i + 1/2) k / n)) / n, but 1 / n for k = 0. The cosines of k and n - k
    # are opposite, which leaves a cosine transform: of half the length, if n is even.
    half, step = (n + 1) // 2, 1 + n % 2
    folded = np.zeros_like(d[..., : n if n % 2 else half])
    folded[..., :1] = 2 * total
    np.subtract(d[..., 1:half], d[..., : n - half : -1], out=folded[..., step::step])
    return fft.dct(folded, 3, overwrite_x=True, workers=_workers(d))[..., :half] / (2 * n)


def _cosine_sums(d: Floats, ends: Ends) -> Floats:
    """Return Σ_k d[k] cos(lag × angle[k]) along the last axis, weighted as in U U', by lag."""
    if ends == "cyclic":
        return fft.ifft(d).real
    padded = np.pad(d, [(0, 0)] * (d.ndim - 1) + [(int(ends == "zero"), 1)])
    return fft.idct(padded, 1, overwrite_x=True)
