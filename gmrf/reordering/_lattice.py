"""Recognize a full lattice of up to three dimensions in a bare pattern, and say how to slice it."""

from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from gmrf._base.jit import loop
from gmrf._base.types import Ints, Nodes, Pattern
from gmrf.reordering._geometric import Coordinates

_MAX_REACH = 4  # along one axis, between neighbors

# The normals of the planes to cut along: axes and diagonals, one of each opposite pair.
_NORMALS = np.array([normal for normal in product((0, 1, -1), repeat=3) if normal > (0, 0, 0)])


class Lattice(NamedTuple):
    """Cells numbered in C order, each joined to cells that are one of a few steps away."""

    shape: Ints  # of length 3, with ones in front for fewer dimensions
    steps: Ints  # one to a row, in C order, with the step (0, 0, 0)


def find_lattice(pattern: Pattern, degrees: Nodes) -> Lattice | None:
    """Return a lattice that has every edge and few others, guessed from a node of top degree."""
    n, node = degrees.size, int(degrees.argmax())
    if not 3 <= degrees[node] < 125:
        return None
    offsets = pattern.indices[pattern.indptr[node] : pattern.indptr[node + 1]] - np.int64(node)
    offsets = np.unique(np.concatenate([offsets, -offsets, [0]]))
    strides = [int(offset) for offset in offsets if offset > 1 and n % offset == 0]
    shapes = [(1, n // row, row) for row in strides]
    shapes += [(n // b, b // a, a) for a, b in combinations(strides, 2) if b % a == 0]
    guesses = [Lattice(np.array(shape), _steps(offsets, shape)) for shape in shapes]
    for lattice in sorted(guesses, key=lambda guess: np.square(guess.steps).sum()):
        lengths = np.abs(lattice.steps)
        n_links = (lattice.shape - lengths).prod(axis=1).sum() - n
        is_full = 0.9 * n_links <= degrees.sum() <= n_links
        if is_full and lengths.max() <= _MAX_REACH and _holds(lattice, offsets, pattern):
            return lattice
    return None


def _steps(offsets: Ints, shape: tuple[int, int, int]) -> Ints:
    """Return the shortest steps that change a cell's number by the given offsets."""
    rest, steps = np.abs(offsets), np.empty((offsets.size, 3), np.int64)
    for axis in (2, 1):
        back = (shape[axis] - 1) // 2 if np.prod(shape[:axis]) > 1 else 0
        rest, shifted = np.divmod(rest + back, shape[axis])
        steps[:, axis] = shifted - back
    steps[:, 0] = rest
    return steps * np.sign(offsets)[:, None]


@loop
def _holds(lattice: Lattice, offsets: Ints, pattern: Pattern) -> bool:
    """Check that each entry is one of the steps, and that none wraps around a border."""
    shape, steps = lattice
    node = 0
    for _ in range(shape[0]):
        for row in range(shape[1]):
            for column in range(shape[2]):
                s = 0
                for p in range(pattern.indptr[node], pattern.indptr[node + 1]):
                    while offsets[s] != pattern.indices[np.uint64(p)] - node:
                        s += 1
                        if s == offsets.size:
                            return False
                    if not 0 <= row + steps[s, 1] < shape[1]:
                        return False
                    if not 0 <= column + steps[s, 2] < shape[2]:
                        return False
                node += 1
    return True


def lattice_coordinates(lattice: Lattice) -> Coordinates:
    """Return the cells' positions along the normals to the faces of the stencil's convex hull.

    Those give the thinnest cuts: the diagonals for 4 and 12 neighbors, the axes for 8, 24 and 26,
    and the four planes i ± j ± k for 6.
    """
    flat = lattice.shape == 1
    normals = _NORMALS[(_NORMALS[:, flat] == 0).all(axis=1)]
    heights = normals @ lattice.steps.T
    widths = heights.max(axis=1)
    farthest = (heights == widths[:, None])[:, :, None] * lattice.steps
    faces = np.linalg.matrix_rank(farthest) == 3 - flat.sum()
    if faces.sum() >= 3 - flat.sum():
        normals, widths = normals[faces], widths[faces]
    levels = np.empty((len(normals), *lattice.shape), np.int32)
    for level, normal in zip(levels, normals, strict=True):
        axes = [sign * np.arange(m) for sign, m in zip(normal, lattice.shape, strict=True)]
        i, j, k = np.ix_(*((axis - axis.min()).astype(np.int32) for axis in axes))
        np.add(i + j, k, out=level)
    return Coordinates(levels.reshape(len(normals), -1), widths.astype(np.int32))
