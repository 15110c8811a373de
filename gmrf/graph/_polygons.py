"""The shapes and ids in a table of polygons, however it was given."""

from collections.abc import Mapping
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gmrf._base.checks import type_name
from gmrf._base.deferred import pd
from gmrf._base.errors import warn
from gmrf._base.types import Ints
from gmrf._base.wording import first_few
from gmrf.graph._labels import Labels, label_array

_LISTED = 20  # islands in a warning


def require_shapely() -> ModuleType:
    """Return shapely, or say how to install it."""
    try:
        import shapely
    except ImportError as error:
        raise ImportError(
            "maps need shapely and pyogrio: run `pip install shapely pyogrio`, or install gmrf "
            "with its extra [geo]"
        ) from error
    return shapely


def polygon_table(frame: Any) -> Any:
    """Return a pandas frame whose attribute `geometry` holds shapely's objects."""
    if isinstance(frame, pd.DataFrame) and hasattr(frame, "geometry"):
        return frame
    if isinstance(frame, Mapping) and "features" in frame:
        return feature_table(frame["features"])
    if isinstance(frame, str | Mapping | pd.DataFrame) or not np.iterable(frame):
        raise ValueError(
            "frame must be a GeoDataFrame, a GeoJSON FeatureCollection or a sequence of polygons, "
            f"not a {type_name(frame)} without geometry. To read a file, use gmrf.read_graph"
        )
    index = frame.index if isinstance(frame, pd.Series) else None
    return pd.DataFrame({"geometry": pd.Series(list(map(_shape, frame)), index, object)})


def feature_table(features: Any) -> Any:
    """Return GeoJSON features' properties and shapes, indexed by their ids if all have one."""
    table = pd.DataFrame([feature.get("properties") or {} for feature in features])
    table["geometry"] = pd.Series([_shape(f.get("geometry")) for f in features], dtype=object)
    ids = [feature.get("id") for feature in features]
    if None not in ids and len(set(ids)) == len(ids):
        table.index = pd.Index(ids)
    return table


def ids_of(table: Any, id: Any) -> Labels:
    """Return the distinct ids in a column, or in the index."""
    if id is None or (np.isscalar(id) and id == table.index.name and id not in table.columns):
        ids, where = table.index, "the index"
    elif np.isscalar(id) and id in table.columns:
        ids, where = table[id], f"column {id!r}"
    else:
        names = ", ".join(repr(name) for name in table.columns if name != "geometry")
        raise ValueError(f"id must name a column, not {id!r}; the columns are {names or 'none'}")
    if (missing := pd.isna(ids.to_numpy())).any():
        raise ValueError(f"{where} has no id in row {missing.argmax()}")
    if (repeated := np.asarray(ids.duplicated())).any():
        raise ValueError(
            f"{where} holds {ids.tolist()[repeated.argmax()]!r} more than once: choose another id, "
            "or merge the parts of each area, as with GeoPandas' dissolve"
        )
    return label_array(ids.tolist(), len(ids))


def shapes_of(table: Any, labels: Labels) -> NDArray[Any]:
    """Return the polygons, with None where a row has no shape."""
    shapely = require_shapely()
    shapes = np.fromiter(map(_shape, table.geometry), object, len(table))
    others = np.isin(shapely.get_dimensions(shapes), (0, 1)) & ~shapely.is_empty(shapes)
    if others.any():
        k = others.argmax()
        raise ValueError(
            f"area {labels[k]} is a {shapes[k].geom_type}, but neighbors are found between "
            "polygons. For points, use a Matérn field"
        )
    coordinates, owners = shapely.get_coordinates(shapes, return_index=True)
    if (broken := ~np.isfinite(coordinates).all(axis=1)).any():
        raise ValueError(f"area {labels[owners[broken][0]]} has coordinates that are not finite")
    return shapes


def report_islands(table: Any, labels: Labels, islands: Ints) -> None:
    """Warn of the areas without a neighbor, by their ids and by any names that the table has."""
    if not islands.size or len(labels) == 1:
        return
    names = [str(label) for label in labels[islands].tolist()]
    for column in [name for name in table.columns if "name" in str(name).casefold()][:1]:
        pairs = zip(names, map(str, table[column].iloc[islands]), strict=True)
        names = [id if id == name else f"{id} ({name})" for id, name in pairs]
    warn(
        f"{islands.size:,} of the {len(labels):,} areas touch no other, and so are islands that "
        f"borrow nothing from neighbors: {first_few(names, most=_LISTED)}",
        UserWarning,
    )


def _shape(region: Any) -> Any:
    shapely = require_shapely()
    if isinstance(region, shapely.Geometry):
        return region
    if region is None or (isinstance(region, float) and np.isnan(region)):
        return None
    try:
        return shapely.geometry.shape(region)
    except (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError):
        raise ValueError(
            f"each shape must be a shapely or GeoJSON polygon, but one is {str(region)[:80]}"
        ) from None
