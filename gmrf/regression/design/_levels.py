"""The levels of an effect, and where the rows of a table lie among them or beyond them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array, eye_array

from gmrf._base.deferred import pd
from gmrf._base.types import Floats
from gmrf._base.wording import counted
from gmrf.effects import IID, Effect
from gmrf.graph import Graph
from gmrf.regression._wording import listing, refuse_rows
from gmrf.regression.design._labels import distinct, known_positions, positions_in
from gmrf.regression.design._rows import indicators
from gmrf.regression.formula import numbers


class NewLevels(Protocol):
    """The law of levels that the fit does not hold: W x + L z, for the fitted levels x.

    The z are independent N(0, 1). Each method takes the effect's parameters.
    """

    def regression(self, theta: Floats) -> csr_array:
        """Return W."""

    def covariance(self, theta: Floats) -> csr_array:
        """Return L L', at least on the pairs of new levels that share a row of the table."""

    def correlate(self, theta: Floats, z: Floats) -> Floats:
        """Return L z, for z with a row for each new level."""


class Placement(NamedTuple):
    """Each row's weights on the fitted levels and, if it needs any, on new ones."""

    inside: csr_array
    beyond: csr_array | None = None
    law: NewLevels | None = None


class Levels(ABC):
    """An effect, with a label for each of its levels."""

    effect: Effect
    index: pd.Index

    @abstractmethod
    def place(self, *values: pd.Series) -> Placement:
        """Return where rows lie, given their values of the term's arguments."""

    def describe(self) -> str:
        """Return a phrase such as "12 levels"."""
        return counted(len(self.index), "level")


class GroupLevels(Levels):
    """The values that occur, for `iid`."""

    def __init__(self, values: pd.Series) -> None:
        self.index = distinct(values)
        self.effect = IID(len(self.index))

    def place(self, *values: pd.Series) -> Placement:
        """Give rows that share an unseen value the same new level."""
        positions = positions_in(self.index, values[0])
        inside, unseen = indicators(positions, len(self.index)), positions < 0
        if not unseen.any():
            return Placement(inside)
        others = np.full(positions.size, -1)
        others[unseen], labels = pd.factorize(values[0][unseen])
        law = NewGroups(len(labels), len(self.index))
        return Placement(inside, indicators(others, len(labels)), law)


class NewGroups:
    """New levels of `iid`, which have the prior's spread whatever the others are."""

    def __init__(self, new: int, fitted: int) -> None:
        self._shape = new, fitted

    def regression(self, theta: Floats) -> csr_array:
        """Return zeros."""
        return csr_array(self._shape)

    def covariance(self, theta: Floats) -> csr_array:
        """Return sd² I."""
        return eye_array(self._shape[0], format="csr") * theta[0] ** 2

    def correlate(self, theta: Floats, z: Floats) -> Floats:
        """Return sd z."""
        return theta[0] * z


class AreaLevels(Levels):
    """The nodes of a graph."""

    def __init__(self, effect: Effect, graph: Graph, name: str) -> None:
        self.effect, self._name = effect, name
        self.index = pd.Index(graph.labels, tupleize_cols=False)

    def place(self, *values: pd.Series) -> Placement:
        """Match the values to the graph's labels."""
        problem = f"{self._name} has areas that are not in the graph"
        way_out = f"The graph's labels are {listing(self.index)}"
        if self.index.dtype.kind == "i" and values[0].dtype.kind in "iuf" and len(values[0]):
            ours, theirs = self.index.to_numpy(), values[0].to_numpy()
            shift = theirs.min() - ours.min()
            if abs(shift) == 1 and theirs.max() - ours.max() == shift:
                way_out = f"The graph counts from {ours.min()}, and the table from {theirs.min():g}"
        positions = known_positions(self.index, values[0], problem, way_out)
        return Placement(indicators(positions, len(self.index)))


class Positions(Levels):
    """The levels 0, 1, ... of an effect that the user made."""

    def __init__(self, effect: Effect, name: str) -> None:
        self.effect, self.index, self._name = effect, pd.RangeIndex(effect.size), name

    def place(self, *values: pd.Series) -> Placement:
        """Read the values as positions."""
        at = numbers(values[0], self._name)
        refuse_rows(
            values[0].index,
            ~((at >= 0) & (at < self.effect.size) & (at == np.round(at))),
            f"{self._name} has no such level",
            f"its column must hold whole positions from 0 to {self.effect.size - 1}",
        )
        return Placement(indicators(at.astype(np.int64), self.effect.size))
