"""Random walks of the first and second order."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, diags_array

from gmrf._base.checks import floats, integer, positive
from gmrf._base.types import Floats
from gmrf.field import GMRF
from gmrf.models._build import model, require_room
from gmrf.models._remember import per_small_lattice
from gmrf.models._terms import symmetrized


def rw1(
    n: int,
    tau: float = 1.0,
    *,
    cyclic: bool = False,
    scale: bool = False,
    locations: ArrayLike | None = None,
    ordering: Any = "auto",
    backend: str = "auto",
) -> GMRF:
    """Return the first-order random walk: x'Qx = tau Σ (x[t + 1] - x[t])² / δ[t].

    The gaps δ between locations are 1 by default. The field is intrinsic, with a flat level.

    Parameters
    ----------
    n : int
        The number of points, at least 2, or 3 if cyclic.
    tau : float
        The precision of a step across a gap of 1.
    cyclic : bool
        Also join the last point to the first.
    scale : bool
        Rescale so that the geometric mean of the marginal variances is 1 / tau.
    locations : array of shape (n,), optional
        Increasing positions of the points, for a walk that is not cyclic.
    ordering, backend
        As for `GMRF`.

    Examples
    --------
    >>> from gmrf import models
    >>> models.rw1(3, locations=[0, 1, 5]).condition(0, 0.0).marginal_variances().round(6)
    array([0., 1., 5.])
    """
    return _walk(1, n, tau, cyclic, scale, locations, ordering=ordering, backend=backend)


def rw2(
    n: int,
    tau: float = 1.0,
    *,
    cyclic: bool = False,
    scale: bool = False,
    locations: ArrayLike | None = None,
    ordering: Any = "auto",
    backend: str = "auto",
) -> GMRF:
    """Return the second-order random walk: x'Qx = tau Σ (x[t + 1] - 2 x[t] + x[t - 1])².

    The field is intrinsic, with a flat level and, unless it is cyclic, a flat slope. With gaps δ
    between locations and slopes s[t] = (x[t + 1] - x[t]) / δ[t], each term is

        (s[t] - s[t - 1])² × 2 / (δ[t - 1] + δ[t]).

    The condition number of Q is near n⁴. Where that would cost digits, the field and its
    posteriors are computed from the differences themselves, with the band backend.

    Parameters
    ----------
    n : int
        The number of points, at least 3.
    tau : float
        The precision of a second difference.
    cyclic : bool
        Also join the last point to the first.
    scale : bool
        Rescale so that the geometric mean of the marginal variances is 1 / tau.
    locations : array of shape (n,), optional
        Increasing positions of the points, for a walk that is not cyclic.
    ordering, backend
        As for `GMRF`.

    Examples
    --------
    >>> from gmrf import models
    >>> models.rw2(4).marginal_variances().round(6)
    array([0.13, 0.17, 0.17, 0.13])
    """
    return _walk(2, n, tau, cyclic, scale, locations, ordering=ordering, backend=backend)


def _walk(
    order: int, n: int, tau: float, cyclic: bool, scale: bool, locations: Any, **options: Any
) -> GMRF:
    n, tau = integer(n, "n", least=3 if cyclic else order + 1), positive(tau, "tau")
    require_room(n, 4 * order)
    if locations is not None:
        with np.errstate(over="ignore"):  # Gaps too small for double precision are refused later.
            unit = _unit_walk(order, _gaps(locations, n, cyclic), False, **options)
    elif all(isinstance(choice, str) and choice == "auto" for choice in options.values()):
        unit = _regular_walk((n,), order, bool(cyclic))
    else:
        unit = _unit_walk(order, np.ones(n if cyclic else n - 1), cyclic, **options)
    if scale:
        tau *= float(np.exp(np.log(unit.marginal_variances()).mean()))
    return unit._scaled(tau)


def _gaps(locations: ArrayLike, n: int, cyclic: bool) -> Floats:
    if cyclic:
        raise ValueError("a cyclic walk is evenly spaced: give locations or cyclic, not both")
    places = floats(locations, "locations")
    if places.shape != (n,):
        raise ValueError(f"locations must have shape ({n},), not {places.shape}")
    gaps = np.diff(places)
    if (gaps <= 0).any():
        at = int(np.argmax(gaps <= 0))
        raise ValueError(
            f"locations must increase, but {places[at + 1]:g} at index {at + 1} follows "
            f"{places[at]:g}: numpy.unique(locations, return_inverse=True) sorts and merges them"
        )
    return gaps


@per_small_lattice
def _regular_walk(shape: tuple[int], order: int, cyclic: bool) -> GMRF:
    return _unit_walk(order, np.ones(shape[0] if cyclic else shape[0] - 1), cyclic)


def _unit_walk(order: int, gaps: Floats, cyclic: bool, **options: Any) -> GMRF:
    """Return the walk with tau = 1, given by its standardized increments D."""
    n = gaps.size if cyclic else gaps.size + 1
    D, null_space = _differences(n, cyclic), np.ones((n, 1))
    if order == 1:
        D = diags_array(gaps**-0.5) @ D
    else:
        spans = (gaps + np.roll(gaps, -1))[: n if cyclic else -1] / 2
        D = diags_array(spans**-0.5) @ _differences(gaps.size, cyclic) @ diags_array(1 / gaps) @ D
        if not cyclic:
            places = np.append(0, np.cumsum(gaps))
            null_space = np.column_stack([null_space, places - places.mean()])
    root = csr_array(D)
    Q = symmetrized(root.T @ root).sorted_indices()
    return model(Q, null_space, root=root, **options)


def _differences(n: int, cyclic: bool) -> csr_array:
    t = np.arange(n if cyclic else n - 1)
    entries = np.repeat([-1.0, 1.0], t.size), (np.tile(t, 2), np.append(t, (t + 1) % n))
    return csr_array(entries, (t.size, n))
