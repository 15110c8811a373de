"""Where a field lives and where it is flat: all that depends on no value of its precision."""

from gmrf.field.subspaces._constraints import (
    DEPENDENT,
    OWN_TERMS,
    ROUNDING,
    Constraints,
    RowScaling,
)
from gmrf.field.subspaces._null_space import (
    NullSpace,
    Pins,
    RowSplit,
    check_null_space,
    null_space_columns,
)

__all__ = [
    "DEPENDENT",
    "OWN_TERMS",
    "ROUNDING",
    "Constraints",
    "NullSpace",
    "Pins",
    "RowScaling",
    "RowSplit",
    "check_null_space",
    "null_space_columns",
]
