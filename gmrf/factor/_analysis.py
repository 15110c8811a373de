"""What depends on the pattern alone: the ordering, the choice of backend, and its analysis."""

from importlib import import_module
from typing import Any

import numpy as np
from scipy.sparse import csc_array, csr_array

from gmrf._base.checks import one_of
from gmrf._base.lazy import lazy
from gmrf._base.memory import require_memory
from gmrf.factor import _cholmod
from gmrf.factor._backend import Engine
from gmrf.factor._band import BandEngine
from gmrf.factor._inverse_layout import InverseLayout, lay_out_columns
from gmrf.factor._native._engine import NativeEngine
from gmrf.factor._native._mirroring import lay_out_panels
from gmrf.factor._native._simplicial import SimplicialEngine, has_short_columns
from gmrf.factor._values import Template
from gmrf.reordering import NARROW_BAND, Elimination, eliminate, find_permutation, pattern_of_factor

BACKENDS = ("auto", "cholmod", "native", "band", "dask")

_SMALL_BAND = 1 << 22  # entries of a band that is cheap however wide it is
# The longest column of L for CHOLMOD. Below, its overhead shows; above, the copy that our solves
# and recursions make of its factor takes gigabytes.
_DENSE_FROM, _DENSE_TO = 1500, 10_000


class Analysis:
    """Everything that factors on one pattern share. Threads may factorize on it at once.

    Q is a symmetric CSR matrix with sorted indices. Only its pattern counts.
    """

    def __init__(self, Q: csr_array, ordering: Any = "auto", backend: str = "auto") -> None:
        one_of(backend, BACKENDS, "backend")
        if backend == "dask":
            _dask().current_client()  # Fail now, and not after the ordering.
        self.template = Template(Q)
        pattern = self.template.pattern
        self.permutation = find_permutation(pattern, ordering)
        self.engine: Engine
        if backend in ("auto", "band"):
            band = BandEngine(pattern, self.permutation)
            if backend == "band" and isinstance(ordering, str) and ordering == "auto":
                band = _narrowed(band)
            if backend == "band" or _is_narrow(band):
                self.backend, self.engine, self.permutation = "band", band, band.permutation
                return
        columns = eliminate(pattern, self.permutation)
        self.backend = _supernodal_backend(columns) if backend == "auto" else backend
        try:
            self.engine = _engine_type(self.backend, columns)(pattern, self.permutation, columns)
        except MemoryError as error:
            if isinstance(ordering, str) and ordering == "auto":
                raise
            raise MemoryError(f'{error}. First try ordering="auto"') from None

    @lazy
    def inverse_layout(self) -> InverseLayout:
        """The pattern of the selected inverse, and where the backend stores each entry."""
        if self.engine.supernodes is None:
            return lay_out_columns(self.places(), self.permutation)
        return lay_out_panels(*self.engine.supernodes)

    def places(self) -> csc_array:
        """Return a new matrix on the exact pattern of L: where the backend stores each entry."""
        pattern, shape = self.template.pattern, self.template.shape
        columns = eliminate(pattern, self.permutation)
        size = int(columns.counts.sum(dtype=np.int64))
        way_out = "solve() and marginal_variances() do without it"
        require_memory(32.0 * size, f"a sparse matrix of {size:,} entries", way_out)
        indptr, indices = pattern_of_factor(pattern, self.permutation, columns)
        index = np.int32 if self.engine.size < 2**31 else np.int64
        places = csc_array((np.empty(size, index), indices, indptr.astype(index)), shape)
        self.engine.locate(places)
        return places


def _narrowed(band: BandEngine) -> BandEngine:
    """Leave the common "auto" ordering only where its band would be close to an n × n array."""
    if band.size <= _SMALL_BAND:
        return band
    other = BandEngine(band.pattern, find_permutation(band.pattern, "auto", banded=True))
    return other if 2 * other.size < band.size else band


def _is_narrow(band: BandEngine) -> bool:
    return 0 < band.bandwidth <= NARROW_BAND


def _supernodal_backend(columns: Elimination) -> str:
    """Leave CHOLMOD the patterns whose work is mostly one large dense Cholesky factorization."""
    widest = float(columns.counts.max())
    if not _DENSE_FROM <= widest <= _DENSE_TO:
        return "native"
    is_dense = 2 * widest**3 / 3 >= np.square(columns.counts, dtype=float).sum()
    return "cholmod" if is_dense and _cholmod.is_lean() else "native"


def _dask() -> Any:
    try:
        return import_module("gmrf.factor._dask")
    except ImportError as error:
        raise ValueError(
            'backend="dask" needs the extra gmrf[dask]: pip install -U "dask[distributed]"'
        ) from error


def _engine_type(backend: str, columns: Elimination) -> Any:
    if backend == "native":
        return SimplicialEngine if has_short_columns(columns) else NativeEngine
    return _dask().DaskEngine if backend == "dask" else _cholmod.CholmodEngine
