"""The labels of a field that is made of others, put together only if someone reads them."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmrf._base.lazy import lazy
from gmrf.field.distribution._alignment import NodeLabels
from gmrf.graph import packed


class CombinedLabels:
    """Stands in for an array of labels. An optimizer builds such fields by the thousand."""

    def __init__(self, combine: Callable[..., list[Any]], parts: list[NodeLabels]) -> None:
        self.combine, self.parts = combine, parts

    @lazy
    def _array(self) -> NDArray[Any]:
        return packed(self.combine(*(part.array.tolist() for part in self.parts)))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self._array, dtype, copy=copy)

    def __getitem__(self, nodes: Any) -> Any:
        return self._array[nodes]


def paired(a: list[Any], b: list[Any]) -> list[Any]:
    """Return the pairs of labels, in the order of a Kronecker product."""
    return list(product(a, b))


def joined(*parts: list[Any]) -> list[Any]:
    """Return all the labels. A part that would repeat an earlier label gets its number in front."""
    labels: dict[Any, None] = {}
    for number, part in enumerate(parts):
        while not labels.keys().isdisjoint(part):
            part = [f"{number}:{label}" for label in part]
        labels.update(dict.fromkeys(part))
    return list(labels)
