"""The linear predictor that a formula gives to any rows of a table."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.batches import consecutive
from gmrf._base.deferred import pd
from gmrf._base.types import Floats
from gmrf.effects import Effect, precision_of
from gmrf.linalg import placed
from gmrf.regression._wording import quoted, refuse_rows
from gmrf.regression.design._categories import source_of
from gmrf.regression.design._fixed import FixedEffects
from gmrf.regression.design._random import OPTIONS, Domains, RandomFactor, RandomTerm, term_name
from gmrf.regression.design._rows import side_by_side
from gmrf.regression.design._term_rows import TermRows
from gmrf.regression.formula import (
    FUNCTIONS,
    Centers,
    Expression,
    Formula,
    check_columns,
    refuse_unknown_function,
)


class SortedTerms:
    """A formula's fixed and random terms, checked against the names of a table's columns."""

    def __init__(self, formula: Formula, available: list[str], own: Mapping[str, Effect]) -> None:
        for name, effect in own.items():
            if not isinstance(effect, Effect):
                raise ValueError(f"effects[{quoted(name)}] must be one of gmrf.effects")
            if not str(name).isidentifier() or name in (*OPTIONS, *FUNCTIONS):
                raise ValueError(f"{quoted(name)} cannot name an effect: choose an unused word")
        kinds = (*OPTIONS, *own)

        def read(term: tuple[Expression, ...]) -> list[RandomFactor | Expression]:
            for factor in term:
                refuse_unknown_function(factor.function or "I", kinds)
            return [RandomFactor.read(f) if f.function in kinds else f for f in term]

        def is_random(term: tuple[Expression, ...]) -> bool:
            return any(isinstance(factor, RandomFactor) for factor in read(term))

        self.fixed = [term for term in formula.terms if not is_random(term)]
        self.random = [read(term) for term in formula.terms if is_random(term)]
        if not formula.terms:
            raise ValueError("the formula has no term: keep its intercept")
        names = [term_name(term) for term in self.random]
        twice = [term_name(read(term)) for term in formula.repeated if is_random(term)]
        if twice := twice + [name for k, name in enumerate(names) if name in names[:k]]:
            raise ValueError(f"two terms are named {quoted(twice[0])}: give one of them a name=")

        factors = [factor for term in (*self.fixed, *self.random) for factor in term]
        self.factors = [factor for factor in factors if isinstance(factor, RandomFactor)]
        sources = [source_of(factor) for factor in factors if isinstance(factor, Expression)]
        sources += [argument for factor in self.factors for argument in factor.arguments]
        used = (name for source in sources for name in check_columns(source, available))
        self.columns = list(dict.fromkeys(used))


class Design:
    """The terms, on the levels and with the transforms that the observed rows settle.

    The latent field is each random term's nodes in turn, then the coefficients. The parameters are
    each random term's in turn.
    """

    def __init__(self, terms: SortedTerms, observed: pd.DataFrame, domains: Domains) -> None:
        self.columns = terms.columns
        self._refuse_gaps(observed)
        centers: Centers = {}
        self.fixed = FixedEffects(terms.fixed, observed, centers)
        self.random = [RandomTerm(term, observed, centers, domains) for term in terms.random]
        widths = [precision_of(term.effect).nodes for term in self.random]
        self.nodes = consecutive([*widths, len(self.fixed.names)])
        self.parameters = consecutive([len(term.parameters) for term in self.random])

    def rows(self, frame: pd.DataFrame) -> Predictor:
        """Return the predictor in these rows, or say which of them cannot have one."""
        self._refuse_gaps(frame)
        return Predictor(self, [term.rows(frame) for term in self.random], self.fixed.matrix(frame))

    def _refuse_gaps(self, frame: pd.DataFrame) -> None:
        for name in self.columns:
            gaps = np.asarray(pd.isna(frame[name].array))
            way_out = "fill it in, or leave those rows out"
            refuse_rows(frame.index, gaps, f"{quoted(name)} is missing", way_out)


class Predictor(NamedTuple):
    """In some rows, the sum of the terms: B x + e, where e comes from levels that the fit lacks."""

    design: Design
    terms: list[TermRows]
    X: csr_array

    @property
    def has_new_levels(self) -> bool:
        """Whether e is not zero, and B may depend on the parameters."""
        return any(term.has_new_levels for term in self.terms)

    def blocks(self, theta: Floats | None = None) -> list[csr_array]:
        """Return each random term's columns of B."""
        return [
            term.matrix(np.ones(1) if theta is None else theta[own])
            for term, own in zip(self.terms, self.design.parameters, strict=True)
        ]

    def matrix(self, theta: Floats | None = None) -> csr_array:
        """Return B."""
        pairs = zip(self.blocks(theta), self.design.nodes, strict=False)
        blocks = [placed(block, 0, nodes.stop - nodes.start) for block, nodes in pairs]
        return side_by_side([*blocks, self.X], self.X.shape[0])

    def variance(self, theta: Floats) -> Floats:
        """Return the variance of e."""
        parts = (term.variance(own) for term, own in self._with_new_levels(theta))
        return sum(parts, np.zeros(self.X.shape[0]))

    def draw(self, theta: Floats, size: int, rng: np.random.Generator) -> Floats:
        """Return joint draws of e, as size × rows."""
        parts = (term.draw(own, size, rng) for term, own in self._with_new_levels(theta))
        return sum(parts, np.zeros((size, self.X.shape[0])))

    def _with_new_levels(self, theta: Floats) -> list[tuple[TermRows, Floats]]:
        pairs = zip(self.terms, self.design.parameters, strict=True)
        return [(term, theta[own]) for term, own in pairs if term.has_new_levels]
