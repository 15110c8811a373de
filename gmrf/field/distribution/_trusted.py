"""What the models and inference may do with a field, beyond its public face."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.types import Floats, MatrixLike
from gmrf.field.distribution._alignment import NodeLabels
from gmrf.field.distribution._gmrf import GMRF
from gmrf.field.distribution._law import Determinant, Law, Recipe
from gmrf.field.matrix_free import LatticePrecision, Spectrum, takes_transforms
from gmrf.field.solvers import DifferenceOperator, PriorPrecision, Reusable, SolverOptions
from gmrf.field.subspaces import Constraints, NullSpace


def trusted_field(
    Q: csr_array,
    *,
    null_space: MatrixLike | None = None,
    labels: Any = None,
    mean: Floats | None = None,
    root: csr_array | None = None,
    ordering: Any = "auto",
    backend: Any = "auto",
) -> GMRF:
    """Adopt a canonical, exactly symmetric Q and its null space, and factorize only when needed.

    Given a sparse `root` D with Q = D'D, the field computes from D wherever Q has too few digits.
    """
    n, squares = Q.shape[0], []
    if root is not None and root.nnz > root.shape[0]:  # A diagonal has all its digits.
        squares.append(DifferenceOperator(root, np.ones(root.shape[0])))
    null = NullSpace.spanned_by(null_space, n)
    options = SolverOptions.of(ordering, backend, labels, null.dimension > 0)
    law = Law(PriorPrecision(Q, tuple(squares)), null, Constraints.everything(n), options)
    return GMRF._of(law, np.zeros(n) if mean is None else mean)


def with_determinant(x: GMRF, log_det: float, *parts: GMRF, tau: float = 1.0) -> GMRF:
    """Tell a new field its determinant, which then needs no factor of its own, and return it.

    Its precision is tau times one in which some nodes have the laws of the independent `parts`,
    and the others, given those, a precision with the log determinant `log_det`.
    """
    rest = Determinant(log_det, x.mean.size - sum(part.mean.size for part in parts))
    x._law.recipe = Recipe(tuple(part._law for part in parts), tau, rest=rest)
    return x


def lattice_field(
    spectrum: Spectrum, assembled: Callable[[Any, Any], GMRF], ordering: Any, backend: Any
) -> GMRF:
    """Return the field of a whole lattice, without its matrix if the backend needs none.

    ``assembled(ordering, backend)`` returns the same field anew, with its matrix.
    """
    options = SolverOptions.of(ordering, backend, None, spectrum.is_intrinsic, is_lattice=True)
    if not takes_transforms(spectrum, options):
        x = assembled(ordering, backend)
        x._law.prior.lattice = spectrum  # A product with it may be large enough.
        return x
    spectrum.check()
    null, n = spectrum.null_space(), spectrum.n
    prior = LatticePrecision(spectrum, null, partial(_matrix_of, assembled))
    if spectrum.is_intrinsic:  # All its multiples share one system.
        prior.analyze = partial(_analysis_of, assembled)
    return GMRF._of(Law(prior, null, Constraints.everything(n), options), np.zeros(n))


def _analysis_of(assembled: Callable[[Any, Any], GMRF]) -> Reusable:
    return assembled("auto", "auto")._law.system.solver().reusable


def _matrix_of(assembled: Callable[[Any, Any], GMRF]) -> csr_array:
    return assembled("auto", "auto")._law.prior.Q


def labels_of(x: GMRF) -> NodeLabels:
    """Return what aligns pandas arguments to the nodes of a field."""
    return x._law.labels
