"""A table of marginal means, standard deviations and quantiles."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gmrf._base.checks import floats
from gmrf._base.types import Floats
from gmrf._base.wording import table_lines

if TYPE_CHECKING:
    import pandas

_SHOWN = 10  # rows at each end of a long table


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """Each node's mean, standard deviation and quantiles. It prints as a table.

    Attributes
    ----------
    labels : ndarray
        The id of each row.
    mean, sd : ndarray
        The marginal means and standard deviations.
    quantiles : dict of float to ndarray
        The marginal quantiles, by probability.
    sd_error : ndarray or None
        The standard error of each sd, if those are estimates.

    Examples
    --------
    >>> from gmrf import GMRF
    >>> table = GMRF([[4.0, 0.0], [0.0, 1.0]], [1.0, 2.0], labels=["a", "b"]).summary()
    >>> table
    node  mean   sd    q0.025  q0.5   q0.975
    a        1  0.5  0.020018     1  1.97998
    b        2    1  0.040036     2  3.95996
    >>> table["sd"]
    array([0.5, 1. ])
    """

    labels: NDArray[Any]
    mean: Floats
    sd: Floats
    quantiles: Mapping[float, Floats]
    sd_error: Floats | None = None

    @property
    def columns(self) -> dict[str, Floats]:
        """By name: "mean", "sd", one such as "q0.025" for each quantile, and any "sd_error"."""
        quantiles = {f"q{p:.15g}": values for p, values in self.quantiles.items()}
        error = {} if self.sd_error is None else {"sd_error": self.sd_error}
        return {"mean": self.mean, "sd": self.sd, **quantiles, **error}

    def to_pandas(self) -> "pandas.DataFrame":
        """Return the columns as a DataFrame that is indexed by the labels."""
        import pandas

        index = pandas.Index(self.labels, name="node", tupleize_cols=False, copy=True)
        return pandas.DataFrame(self.columns, index=index, copy=True)

    def __getitem__(self, name: str) -> Floats:
        if name not in self.columns:
            raise KeyError(f"there is no column {name!r}; there are {', '.join(self.columns)}")
        return self.columns[name]

    __iter__ = None  # Otherwise Python would iterate by asking for the columns 0, 1, ...

    def __len__(self) -> int:
        return len(self.mean)

    def __repr__(self) -> str:
        n = len(self)
        rows = np.arange(n) if n <= 2 * _SHOWN else np.r_[:_SHOWN, n - _SHOWN : n]
        cells = [["node", *map(str, self.labels[rows])]]
        cells += [[name, *(f"{x:.6g}" for x in v[rows])] for name, v in self.columns.items()]
        lines = table_lines(list(zip(*cells, strict=True)))
        if rows.size < n:
            lines.insert(1 + _SHOWN, f"... {n - rows.size:,} more")
        return "\n".join(lines)


def probabilities(quantiles: ArrayLike) -> list[float]:
    """Return a caller's levels for quantiles, which must lie strictly between 0 and 1."""
    levels = np.atleast_1d(floats(quantiles, "quantiles"))
    if levels.ndim > 1 or ((levels <= 0) | (levels >= 1)).any():
        raise ValueError(f"quantiles must be a list of numbers between 0 and 1, not {levels}")
    return levels.tolist()
