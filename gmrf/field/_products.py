"""Laws that are made of others: side by side, or as a Kronecker product.

Null spaces, pins and determinants all follow from the parts', with no work at the full size.
"""

from typing import Any

import numpy as np
from scipy.sparse import csr_array, kron

from gmrf._base.types import Ints
from gmrf.field._blocks import complement
from gmrf.field._core import Core, Determinant, Options
from gmrf.field._flat import Flat, Pins
from gmrf.field._labels import CombinedLabels, PartLabels, joined, paired
from gmrf.field._law import Frame, Law
from gmrf.field._plane import Plane
from gmrf.field._reuse import reused
from gmrf.field._sparse import entry_rows, selection, stacked
from gmrf.field._squares import Squares


def direct_sum(laws: list[Law], ordering: Any, backend: str) -> Law:
    """Return the law of independent parts, one after another."""
    cores = [law.core for law in laws]
    plane = _joined_planes(tuple(law.plane for law in laws))
    flat = _joined_flats(tuple(core.flat for core in cores))
    pinned = _shifted([core.pins.nodes for core in cores], [law.plane.n for law in laws])
    core = Core(
        _diagonal([core.Q for core in cores]),
        plane.fixed,
        flat,
        _options(joined, cores, ordering, backend),
        _joined_squares(cores),
        Determinant(0.0, tuple((1, core) for core in cores)),
        Pins(pinned, sum(core.pins.log_det for core in cores)),
    )
    soft = None
    if any(law.soft is not None for law in laws):
        soft = _diagonal([law.plane.A[:0] if law.soft is None else law.soft for law in laws])
    return Law(core, Frame.of(plane, flat), soft)


@reused
def _joined_planes(planes: tuple[Plane, ...]) -> Plane:
    units = [plane.units * np.ones(plane.n) for plane in planes]
    return Plane(
        _shifted([plane.fixed for plane in planes], [plane.n for plane in planes]),
        np.concatenate([plane.values for plane in planes]),
        _diagonal([plane.A for plane in planes]),
        np.concatenate([plane.e for plane in planes]),
        np.concatenate(units) if any(plane.has_units for plane in planes) else None,
    )


@reused
def _joined_flats(flats: tuple[Flat, ...]) -> Flat:
    return Flat(_diagonal([flat.N for flat in flats]))


def _shifted(nodes: list[Ints], sizes: list[int]) -> Ints:
    starts = np.cumsum([0, *sizes[:-1]])
    return np.concatenate([part + start for part, start in zip(nodes, starts, strict=True)])


def kronecker(a: Law, b: Law, ordering: Any, backend: str) -> Law:
    """Return the law with precision Qa ⊗ Qb, for planes through 0 and no soft rows."""
    plane, flat = _product_geometry(a.plane, a.core.flat, b.plane, b.core.flat)
    held = np.zeros((a.plane.n, b.plane.n), bool)
    held[a.core.pins.nodes] = held[:, b.core.pins.nodes] = True
    log_det = b.core.rank * a.core.pins.log_det + a.core.rank * b.core.pins.log_det
    core = Core(
        _kron(a.core.Q, b.core.Q),
        plane.fixed,
        flat,
        _options(paired, [a.core, b.core], ordering, backend),
        determinant=Determinant(0.0, ((b.core.rank, a.core), (a.core.rank, b.core))),
        known_pins=Pins(np.flatnonzero(held.ravel() & plane.free), log_det),
    )
    return Law(core, Frame.of(plane, flat))


def _product_geometry(a: Plane, flat_a: Flat, b: Plane, flat_b: Flat) -> tuple[Plane, Flat]:
    """What is flat is spanned by (flat in a) ⊗ anything and (not flat in a) ⊗ (flat in b)."""
    fixed = np.flatnonzero(~np.outer(a.free, b.free))
    all_a, all_b = (selection(np.flatnonzero(plane.free), plane.n) for plane in (a, b))
    A, N = stacked([_kron(a.A, all_b), _kron(all_a, b.A)]), _kron(flat_a.N, all_b)
    if flat_b.dimension:
        others = complement(stacked([flat_a.N, selection(a.fixed, a.n)]))
        N = stacked([N, _kron(others, flat_b.N)])
    units = None
    if a.has_units or b.has_units:
        units = np.kron(a.units * np.ones(a.n), b.units * np.ones(b.n))
    return Plane.of(fixed, np.zeros(fixed.size), A, np.zeros(A.shape[0]), units), Flat(N)


def _options(combine: Any, cores: list[Core], ordering: Any, backend: str) -> Options:
    parts = [PartLabels(core.options.labels, core.Q.shape[0]) for core in cores]
    was_intrinsic = any(core.options.was_intrinsic for core in cores)
    return Options.of(ordering, backend, CombinedLabels.of(combine, parts), was_intrinsic)


def _joined_squares(cores: list[Core]) -> tuple[Squares, ...]:
    """Keep the parts' differences if all have them. A diagonal Q is the square of the identity."""
    if not any(core.squares for core in cores):
        return ()
    roots, weights = [], []
    for core in cores:
        terms, n = core.squares, core.Q.shape[0]
        if not terms:
            if (entry_rows(core.Q) != core.Q.indices).any():
                return ()
            terms = (Squares(selection(np.arange(n), n), core.Q.diagonal()),)
        roots.append(stacked([term.D for term in terms]))
        weights += [term.weights for term in terms]
    return (Squares(_diagonal(roots), np.concatenate(weights)),)


def _diagonal(blocks: list[csr_array]) -> csr_array:
    """Return the block diagonal matrix. Unlike SciPy's, this never leaves the CSR format."""
    columns = np.cumsum([0, *(M.shape[1] for M in blocks)])
    data = np.concatenate([M.data for M in blocks])
    indices = np.concatenate([M.indices + at for M, at in zip(blocks, columns, strict=False)])
    indptr = np.cumsum(np.concatenate([[0], *(np.diff(M.indptr) for M in blocks)]))
    return csr_array((data, indices, indptr), (indptr.size - 1, columns[-1]))


def _kron(A: csr_array, B: csr_array) -> csr_array:
    with np.errstate(over="ignore"):
        # Asked for another format, SciPy would store the zeros of a B that is half full.
        return csr_array(kron(A, B, format="coo"), dtype=np.float64)
