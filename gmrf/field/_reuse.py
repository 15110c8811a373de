"""Keep the geometry of small fields, which optimizers and samplers ask for again at every step.

Planes, flat directions and patterns do not depend on the values of Q. On a small graph, working
them out costs many times as much as the factorization.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast

import numpy as np
from scipy.sparse import csr_array, issparse

F = TypeVar("F", bound=Callable[..., Any])

_SMALL = 20_000  # entries in any one argument
_KEPT = 8


class _TooLargeError(Exception):
    pass


@dataclass(frozen=True)
class _Call:
    key: Hashable
    arguments: tuple[Any, ...] = field(compare=False)


def reused(function: F) -> F:
    """Remember the last few results of a pure function, whose results nobody changes.

    Arrays count as equal by their contents. Other arguments are sizes, or have a size `n`.
    """
    remembered = lru_cache(_KEPT)(lambda call: function(*call.arguments))

    @wraps(function)
    def reusing(*arguments: Any) -> Any:
        try:
            call = _Call(_key(arguments), arguments)
        except _TooLargeError:
            return function(*arguments)
        return remembered(call)

    return cast(F, reusing)


def _key(value: Any) -> Hashable:
    if isinstance(value, tuple):
        return tuple(map(_key, value))
    if isinstance(value, csr_array):
        return _key((value.shape, value.indptr, value.indices, value.data))
    if isinstance(value, np.ndarray):
        if value.size <= _SMALL:
            return value.shape, value.dtype, value.tobytes()
    elif value is None or (not issparse(value) and getattr(value, "n", value) <= _SMALL):
        return value
    raise _TooLargeError
