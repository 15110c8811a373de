"""A season that drifts."""

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, vstack

from gmrf._base.checks import integer
from gmrf.effects._build import require_room
from gmrf.effects._derived import per_small_lattice
from gmrf.effects._effect import Effect
from gmrf.effects._structure import Structure
from gmrf.effects._terms import Term
from gmrf.linalg import entry_rows, with_data


class Seasonal(Effect):
    """A season in which each sum of `period` consecutive values is N(0, sd²).

    The patterns that repeat exactly and sum to zero over a period stay flat.

    Parameters
    ----------
    n, period
        As for `gmrf.models.seasonal`.

    Examples
    --------
    >>> from gmrf import effects
    >>> effects.Seasonal(48, 12)(sd=0.1)
    <GMRF: 48 nodes, improper with 11 flat directions>
    """

    def __init__(self, n: int, period: int) -> None:
        super().__init__(season(n, period), n=int(n), period=int(period))


def season(n: int, period: int) -> Structure:
    """Check a season's arguments, and return it."""
    n, period = integer(n, "n"), integer(period, "period", least=2)
    if n < period:
        raise ValueError(f"n must cover at least one period of {period}, not {n}")
    require_room(n, 2 * period)
    return _season((n, period))  # Its band has about as many entries as a lattice of that shape.


@per_small_lattice
def _season(shape: tuple[int, int]) -> Structure:
    n, period = shape
    offsets = range(1 - period, period)
    band = csr_array(diags_array([1.0] * len(offsets), offsets=offsets, shape=(n, n)))
    i, j = entry_rows(band), band.indices
    # R_ij counts the sums that hold both i and j.
    last_start = np.minimum(np.minimum(i, j), n - period)
    first_start = np.maximum(np.maximum(i, j) - period + 1, 0)
    one_period = csr_array(vstack([eye_array(period - 1), -np.ones((1, period - 1))]))
    R = with_data(band, last_start - first_start + 1.0)
    return Structure(Term(R), one_period[np.arange(n) % period])
