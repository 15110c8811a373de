"""The distribution and its verbs, and the prepared system beneath them and all inference."""

from gmrf.field.distribution import (
    GMRF,
    NodeLabels,
    ObservedField,
    Summary,
    direct_sum,
    kronecker,
    labels_of,
    lattice_field,
    probabilities,
    trusted_field,
    with_determinant,
)
from gmrf.field.matrix_free import Spectrum
from gmrf.field.solvers import DifferenceOperator, Iterative
from gmrf.field.subspaces import check_null_space, null_space_columns
from gmrf.field.system import LatentSystem, Solved
from gmrf.linalg import Rows

__all__ = [
    "GMRF",
    "DifferenceOperator",
    "Iterative",
    "LatentSystem",
    "NodeLabels",
    "ObservedField",
    "Rows",
    "Solved",
    "Spectrum",
    "Summary",
    "check_null_space",
    "direct_sum",
    "kronecker",
    "labels_of",
    "lattice_field",
    "null_space_columns",
    "probabilities",
    "trusted_field",
    "with_determinant",
]
