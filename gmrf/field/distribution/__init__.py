"""`GMRF` and its verbs, the checks of their arguments, and fields that are made of others."""

from gmrf.field.distribution._alignment import NodeLabels
from gmrf.field.distribution._gmrf import GMRF
from gmrf.field.distribution._observed import ObservedField
from gmrf.field.distribution._products import direct_sum, kronecker
from gmrf.field.distribution._summary import Summary, probabilities
from gmrf.field.distribution._trusted import (
    labels_of,
    lattice_field,
    trusted_field,
    with_determinant,
)

__all__ = [
    "GMRF",
    "NodeLabels",
    "ObservedField",
    "Summary",
    "direct_sum",
    "kronecker",
    "labels_of",
    "lattice_field",
    "probabilities",
    "trusted_field",
    "with_determinant",
]
