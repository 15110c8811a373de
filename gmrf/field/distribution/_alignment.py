"""Which node each entry of a pandas object belongs to.

An index that holds the field's own labels is aligned to them. A default `RangeIndex` means
position, and so does any index on a field that was given no labels.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.deferred import pd
from gmrf._base.errors import warn
from gmrf._base.types import Ints
from gmrf.linalg import mask_of


class NodeLabels(NamedTuple):
    """The labels of n nodes, or None for 0..n-1."""

    given: Any
    n: int

    def aligned(self, values: Any, name: str, axis: int = 0, fill: float | None = None) -> Any:
        """Return a Series or a frame with one axis in node order, and anything else as it is.

        Nodes that it leaves out get the value `fill`, if there is one.
        """
        axes = getattr(values, "axes", None)
        if not isinstance(axes, list) or (nodes := self.nodes_of(axes[axis], name)) is None:
            return values
        axis %= len(axes)
        if nodes.size < self.n and fill is None:
            lacking = self.given[mask_of(nodes, self.n).argmin()]
            raise ValueError(f"{name} is indexed by the field's labels, but lacks node {lacking}")
        filled = {} if nodes.size == self.n else {"fill_value": fill}
        return values.set_axis(nodes, axis=axis).reindex(range(self.n), axis=axis, **filled)

    def square(self, M: Any, name: str, fill: float | None = None) -> Any:
        """Do that for both axes of a frame."""
        return self.aligned(self.aligned(M, name, 0, fill), name, -1, fill)

    def nodes_of(self, index: Any, name: str) -> Ints | None:
        """Return the node of each entry of a pandas index, or None if entries go by position.

        The index may hold only some of the labels. Where both readings are likely and differ, warn.
        """
        labels, n = self
        is_default = isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1)
        if is_default and labels is None:
            return None
        if np.array_equal(nodes := self._matches(index), np.arange(n)):
            return None
        is_match = bool((nodes >= 0).all()) and index.is_unique
        if is_match and labels is not None and not is_default:
            return nodes
        ways = f"Pass {name}.to_numpy() to mean position, or "
        if len(index) != n:
            return None
        if is_match:
            fact = "the field has no labels" if labels is None else "it has the default index"
            warn(
                f"{name} is read by position, because {fact}, but its index also names the nodes "
                f"in another order. {ways}{name}.loc[x.labels] to go by the labels of the field x",
                UserWarning,
            )
        elif labels is not None and not is_default and 2 * np.count_nonzero(nodes >= 0) > n:
            odd = index[(nodes < 0) | index.duplicated()].tolist()[0]
            warn(
                f"{name} is read by position, because its index is not just the field's labels: it "
                f"{'lacks some, and holds' if (nodes < 0).any() else 'repeats'} {odd!r}. "
                f"{ways}give it each label once",
                UserWarning,
            )
        return None

    def check_rows(self, index: Any, A: csr_array) -> None:
        """Warn if row i of A sees node i, as for BYM2, but the index of y names another there."""
        m = A.shape[0]
        if index is None or self.given is None or m > self.n or hasattr(index, "step"):  # a range
            return
        nodes, rows = self._matches(index), np.arange(m)
        if np.array_equal(np.sort(nodes), rows) and (nodes != rows).any() and A.diagonal().all():
            warn(
                "y is read in the order of the rows of A, but its index names their nodes in "
                f"another order. Pass y.to_numpy() to mean position, or y.loc[x.labels[:{m}]] to "
                "go by the labels of the field x",
                UserWarning,
            )

    def _matches(self, index: Any) -> Ints:
        """Return the node that each entry names, or -1."""
        return pd.Index(self.array, tupleize_cols=False).get_indexer(index.to_flat_index())

    @property
    def array(self) -> np.ndarray:
        """The label of each node."""
        return np.arange(self.n) if self.given is None else np.asarray(self.given)

    @property
    def are_positions(self) -> bool:
        """Whether they say no more than 0..n-1."""
        given = self.given
        if isinstance(given, np.ndarray):
            return given.dtype.kind == "i" and np.array_equal(given, np.arange(self.n))
        return given is None
