"""Model's keywords as JSON and arrays. A name in a file only ever picks from a fixed list."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.sparse import csr_array, issparse

from gmrf import effects
from gmrf._base.deferred import pd
from gmrf.geometry import Mesh, mesh_arrays, mesh_from_arrays
from gmrf.graph import Graph
from gmrf.inference import ExponentialSd, Gamma, OnPrecision, PCPrecision
from gmrf.regression._priors import LogNormal, Uniform
from gmrf.regression._wording import quoted
from gmrf.regression.storage._labels import pack_labels, unpack_labels

_EFFECTS = {name: getattr(effects, name) for name in effects.__all__}
_PRIORS = {
    kind.__name__: kind
    for kind in (ExponentialSd, Gamma, LogNormal, OnPrecision, PCPrecision, Uniform)
}


def pack(value: Any) -> Any:
    """Return a value as plain data: itself, a list, or a dict whose one key says its kind."""
    value = value.item() if isinstance(value, np.generic) else value
    kind = type(value).__name__
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if isinstance(value, str | int | float | None):
        return value
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return value
    if isinstance(value, list | tuple):
        return [pack(part) for part in value]
    if isinstance(value, Mapping):
        return {"dict": pack(list(value.items()))}
    if isinstance(value, pd.DataFrame):
        columns = [
            [name, pack_labels(pd.Index(value[name].array, tupleize_cols=False))] for name in value
        ]
        return {"table": [pack_labels(value.index), columns]}
    if issparse(value):
        matrix = csr_array(value)
        return {"sparse": pack([matrix.data, matrix.indices, matrix.indptr, matrix.shape])}
    if isinstance(value, Graph):
        return {"graph": [value.edges, pack_labels(pd.Index(value.labels, tupleize_cols=False))]}
    if isinstance(value, Mesh):
        return {"mesh": list(mesh_arrays(value).values())}
    if _EFFECTS.get(kind) is type(value):
        return {"effect": pack([kind, effects.arguments_of(value)])}
    if _PRIORS.get(kind) is type(value):
        return {"prior": pack([kind, list(vars(value).values())])}
    if name := _scipy_name(value):
        return {"scipy": pack([name, value.args, value.kwds])}
    if kind == "Normal" and type(value).__module__.startswith("scipy.stats"):
        return {"scipy": pack(["norm", [value.mean(), value.standard_deviation()], {}])}
    raise ValueError(
        f"cannot save {getattr(value, '__name__', kind)}, since a saved posterior holds no code. "
        "It can hold the built-in families and effects, the priors of gmrf.inference, and "
        "frozen distributions such as scipy.stats.uniform(0, 2)"
    )


def unpack(item: Any) -> Any:
    """Undo `pack`. Each object goes through its constructor's checks."""
    if isinstance(item, list):
        return [unpack(part) for part in item]
    if not isinstance(item, dict):
        return item
    ((kind, parts),) = item.items()
    match kind, parts:
        case "float", str(text):
            return float(text)
        case "dict", _:
            return dict(unpack(parts))
        case "table", [index, columns]:
            arrays = {name: unpack_labels(column).array for name, column in columns}
            return pd.DataFrame(arrays, unpack_labels(index))
        case "sparse", [data, indices, starts, shape]:
            matrix = csr_array((data, indices, starts), tuple(shape))
            matrix.check_format(full_check=True)
            return matrix
        case "graph", [edges, labels]:
            names = unpack_labels(labels)
            return Graph.from_edges(len(names), edges, labels=names)
        case "mesh", [vertices, triangles]:
            return mesh_from_arrays(vertices, triangles)
        case "effect", [name, arguments]:
            return _EFFECTS[name](**unpack(arguments))
        case "prior", [name, arguments]:
            return _PRIORS[name](*unpack(arguments))
        case "scipy", [name, arguments, options]:
            return _distribution(name)(*unpack(arguments), **unpack(options))
    raise ValueError(f"it holds an unknown {quoted(kind)}")


def _scipy_name(prior: Any) -> str | None:
    """Return the name of a frozen distribution, if it is SciPy's own of that name."""
    from scipy import stats

    family = getattr(prior, "dist", None)
    if not isinstance(family, stats.rv_continuous):
        return None
    return str(family.name) if type(vars(stats).get(family.name)) is type(family) else None


def _distribution(name: str) -> Any:
    from scipy import stats

    if not isinstance(family := vars(stats).get(name), stats.rv_continuous):
        raise ValueError(f"SciPy has no distribution {quoted(name)}")
    return family
