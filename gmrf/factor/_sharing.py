"""Let the factorizations in a loop share analyses, without passing them from call to call."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gmrf.factor._analysis import Analysis

_KEPT = 16
_shared: ContextVar[deque[tuple[Any, str, Analysis]] | None] = ContextVar("shared", default=None)


@contextmanager
def shared_analyses() -> Iterator[None]:
    """Within the block, analyze each pattern once for each ordering and backend."""
    outer = _shared.get()
    token = _shared.set(deque(maxlen=_KEPT) if outer is None else outer)
    try:
        yield
    finally:
        _shared.reset(token)


def analyze(Q: csr_array, ordering: Any, backend: str) -> Analysis:
    """Return an analysis of Q's pattern: a new one, unless a shared one serves."""
    shared = _shared.get()
    if shared is None:
        return Analysis(Q, ordering, backend)
    name = ordering if isinstance(ordering, str) else None
    permutation = getattr(ordering, "permutation", ordering)
    for known_name, known_backend, analysis in shared:
        if (
            (known_name, known_backend) == (name, backend)
            and (name or np.array_equal(permutation, analysis.permutation))
            and analysis.template.matches(Q)
        ):
            return analysis
    analysis = Analysis(Q, ordering, backend)
    shared.appendleft((name, backend, analysis))
    return analysis
