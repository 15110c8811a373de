"""Find the values of a column among known labels."""

from __future__ import annotations

import numpy as np

from gmrf._base.deferred import pd
from gmrf._base.types import Ints
from gmrf.regression._wording import listing, rows_named


def distinct(values: pd.Series) -> pd.Index:
    """Return the values that occur: sorted, or in the order of their categories."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.cat.remove_unused_categories().cat.categories
    labels = _plain(pd.Index(values.unique()))
    try:
        return labels.sort_values()
    except TypeError:
        return labels[np.argsort(labels.map(str))]


def positions_in(labels: pd.Index, values: pd.Series) -> Ints:
    """Return each value's position among the labels, or -1.

    Ids change type on their way through files, so 7 matches "7" and "007" where only one side is
    text.
    """
    codes, found = pd.factorize(values)
    found = _plain(found)
    ours, theirs = labels.dtype.kind, found.dtype.kind
    if (ours in "biuf") != (theirs in "biuf") or "b" in (ours, theirs):
        places = _as_numbers(labels, found)
    else:
        places = labels.get_indexer(found)
    return np.append(places, -1)[codes]


def known_positions(labels: pd.Index, values: pd.Series, problem: str, way_out: str) -> Ints:
    """Return each value's position, or name the values and rows that have none."""
    positions = positions_in(labels, values)
    if (unknown := positions < 0).any():
        strays = listing(values[unknown].unique())
        raise ValueError(f"{problem}: {strays}, in {rows_named(values.index, unknown)}. {way_out}")
    return positions


def _plain(labels: pd.Index) -> pd.Index:
    if isinstance(labels, pd.CategoricalIndex):
        return labels.categories[labels.codes]
    return pd.Index(labels.to_numpy()) if labels.dtype.kind in "biuf" else labels


def _as_numbers(labels: pd.Index, found: pd.Index) -> Ints:
    places = labels.astype(object).get_indexer(found.astype(object))
    if "M" not in labels.dtype.kind + found.dtype.kind:
        ours, theirs = (
            pd.to_numeric(side.astype(object), errors="coerce") * 1 for side in (labels, found)
        )
        clear = np.flatnonzero(ours.notna() & ~ours.duplicated(keep=False))
        loose = np.append(clear, -1)[ours[clear].get_indexer(theirs)]
        places = np.where(places < 0, loose, places)
    return places
