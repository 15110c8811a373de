"""Fields that are made of others: side by side, or as a Kronecker product.

Null spaces, pins and determinants all follow from the parts', with no work at the full size.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.memory import require_memory
from gmrf._base.types import Floats, Ints
from gmrf.field.distribution._gmrf import GMRF
from gmrf.field.distribution._labels import CombinedLabels, joined, paired
from gmrf.field.distribution._law import Law, Recipe
from gmrf.field.matrix_free import (
    Diagonalized,
    FactoredPart,
    LatticePrecision,
    Product,
    takes_transforms,
)
from gmrf.field.solvers import DifferenceOperator, Iterative, PriorPrecision, SolverOptions
from gmrf.field.subspaces import Constraints, NullSpace, Pins
from gmrf.field.system import WeightedRows
from gmrf.linalg import (
    block_diagonal,
    complement,
    kronecker_product,
    placed,
    selection,
    stacked,
)


def direct_sum(fields: Sequence[GMRF], ordering: Any, backend: Any) -> GMRF:
    """Return independent fields, one after another."""
    laws = [_part(x) for x in fields]
    planes, sizes = [law.plane for law in laws], [law.plane.n for law in laws]
    plane = Constraints(
        _shifted([plane.fixed for plane in planes], sizes),
        np.concatenate([plane.values for plane in planes]),
        block_diagonal([plane.A for plane in planes]),
        np.concatenate([plane.e for plane in planes]),
        np.concatenate([np.zeros(plane.n) if plane.sd is None else plane.sd for plane in planes]),
    )
    pins, data, squares, start = None, None, [], 0
    if any(law.null.known_pins for law in laws):
        each = [_pins(law) for law in laws]
        pins = Pins(_shifted([p.nodes for p in each], sizes), sum(p.log_det for p in each))
    if any(law.data for law in laws):
        rows = [law.data or WeightedRows.none(law.plane.n) for law in laws]
        soft = _shifted([part.soft for part in rows], [part.w.size for part in rows])
        w = np.concatenate([part.w for part in rows])
        data = WeightedRows(block_diagonal([part.A for part in rows]), w, soft, w.size)
    for law in laws:
        for D, weights in law.prior.squares:
            squares.append(DifferenceOperator(placed(D, start, plane.n), weights))
        start += law.plane.n
    law = Law(
        PriorPrecision(block_diagonal([law.prior.Q for law in laws]), tuple(squares)),
        NullSpace(block_diagonal([law.null.N for law in laws]), pins, None, _tolerance(laws)),
        plane,
        _options(joined, laws, ordering, backend),
        data,
        Recipe(tuple(laws)) if _are_exact(laws) else None,
    )
    means, centers = zip(*((x._mean, x._center) for x in fields), strict=True)
    return GMRF._of(law, np.concatenate(means), center=np.concatenate(centers))


def _part(x: GMRF) -> Law:
    if x._law.operators:
        raise ValueError(
            "a field that has observed a LinearOperator cannot be a part of another: observe the "
            "whole instead"
        )
    return x._law


def _are_exact(laws: list[Law]) -> bool:
    return not any(law.options.is_iterative for law in laws)


def _shifted(nodes: list[Ints], sizes: list[int]) -> Ints:
    starts = np.cumsum([0, *sizes[:-1]])
    return np.concatenate([part + start for part, start in zip(nodes, starts, strict=True)])


def _tolerance(laws: list[Law]) -> float:
    return max(law.null.tolerance for law in laws)


def _pins(law: Law) -> Pins:
    return law.null.pins(law.prior.diagonal() if law.null.dimension else np.empty(0))


def kronecker(
    first: GMRF, second: GMRF, ordering: Any, backend: Any, check: Callable[[int, float], None]
) -> GMRF:
    """Return the field with precision Qa ⊗ Qb, if `check` passes its size and entries to a row."""
    a, b = _all_summed(_part(first)), _all_summed(_part(second))
    lattice = Product(_diagonalized(a), _diagonalized(b)) if any(map(_is_lattice, [a, b])) else None
    options = _options(paired, [a, b], ordering, backend, lattice is not None)
    build = partial(_product_matrix, a.prior, b.prior, check)
    if lattice is not None and takes_transforms(lattice, options):
        check(lattice.n, 1)
        Q: Any = None
    else:
        Q = build()
        if options.method == "auto":
            options = options._replace(method="factor")
    mean = np.outer(first._mean, second._mean).ravel()
    plane = _product_plane(a.plane, b.plane, mean)
    # What is flat is spanned by (flat in a) ⊗ anything and (not flat in a) ⊗ (flat in b).
    N = kronecker_product(a.null.N, _free_rows(b.plane))
    if b.null.dimension:
        others = complement(stacked([a.null.N, selection(a.plane.fixed, a.plane.n)]))
        N = stacked([N, kronecker_product(others, b.null.N)])
    held, pins_a, pins_b = np.zeros((a.plane.n, b.plane.n), bool), _pins(a), _pins(b)
    held[pins_a.nodes] = held[:, pins_b.nodes] = True
    rank_a, rank_b = (law.plane.free.sum() - law.null.dimension for law in (a, b))
    log_det = rank_b * pins_a.log_det + rank_a * pins_b.log_det
    pins = Pins(np.flatnonzero(held.ravel() & plane.free), log_det)
    null = NullSpace(N, pins, None, _tolerance([a, b]))
    prior = LatticePrecision(lattice, null, build) if lattice and Q is None else PriorPrecision(Q)
    prior.lattice = lattice
    x = GMRF._of(law := Law(prior, null, plane, options), mean)
    if _are_exact([a, b, law]):
        law.recipe = Recipe((first._law, second._law), is_product=True)
        x._separable = first, second
    return x


def _product_matrix(
    a: PriorPrecision, b: PriorPrecision, check: Callable[[int, float], None]
) -> csr_array:
    n = a.Q.shape[0] * b.Q.shape[0]
    check(n, a.Q.nnz * b.Q.nnz / n)
    return kronecker_product(a.Q, b.Q)


def _is_lattice(law: Law) -> bool:
    """Whether transforms invert the precision of a summed law, apart from its constraints."""
    lattice = law.prior.lattice
    return lattice is not None and (
        law.plane.is_everything or (lattice.free() == law.plane.free).all()
    )


def _diagonalized(law: Law) -> Diagonalized:
    if _is_lattice(law):
        return law.prior.lattice
    plane, options = law.plane, law.options._replace(method="factor")
    if plane.e.size or law.options.method != "factor":
        law = law.changed(plane=plane.without_rows(), options=options)
    return FactoredPart(law)


def _all_summed(law: Law) -> Law:
    """Return the same law with even its soft rows in Q, which they fill where they reach."""
    if (data := (law := law.summed).data) is None:
        return law
    reach = np.unique(data.A.indices).size
    require_memory(
        60.0 * reach**2,
        f"the precision of a part that dense rows observe at {reach:,} nodes",
        "observe the product instead",
    )
    return law.changed(data=data._replace(soft=data.soft[:0])).summed


def _product_plane(a: Constraints, b: Constraints, mean: Floats) -> Constraints:
    """Each part's rows and fixed nodes hold in every slice, at the values that `mean` has."""
    fixed = np.flatnonzero(~np.outer(a.free, b.free))
    A = stacked([kronecker_product(a.A, _free_rows(b)), kronecker_product(_free_rows(a), b.A)])
    sd = np.kron(a.units * np.ones(a.n), b.units * np.ones(b.n))
    return Constraints(fixed, mean[fixed], A, A @ mean, sd)


def _free_rows(plane: Constraints) -> csr_array:
    return selection(np.flatnonzero(plane.free), plane.n)


def _options(
    combine: Any, laws: list[Law], ordering: Any, backend: Any, is_lattice: bool = False
) -> SolverOptions:
    parts = [law.labels for law in laws]
    was_intrinsic = any(law.options.was_intrinsic for law in laws)
    named = {law.options.backend for law in laws}
    if "auto" in named:  # A band that suits one part need not suit the others.
        named -= {"auto", "band"}
    methods = [law.options.method for law in laws]
    if backend == "auto" and not _are_exact(laws):
        backend = next(method for method in methods if isinstance(method, Iterative))
    elif backend == "auto" and is_lattice and "spectral" in methods:
        backend = "spectral"
    elif backend == "auto" and len(named) == 1:
        (backend,) = named
    labels = None if all(part.are_positions for part in parts) else CombinedLabels(combine, parts)
    return SolverOptions.of(ordering, backend, labels, was_intrinsic, is_lattice)
