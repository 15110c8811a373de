"""What `Model.fit` returns."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from gmrf._base.batches import draw_count
from gmrf._base.checks import integer
from gmrf._base.deferred import pd
from gmrf._base.errors import warn
from gmrf._base.lazy import lazy
from gmrf._base.random import generator
from gmrf._base.types import Floats, Seed
from gmrf.inference import QUANTILES, ConvergenceWarning, Pointwise, Samples
from gmrf.regression._fitting import Fitted
from gmrf.regression._report import Report, effects_line, heading
from gmrf.regression._wording import nearest, quoted, rows_named
from gmrf.regression.design import indicators
from gmrf.regression.posterior._arviz import inference_data
from gmrf.regression.posterior._criteria import criteria_by_row
from gmrf.regression.posterior._predictions import Predictions
from gmrf.regression.posterior._tables import by_row, summary_table
from gmrf.regression.storage import write_fit

if TYPE_CHECKING:
    from gmrf.regression._model import Model


class Posterior:
    """The posterior of a `Model`.

    Its tables are pandas frames with the columns mean, sd, and one for each of `quantiles`, such
    as q0.025. Rows to predict are the data's own, or a table `new` with the same columns, on a
    `scale`:

    - "link" is the sum of the terms and the offset, without the exposure;
    - "mean" is its inverse link: a rate for each unit of exposure, or a probability;
    - "data" is a new observation.

    Attributes
    ----------
    model : Model
        The model that was fitted, on the refined mesh if there is one.
    """

    def __init__(self, model: Model, fitted: Fitted) -> None:
        self.model = model
        self._fitted, self._spec, self._result = fitted, fitted.spec, fitted.result

    @property
    def method(self) -> str:
        """How the parameters were treated: "mode", "grid", "ccd" or "mcmc"."""
        return self._fitted.method

    @property
    def log_evidence(self) -> float | None:
        """The log of p(y) under "grid" and "ccd". It cannot choose between flat covariates."""
        return None if isinstance(self._result, Samples) else self._result.log_evidence

    def coefficients(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """Return the table of the fixed effects.

        Parameters
        ----------
        quantiles : sequence of float
            Probabilities between 0 and 1, each of which gets a column.
        """
        names = pd.Index(self._spec.design.fixed.names)
        return self._nodes(self._spec.design.nodes[-1].start, names, quantiles)

    def hyperparameters(self, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """Return the table of the model's `parameters`.

        Under "mode" the mean is the value at which each was held, and the rest is by curvature.

        Parameters
        ----------
        quantiles : sequence of float
            Probabilities between 0 and 1, each of which gets a column.
        """
        table = self._result.hyperparameters(quantiles).to_pandas().rename_axis(None)
        if self.method == "mode":
            table["mean"] = self._result.thetas[0, self._result.posterior.free]
        return table

    def effect(self, name: str, quantiles: Sequence[float] = QUANTILES) -> pd.DataFrame:
        """Return the table of a random term's levels. A product's index holds pairs of them.

        Parameters
        ----------
        name : str
            One of ``model.terms``, such as "bym2(district)".
        quantiles : sequence of float
            Probabilities between 0 and 1, each of which gets a column.
        """
        design = self._spec.design
        for term, nodes in zip(design.random, design.nodes, strict=False):
            if term.name == name:
                return self._nodes(nodes.start, term.index, quantiles)
        hint = nearest(name, self.model.terms, "random terms")
        raise ValueError(f"the model has no random term {quoted(name)}. {hint}")

    def density(self, parameter: str) -> pd.Series:
        """Return one parameter's marginal density, indexed by its values.

        Parameters
        ----------
        parameter : str
            One of ``model.parameters``, such as "bym2(district).sd".
        """
        if parameter not in self.model.parameters:
            hint = nearest(parameter, self.model.parameters, "parameters")
            raise ValueError(f"the model has no parameter {quoted(parameter)}. {hint}")
        values, density = self._result.density(parameter)
        return pd.Series(density, pd.Index(values, name=parameter), name="density")

    def predict(
        self, new: Any = None, *, scale: str = "link", quantiles: Sequence[float] = QUANTILES
    ) -> pd.DataFrame:
        """Return the table of the rows.

        A series is continued beyond the observed rows by its own law, and a new level of `iid` has
        the prior's spread. Any other level that the fit does not know is refused.

        Parameters
        ----------
        new : table, optional
            Rows with the columns that the terms use. By default they are the data's own.
        scale : {"link", "mean", "data"}
            The predictor, its inverse link, or a new observation.
        quantiles : sequence of float
            Probabilities between 0 and 1, each of which gets a column.
        """
        rows = Predictions(self._fitted, new, scale)
        return summary_table(rows.marginals(), rows.index, quantiles, rows.transform)

    def exceedance(
        self, threshold: ArrayLike, new: Any = None, *, scale: str = "link"
    ) -> pd.Series:
        """Return the probability that each row lies above a threshold, which may vary by row.

        Parameters
        ----------
        threshold : float, array or pandas.Series
            On the chosen scale. A Series is matched to the rows by its index.
        new, scale
            As for `predict`.
        """
        rows = Predictions(self._fitted, new, scale)
        limits = rows.thresholds(by_row(threshold, rows.index))
        result = np.full(len(rows.index), np.nan)
        for block, law in rows.marginals():
            result[block] = law.exceedance(limits[block])
        return pd.Series(result, rows.index, name="exceedance")

    def sample(
        self, size: int, new: Any = None, *, scale: str = "link", rng: Seed = None
    ) -> Floats:
        """Return joint draws of the rows, as size × rows: for totals, maxima and contrasts.

        Parameters
        ----------
        size : int
            How many draws.
        new, scale
            As for `predict`.
        rng : int or numpy.random.Generator, optional
            A seed, or the generator to draw from.
        """
        rows = Predictions(self._fitted, new, scale)
        width = 2 * len(rows.index) + self._spec.design.nodes[-1].stop
        return rows.sample(draw_count(integer(size, "size"), width), generator(rng))

    def criteria(self) -> dict[str, float]:
        """Return "waic", "dic" and "loo", on the scale of the deviance: lower is better.

        "loo" is -2 Σ log p(y[i] | the other rows). WAIC has the variance penalty.

        Warns
        -----
        ConvergenceWarning
            With the rows whose leave-one-out value is unreliable.
        """
        if doubt := self._doubt_of_loo():
            warn(doubt, ConvergenceWarning)
        return {key: float(getattr(self._pointwise, key).sum()) for key in ("waic", "dic", "loo")}

    def pointwise(self) -> pd.DataFrame:
        """Return each observed row's share of the `criteria`, and its check of calibration.

        `reliable` is False where `loo` is not. `pit_low` and `pit_high` are the probabilities,
        given the other rows, of a response below the observed one, and of one that is at most it.
        They are NaN under a likelihood of your own.
        """
        has_cdf = self._spec.response.kind is not None
        rows = criteria_by_row(self._fitted, pit=True) if has_cdf else self._pointwise
        low, high = (np.nan, np.nan) if rows.pit is None else rows.pit
        columns = {"waic": rows.waic, "dic": rows.dic, "loo": rows.loo}
        checks = {"reliable": ~rows.unreliable, "pit_low": low, "pit_high": high}
        return pd.DataFrame({**columns, **checks}, self._spec.response.frame.index.copy())

    def to_arviz(self, *, draws: int = 1000, rng: Seed = 0) -> Any:
        """Return the parameters, coefficients and effects for ArviZ, with each row's likelihood.

        After "mcmc" these are its chains. Otherwise they are 4 × `draws` independent draws.

        Parameters
        ----------
        draws : int
            The number in each of those four chains.
        rng : int or numpy.random.Generator
            A seed for them, or the generator to draw from.
        """
        return inference_data(self._fitted, integer(draws, "draws", least=1), generator(rng))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the posterior for `gmrf.load`, whole or not at all.

        The file holds arrays and JSON, among them the data's columns that the model uses.

        Parameters
        ----------
        path : str or path
            The file, which is replaced if it exists.

        Raises
        ------
        ValueError
            If the model has a likelihood or a prior of your own, which would need code.
        """
        write_fit(path, self._fitted)

    def __repr__(self) -> str:
        return self._report().text()

    def _repr_html_(self) -> str:
        return self._report().html()

    def _report(self) -> Report:
        lines = [*heading(self._spec), *effects_line(self._spec), self._fitted.describe()]
        tables = {"Coefficients": self.coefficients(), "Parameters": self.hyperparameters()}
        return Report(lines, tables, self._fitted.notes)

    def _nodes(self, first: int, index: pd.Index, quantiles: Iterable[float]) -> pd.DataFrame:
        positions, width = first + np.arange(len(index)), self._spec.design.nodes[-1].stop
        blocks = self._result.blocks(len(index)) if len(index) else ()
        laws = ((b, self._result.marginals(indicators(positions[b], width))) for b in blocks)
        return summary_table(laws, index, quantiles)

    @lazy
    def _pointwise(self) -> Pointwise:
        return criteria_by_row(self._fitted, pit=False)

    def _doubt_of_loo(self) -> str | None:
        if not self._pointwise.unreliable.any():
            return None
        where = rows_named(self._spec.response.frame.index, self._pointwise.unreliable)
        return (
            f"leave-one-out is unreliable in {where}, where one row changes the fit too much. "
            "Fit again with such a row's response missing, and predict it"
        )
