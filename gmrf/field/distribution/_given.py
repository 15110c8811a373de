"""Check the precision, the null space and the fixed nodes that a caller gives."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from gmrf._base.checks import floats, positions, vector
from gmrf._base.errors import warn
from gmrf._base.types import Floats, Ints, MatrixLike, pattern_of
from gmrf.factor import Factor, check_single_precision, cholesky_of
from gmrf.field.distribution._alignment import NodeLabels
from gmrf.field.distribution._law import Law
from gmrf.field.matrix_free import IteratedSolution
from gmrf.field.solvers import Inverse, PriorPrecision, Reusable, SolverOptions
from gmrf.field.subspaces import Constraints, NullSpace, check_null_space, null_space_columns
from gmrf.graph import label_array
from gmrf.linalg import SparseBasis, rounding_of, same_pattern, symmetric_matrix, with_data

NAME = "the precision matrix"


def checked_law(
    Q: MatrixLike | Factor, null_space: MatrixLike | None, labels: Any, ordering: Any, backend: Any
) -> Law:
    """Return the law of the arguments of `GMRF`."""
    shape = getattr(Q, "shape", None) or floats(Q, NAME, copy=False).shape
    ids, earlier = label_array(labels, shape[0]) if labels is not None and shape else None, None
    if isinstance(Q, Factor):
        if not (isinstance(ordering, str) and ordering == "auto") or backend != "auto":
            raise ValueError("a Factor has its own ordering and backend: leave these out")
        factor, Q._held = cholesky_of(Q), True
        inverse = Inverse(SparseBasis(shape[0], np.empty(0, np.int64)), factor.values, factor, None)
        inverse.doubts, vars(inverse)["public"] = (), Q  # It has given its warning.
        # The band that suits Q need not suit what observations add to it.
        M, backend = factor.matrix, "auto" if Q.backend == "band" else Q.backend
        earlier = Reusable(factor.analysis, inverse)
    else:
        M = symmetric_matrix(NodeLabels(ids, shape[0]).square(Q, "Q") if shape else Q, NAME, ids)
    n, N = M.shape[0], None
    if null_space is not None:
        N = null_space_columns(NodeLabels(ids, n).aligned(null_space, "null_space"), n)
        if N.shape[1]:
            check_null_space(M, N, rounding_of(Q), ids)
    null = NullSpace.spanned_by(N, n)
    options = SolverOptions.of(ordering, backend, ids, null.dimension > 0)
    law = Law(PriorPrecision(M), null, Constraints.everything(n), options, earlier=earlier)
    check_definite(law, Q)
    if N is not None and (N.data != N.data.round()).any():  # Whole numbers carry no rounding.
        null = null.allowing_for(lambda v: law.covariance.solve(M @ v))
        return law if null.tolerance == law.null.tolerance else law.changed(null=null)
    return law


def check_definite(law: Law, Q: MatrixLike | Factor) -> None:
    """Factorize, which refuses a Q that is not positive definite to the precision it came in.

    The iterative backend refuses what its preconditioner shows, and the rest when it meets it.
    """
    if isinstance(law.solution, IteratedSolution):
        _ = law.solution.solver.preconditioner
    elif (factor := law.solved.inverse.factor) and getattr(Q, "dtype", None) == np.float32:
        check_single_precision(factor, law.options.labels)


def new_values(Q: MatrixLike, old: Law) -> csr_array:
    """Return a caller's new precision for a law, on the law's own pattern if it fits there."""
    own, n = old.prior.Q, old.plane.n
    template: Any = None
    if not old.options.is_iterative:
        template = old.system.solver(old.earlier).analysis.template
    is_analyzed = template is not None and template.matches(own)
    if is_analyzed and (values := template.quick_values(Q)) is not None:
        M = with_data(own, values)
    elif (M := symmetric_matrix(old.labels.square(Q, "Q"), NAME)).shape != (n, n):
        raise ValueError(f"{NAME} must have shape ({n}, {n}), not {M.shape}")
    elif same_pattern(M, own):
        M = with_data(own, M.data)
    elif is_analyzed and (embedded := template.embed(M))[1] is None:
        M = with_data(own, embedded[0])
    if old.null.dimension and not old.null.is_null_of(pattern_of(M), M.data):
        check_null_space(M, old.null.operators[1], rounding_of(Q), old.options.labels)
    return M


def fixed_nodes(nodes: Any, values: ArrayLike, labels: NodeLabels) -> tuple[Ints, Floats]:
    """Return the arguments of `condition` as positions and their values."""
    if getattr(getattr(nodes, "dtype", None), "kind", None) == "b" and hasattr(nodes, "axes"):
        nodes = np.asarray(labels.aligned(nodes, "nodes", 0, False), bool)
    at = positions(nodes, labels.n, "nodes")
    # On two nodes, 0 and 1 are just as likely to be both positions.
    if at.size == labels.n > 2 and at.max() <= 1:
        warn(
            "nodes holds a 0 or 1 for each node, which looks like a mask, but is read as the "
            "positions 0 and 1. Pass np.asarray(nodes, bool) for a mask, or each position once",
            UserWarning,
        )
    if hasattr(values, "axes") and labels.given is not None and np.unique(at).size == at.size:
        values = NodeLabels(labels.array[at], at.size).aligned(values, "values")
    return at, vector(values, at.size, "values")
