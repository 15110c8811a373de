"""The features of a map file."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from gmrf._base.errors import GraphFormatError
from gmrf.graph import Graph
from gmrf.io.tables import Row, Table, TextFile


@dataclass(frozen=True, repr=False)
class Map:
    """A pandas frame of fields, with shapely's objects in its column "geometry"."""

    name: str
    frame: Any
    crs: str | None

    @property
    def fields(self) -> list[str]:
        """The names of the columns, but for the shapes."""
        return [name for name in self.frame.columns if name != "geometry"]

    @property
    def has_polygons(self) -> bool:
        """Whether any of the shapes has an area."""
        return any(shape is not None and shape.area > 0 for shape in self.frame.geometry)

    def field(self, name: str) -> str | None:
        """Return the field of that name, if there is one. Case counts only where it must."""
        alike = [field for field in self.fields if field.casefold() == name.casefold()]
        return name if name in alike else next(iter(alike), None)

    def is_key(self, field: str | None) -> bool:
        """Return whether a field has a value of its own in every row."""
        rows = len(self.frame)
        return field is not None and self.frame[field].dropna().map(str).nunique() == rows

    def graph(self, id: str | None = None, contiguity: str = "queen") -> Graph:
        """Return who neighbors whom, labelled by a field: by default "id", if that tells."""
        if id is None and self.is_key(self.field("id")):
            id = "id"
        frame, id = self.frame, id and (self.field(id) or id)
        if id in self.fields and frame[id].dtype.kind == "f" and (frame[id] % 1 == 0).all():
            frame = frame.astype({id: np.int64})  # A shapefile stores long integers as reals.
        try:
            return Graph.from_polygons(frame, id=id, contiguity=contiguity)
        except ValueError as error:
            raise GraphFormatError(f"{self.name}: {error}") from None

    def table(self) -> Table:
        """Return the fields as a table of text, in which line k is the k-th feature."""
        columns = [self.frame[name].astype(object) for name in self.fields]
        cells = [column.where(column.notna(), "").map(_cell) for column in columns]
        rows = [Row(k + 1, tuple(row)) for k, row in enumerate(zip(*cells, strict=True))]
        return Table(TextFile(self.name, ""), ",", [], Row(1, tuple(self.fields)), rows)

    def joined(self, results: dict[str, Any]) -> Self:
        """Return the map with more fields."""
        return replace(self, frame=beside(self.frame, results))


def beside(frame: Any, results: dict[str, Any]) -> Any:
    """Return a frame with more columns, by position. An old one of such a name gains an "_"."""
    taken = {name.casefold() for name in [*frame.columns, *results]}
    for name in frame.columns:
        if name.casefold() in map(str.casefold, results):
            free = name
            while free.casefold() in taken:
                free += "_"
            frame = frame.rename(columns={name: free})
            taken.add(free.casefold())
    return frame.assign(**{name: np.asarray(values) for name, values in results.items()})


def _cell(value: Any) -> str:
    if not isinstance(value, float):
        return str(value).strip()
    # With an exponent, 1.234 cannot be taken for a thousand and more.
    return str(int(value)) if value.is_integer() else np.format_float_scientific(value)
