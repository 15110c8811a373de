"""A random term: one effect or the product of two, perhaps times covariates."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gmrf import effects
from gmrf._base.deferred import pd
from gmrf._base.types import Floats
from gmrf.geometry import Mesh
from gmrf.graph import Graph
from gmrf.regression._wording import nearest, quoted
from gmrf.regression.design._fixed import finite_numbers
from gmrf.regression.design._levels import AreaLevels, GroupLevels, Levels, Positions
from gmrf.regression.design._places import Places
from gmrf.regression.design._series import SeriesLevels
from gmrf.regression.design._term_rows import TermRows
from gmrf.regression.formula import Centers, Expression, evaluate, is_numeric

_ON_GRAPHS = {
    "besag": effects.Besag,
    "bym2": effects.BYM2,
    "car": effects.CAR,
    "leroux": effects.Leroux,
}
_WALK = ("cyclic", "step", "knots", "period")
OPTIONS: dict[str, tuple[str, ...]] = {
    "iid": (),
    "rw1": _WALK,
    "rw2": _WALK,
    "ar1": ("step",),
    "ar": ("p", "step"),
    "seasonal": ("period", "step"),
    **dict.fromkeys(_ON_GRAPHS, ()),
    "matern": ("nu", "max_edge", "margin"),
}


class Domains(NamedTuple):
    """What the effects live on, besides the table."""

    graphs: dict[str, Graph]  # by column
    meshes: dict[str, Mesh]  # by the text of a matern(); one that we build is added
    effects: Mapping[str, effects.Effect]  # the user's own, by their names in the formula


class RandomFactor(NamedTuple):
    """One call such as ``rw1(year, cyclic=True)``."""

    kind: str
    arguments: list[Expression]
    options: dict[str, Any]

    @classmethod
    def read(cls, call: Expression) -> RandomFactor:
        """Check the number of arguments and the names of the options."""
        kind, arguments, given = str(call.function), call.arguments, call.keywords
        allowed = (*OPTIONS.get(kind, ()), "name")
        if kind in ("ar", "seasonal") and len(arguments) == 2 and allowed[0] not in given:
            given[allowed[0]] = arguments.pop()
        if len(arguments) != (2 if kind == "matern" else 1):
            needs = "two coordinates" if kind == "matern" else "one column"
            raise ValueError(f"{kind}() takes {needs}, and options by name, unlike {call.text}")
        for option in given:
            if option not in allowed:
                hint = nearest(option, allowed, "options")
                raise ValueError(f"{kind}() has no option {quoted(option)}. {hint}")
        return cls(kind, arguments, {name: value.literal() for name, value in given.items()})

    @property
    def text(self) -> str:
        """The call without its options."""
        return f"{self.kind}({', '.join(argument.written for argument in self.arguments)})"

    @property
    def needs_graph(self) -> bool:
        """Whether the levels are a graph's nodes."""
        return self.kind in _ON_GRAPHS

    def levels(self, values: list[pd.Series], domains: Domains, in_product: bool) -> Levels:
        """Return the levels that the observed values of the arguments give."""
        if self.kind in domains.effects:
            return Positions(domains.effects[self.kind], self.text)
        if self.kind == "iid":
            return GroupLevels(values[0])
        if self.kind == "matern":
            mesh = domains.meshes.get(self.text)
            places = Places(values, self.text, self.options, mesh, in_product)
            domains.meshes[self.text] = places.mesh
            return places
        if self.needs_graph:
            graph = domains.graphs[self.arguments[0].text]
            return AreaLevels(_ON_GRAPHS[self.kind](graph), graph, self.text)
        return SeriesLevels(self.kind, values[0], self.text, self.options)


class RandomTerm:
    """An effect on the levels that the observed rows give it."""

    def __init__(
        self,
        factors: list[RandomFactor | Expression],
        observed: pd.DataFrame,
        centers: Centers,
        domains: Domains,
    ) -> None:
        self.factors = [factor for factor in factors if isinstance(factor, RandomFactor)]
        self._covariates = [factor for factor in factors if isinstance(factor, Expression)]
        self._centers = centers
        self.name = term_name(factors)
        if len(self.factors) > 2:
            raise ValueError(f"{self.name} joins more than two random terms")
        self.levels = [
            part.levels(self._values(part, observed), domains, len(self.factors) > 1)
            for part in self.factors
        ]
        parts = [levels.effect for levels in self.levels]
        self.effect = parts[0] if len(parts) == 1 else effects.Kron(*parts)
        self.parameters = tuple(f"{self.name}.{name}" for name in self.effect.parameters)
        slope = self._slope(observed)
        self.typical_slope = 1.0 if slope is None else float(np.sqrt(np.mean(slope**2)))
        if not self.typical_slope:
            raise ValueError(f"the covariate of {self.name} is 0 in every row: leave the term out")

    @property
    def index(self) -> pd.Index:
        """The labels of the levels: pairs, for a product."""
        indexes = [
            levels.index.rename("vertex" if part.kind == "matern" else part.arguments[0].text)
            for part, levels in zip(self.factors, self.levels, strict=True)
        ]
        return indexes[0] if len(indexes) == 1 else pd.MultiIndex.from_product(indexes)

    def rows(self, frame: pd.DataFrame) -> TermRows:
        """Return the term in rows that miss no value."""
        placements = [
            levels.place(*self._values(part, frame))
            for part, levels in zip(self.factors, self.levels, strict=True)
        ]
        return TermRows([levels.effect for levels in self.levels], placements, self._slope(frame))

    def _values(self, part: RandomFactor, frame: pd.DataFrame) -> list[pd.Series]:
        columns = [evaluate(argument, frame, self._centers) for argument in part.arguments]
        for argument, values in zip(part.arguments, columns, strict=True):
            if values.dtype.kind == "f":
                finite_numbers(values, argument.text)
        return columns

    def _slope(self, frame: pd.DataFrame) -> Floats | None:
        slope = None
        for factor in self._covariates:
            values = None if factor.function == "C" else evaluate(factor, frame, self._centers)
            if values is None or (len(values) and not is_numeric(values)):
                raise ValueError(
                    f"{self.name} needs numbers in {quoted(factor.text)}: for an effect that "
                    f"differs between categories, write iid(column):{self.factors[0].text}"
                )
            slope = finite_numbers(values, factor.text) * (1.0 if slope is None else slope)
        return slope


def term_name(factors: list[RandomFactor | Expression]) -> str:
    """Return the option `name`, or else the term's text without options."""
    text = ":".join(f.text if isinstance(f, RandomFactor) else f.written for f in factors)
    options = [factor.options for factor in factors if isinstance(factor, RandomFactor)]
    names = [given["name"] for given in options if "name" in given] or [text]
    if not all(isinstance(name, str) and name and name == names[0] for name in names):
        raise ValueError(f'give {text} one name, as in name="trend"')
    return names[0]
