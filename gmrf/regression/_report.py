"""What a model and a posterior print."""

from __future__ import annotations

import math
from html import escape
from textwrap import fill
from typing import NamedTuple

import numpy as np

from gmrf._base.deferred import pd
from gmrf.regression._priors import describe_prior
from gmrf.regression._response import link_of
from gmrf.regression._specification import Specification
from gmrf.regression._wording import listing, quoted

_MOST_ROWS = 12  # of one table, so that a summary fits on a screen
_WIDTH = 100


def describe_model(spec: Specification) -> str:
    """Return the terms, their levels and the priors."""
    priors, names = spec.priors, np.array(spec.design.fixed.names, object)
    is_flat = np.isinf(priors.sd)
    normal = [
        (names[j], f"normal, with mean {priors.mean[j]:g} and sd {priors.sd[j]:.4g}")
        for j in np.flatnonzero(~is_flat)[:_MOST_ROWS]
    ]
    flat = [(_shortened(names[is_flat].tolist()), "flat")] * bool(is_flat.any())
    each = {**priors.free, **priors.fixed}
    sections = {
        "Coefficients": flat + normal,
        "Random terms": _levels(spec),
        "Parameters": [(name, describe_prior(each[name])) for name in priors.defaults],
    }
    width = min(max(len(name) for pairs in sections.values() for name, _ in pairs), _WIDTH // 3)
    lines = heading(spec)
    for title, pairs in sections.items():
        if pairs:
            lines += ["", title, *(f"  {name:{width}}  {text}" for name, text in pairs)]
    return "\n".join(lines)


def heading(spec: Specification) -> list[str]:
    """Return the formula, and a line on the family and the rows."""
    response = spec.response
    link = "" if response.kind is None else f" with the {link_of(response.family).name} link"
    parts = [f"{response.family.name}{link}"]
    for keyword, value in response.given.items():
        source = "an array" if isinstance(value.source, np.ndarray) else quoted(value.source)
        parts.append(f"{keyword} {source}")
    others = len(spec.frame) - response.rows.size
    rows = f"{response.rows.size:,} observed rows" + f" and {others:,} to predict" * bool(others)
    return [" ".join(spec.formula.split()), f"{', '.join(parts)}; {rows}"]


class Report(NamedTuple):
    """A posterior's summary: some lines, tables by title, and its warnings."""

    lines: list[str]
    tables: dict[str, pd.DataFrame]
    notes: list[str]

    def text(self) -> str:
        """Return it for a terminal."""
        parts = ["\n".join(self.lines)]
        for table, more in self._shown():
            parts.append(table.to_string() + f"\n{more}" * bool(more))
        return "\n\n".join(parts + [fill(f"Warning: {note}", _WIDTH) for note in self.notes])

    def html(self) -> str:
        """Return it for a notebook."""
        parts = [f"<p>{'<br>'.join(map(escape, self.lines))}</p>"]
        for table, more in self._shown():
            parts.append(table.to_html() + f"<p>{more}</p>" * bool(more))
        return "".join(parts + [f"<p><b>Warning:</b> {escape(note)}</p>" for note in self.notes])

    def _shown(self) -> list[tuple[pd.DataFrame, str]]:
        """Return the first rows of each table that has any, and a line on the rest."""
        return [
            (
                _rounded(table.head(_MOST_ROWS)).rename_axis(columns=title),
                f"and {len(table) - _MOST_ROWS:,} more" * (len(table) > _MOST_ROWS),
            )
            for title, table in self.tables.items()
            if len(table)
        ]


def effects_line(spec: Specification) -> list[str]:
    """Return a line on the random terms, if there are any."""
    terms = [f"{term.name} ({term.effect.size:,})" for term in spec.design.random]
    return [f"effects (levels): {', '.join(terms)}"] if terms else []


def _levels(spec: Specification) -> list[tuple[str, str]]:
    return [
        (term.name, " × ".join(levels.describe() for levels in term.levels))
        for term in spec.design.random
    ]


def _shortened(names: list[str]) -> str:
    return ", ".join(names) if len(names) <= _MOST_ROWS else listing(names)


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    """Return the cells as text, each row with the digits that its interval warrants."""
    cells = []
    for row in table.to_numpy():
        width = (row[-1] - row[2]) / 4
        decimals = max(1 - math.floor(math.log10(width)), 0) if 0 < width < math.inf else 3
        is_plain = decimals <= 8 and not (np.abs(row) >= 1e12).any()
        cells.append([f"{value:.{decimals}f}" if is_plain else f"{value:.3g}" for value in row])
    return pd.DataFrame(cells, table.index, table.columns)
