"""The ids by which users know their nodes."""

from collections import Counter
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Labels: TypeAlias = NDArray[Any]

_WIDEST = 64  # A fixed-width array pads every string to the longest, so longer ones stay objects.


def label_array(labels: Any, n: int) -> Labels:
    """Return n distinct labels as a new array: of integers, of strings, or else of objects."""
    if isinstance(labels, str | bytes | set | frozenset) or not np.iterable(labels):
        raise ValueError(f"labels must be a sequence of {n} ids, not {type(labels).__name__}")
    # `tolist` gives Python's own types, but it would turn NumPy's dates into integers.
    if isinstance(labels, np.ndarray) and labels.dtype.kind not in "mM":
        values = labels.tolist()
    else:
        values = list(labels)
    if len(values) != n:
        raise ValueError(f"labels must have length {n}, one for each node, not {len(values)}")
    try:
        distinct = len(set(values))
    except TypeError:
        raise ValueError("labels must be hashable, such as integers, strings or tuples") from None
    if distinct < n:
        label, count = Counter(values).most_common(1)[0]
        raise ValueError(f"labels must be distinct, but {label!r} occurs {count} times")
    return packed(values)


def packed(values: list[Any]) -> Labels:
    """Return the values in the plainest 1-D array that keeps each as it is."""
    kinds = set(map(type, values))
    if all(issubclass(kind, Integral) and kind is not bool for kind in kinds):
        if min(values) >= -(2**63) and max(values) < 2**63:
            return np.array(values, dtype=np.int64)
    elif all(issubclass(kind, str) for kind in kinds) and max(map(len, values)) <= _WIDEST:
        return np.array(values, dtype=str)
    return np.fromiter(values, dtype=object, count=len(values))


def first_number(labels: Labels) -> int | None:
    """Return 0 if the labels are 0..n-1 in order, 1 if they are 1..n, and None otherwise."""
    counted = labels.dtype.kind == "i" and labels[0] in (0, 1) and (np.diff(labels) == 1).all()
    return int(labels[0]) if counted else None
