"""What a backend provides. All arrays are in node order, and R = P' L P, so that Q = R R'."""

from typing import Protocol

from scipy.sparse import csc_array

from gmrf._base.types import Floats
from gmrf.factor._native._supernodes import Assembly, Supernodes


class Breakdown(Exception):
    """The pivot of a node, the one argument, was not positive."""


class Triangle(Protocol):
    """A numeric factor. Solves overwrite a C-contiguous n × k array."""

    pivots: Floats  # the diagonal of R
    # An estimate of trace(inv(S)), for S = Q scaled to a unit diagonal, if one came for free.
    trace: float | None

    def solve(self, X: Floats) -> None:
        """X = inv(Q) X."""

    def solve_root(self, X: Floats, transposed: bool) -> None:
        """X = inv(R) X, or inv(R') X."""

    def variances(self) -> Floats:
        """Return the diagonal of inv(Q)."""

    def inverse_entries(self) -> Floats:
        """Return inv(Q) laid out like Q's values. Panels fill one of two mirror images."""

    def stored(self, inverse: bool) -> Floats:
        """Return L, or inv(Q) on its pattern, in the engine's own layout, to be read only."""


class Engine(Protocol):
    """A backend's analysis of one pattern under one ordering."""

    size: int  # the numbers in its layout of L

    @property
    def supernodes(self) -> tuple[Supernodes, Assembly] | None:
        """The panels of that layout, if it has any."""

    def factorize(self, values: Floats) -> Triangle:
        """Factorize the matrix with these CSR values."""

    def locate(self, L: csc_array) -> None:
        """Set each entry on the pattern of L to its place in what `Triangle.stored` returns."""


# What a MemoryError suggests.
WAY_OUT = (
    'a field can do without this factor: use backend="spectral" on a whole lattice, '
    'backend="iterative" on any graph, or backend="dask" on a cluster'
)
