"""From the name of an ordering to its permutation."""

from typing import Any

import numpy as np
import pymetis
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from gmrf._base.checks import one_of
from gmrf._base.types import Nodes, Pattern
from gmrf.reordering._geometric import dissect
from gmrf.reordering._lattice import find_lattice, lattice_coordinates
from gmrf.reordering._patterns import degrees_and_bandwidth

NAMES = ("natural", "rcm", "gps", "amd", "nested_dissection", "auto")


def find_permutation(pattern: Pattern, ordering: Any, *, banded: bool = False) -> Nodes:
    """Return p for a symmetric sorted pattern, with or without its diagonal."""
    n = pattern.indptr.size - 1
    if not isinstance(ordering, str):
        p = np.asarray(getattr(ordering, "permutation", ordering))
        if p.shape != (n,) or p.dtype.kind not in "iu" or (np.sort(p) != np.arange(n)).any():
            raise ValueError(f"ordering must be a name or a permutation of 0..{n - 1}")
        return p.astype(np.int32)
    one_of(ordering, NAMES, "ordering")
    if ordering in ("auto", "nested_dissection") and not banded and n > 200:
        degrees, width = degrees_and_bandwidth(pattern)
        if width > 8 and (lattice := find_lattice(pattern, degrees)):
            return dissect(lattice_coordinates(lattice)).permutation
    rows = np.repeat(np.arange(n, dtype=np.int32), np.diff(pattern.indptr))
    width = int(np.abs(rows - pattern.indices).max(initial=0))
    if ordering == "natural" or width == 0 or (ordering == "auto" and n * width <= rows.size):
        return np.arange(n, dtype=np.int32)
    edge = rows != pattern.indices
    W = csr_array((np.ones(edge.sum()), (rows[edge], pattern.indices[edge])), shape=(n, n))
    if ordering in ("rcm", "gps") or (ordering == "auto" and banded):
        return np.array(reverse_cuthill_mckee(W, symmetric_mode=True), np.int32)
    p, _ = pymetis.nested_dissection(pymetis.CSRAdjacency(W.indptr, W.indices))
    return np.array(p, np.int32)
