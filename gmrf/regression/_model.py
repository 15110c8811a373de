"""The model that joins effects to a table by a formula."""

import os
from collections.abc import Mapping
from typing import Any, Literal, Self, overload

import numpy as np
from numpy.typing import ArrayLike

from gmrf._base.errors import warn
from gmrf._base.types import Seed
from gmrf.effects import Effect
from gmrf.geometry import Mesh
from gmrf.graph import Graph
from gmrf.inference import Likelihood
from gmrf.regression._fitting import fit
from gmrf.regression._report import describe_model
from gmrf.regression._specification import Specification
from gmrf.regression._wording import nearest, quoted
from gmrf.regression.design import RandomFactor
from gmrf.regression.posterior import Posterior
from gmrf.regression.storage import read_fit


class Model:
    """A regression whose predictor is a sum of fixed and random terms.

    Row i has the predictor η[i] = offset[i] + Σ terms, and its response follows the family given
    η[i]. A row whose response is missing is predicted, and does not change the fit.

    Parameters
    ----------
    formula : str
        Such as ``"cases ~ x + bym2(district) + rw1(year)"``. It runs no code.
    data : pandas, Polars or Arrow table, or dict of columns
        The columns that the model uses are copied.
    family : str or subclass of `inference.Likelihood`, default "gaussian"
        Or "poisson", "negative_binomial", "binomial", "gamma" or "tweedie".
    exposure, trials, offset, weights : column name, array or number, optional
        The exposure multiplies the mean of a family with a log link, and `trials` goes with
        "binomial". A row's weight multiplies its log likelihood.
    graph : Graph, frame of polygons, or dict of those by column
        For `besag`, `bym2`, `car` and `leroux`, whose columns hold its labels.
    mesh : Mesh, or dict of meshes by text such as "matern(x, y)", optional
        By default `matern` builds a mesh, and `fit` refines it to suit the range.
    effects : dict, optional
        ``{"mine": effect}`` allows the term ``mine(c)``, where c holds positions from 0.
    priors : dict, optional
        For a parameter, anything with a `logpdf`, or a number that fixes it. For a coefficient, a
        `scipy.stats.norm`. ``print(model)`` shows the defaults.

    Examples
    --------
    >>> import gmrf
    >>> data = {"y": [2, 3, 9, 11, 4, 6], "site": ["a", "a", "b", "b", "c", "c"]}
    >>> model = gmrf.Model("y ~ iid(site)", data, family="poisson")
    >>> model.parameters
    ('iid(site).sd',)
    >>> model.fit().predict({"site": ["b"]}, scale="mean")["mean"].round().tolist()
    [8.0]
    """

    def __init__(
        self,
        formula: str,
        data: Any,
        *,
        family: str | type[Likelihood] = "gaussian",
        exposure: str | ArrayLike | None = None,
        trials: str | ArrayLike | None = None,
        offset: str | ArrayLike | None = None,
        weights: str | ArrayLike | None = None,
        graph: Any = None,
        mesh: Mesh | Mapping[str, Mesh] | None = None,
        effects: Mapping[str, Effect] | None = None,
        priors: Mapping[str, Any] | None = None,
    ) -> None:
        by_row = {"exposure": exposure, "trials": trials, "offset": offset, "weights": weights}
        others = {"graph": graph, "mesh": mesh, "effects": effects, "priors": priors}
        self._spec = Specification(formula, data, {"family": family, **by_row, **others})

    @classmethod
    def _of(cls, spec: Specification) -> Self:
        model = object.__new__(cls)
        model._spec = spec
        return model

    @property
    def formula(self) -> str:
        """The formula, as given."""
        return self._spec.formula

    @property
    def family(self) -> str:
        """The family's name."""
        return self._spec.response.family.name

    @property
    def terms(self) -> tuple[str, ...]:
        """The names of the random terms."""
        return tuple(term.name for term in self._spec.design.random)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The parameters that are not fixed, such as "rw1(year).sd" and "gaussian.sd"."""
        return tuple(self._spec.priors.free)

    @property
    def priors(self) -> dict[str, Any]:
        """The prior of each of `parameters`, with a `logpdf` on that parameter itself."""
        return dict(self._spec.priors.free)

    @property
    def graphs(self) -> dict[str, Graph]:
        """The graph of each column that a term places on one."""
        return dict(self._spec.domains.graphs)

    @property
    def meshes(self) -> dict[str, Mesh]:
        """The mesh of each `matern`, by text such as "matern(x, y)"."""
        return dict(self._spec.domains.meshes)

    @overload
    def log_evidence(
        self, params: Mapping[str, float], *, gradient: Literal[False] = False
    ) -> float: ...
    @overload
    def log_evidence(
        self, params: Mapping[str, float], *, gradient: Literal[True]
    ) -> tuple[float, dict[str, float]]: ...
    def log_evidence(self, params: Mapping[str, float], *, gradient: bool = False) -> Any:
        """Return the Laplace approximation of log p(y | params), which is exact for Gaussian data.

        Flat coefficients have density 1 in their own units, so it cannot choose between covariates.

        Parameters
        ----------
        params : dict
            A value for each of `parameters`.
        gradient : bool
            Also return a dict of the derivatives by the parameters themselves.
        """
        priors = self._spec.priors
        if not hasattr(params, "keys"):
            raise ValueError(f"params must be a dict with the keys {list(priors.free)}")
        values = dict(params)
        for name in values:
            if name not in priors.free:
                hint = nearest(name, priors.free, "parameters")
                reason = ": priors fixes it." if name in priors.fixed else f". {hint}"
                raise ValueError(f"{quoted(name)} is not one of the model's parameters{reason}")
        if absent := [name for name in priors.free if name not in values]:
            raise ValueError(f"params lacks {', '.join(absent)}")
        values.update(priors.fixed)
        theta = np.array([priors.checked(name, values[name]) for name in priors.defaults])
        found = self._spec.latent.evaluate(theta, gradient=bool(gradient))
        for arguments in found.warnings:
            warn(*arguments)
        if found.gradient is None:
            return float(found.value)
        slopes = dict(zip(priors.defaults, found.gradient, strict=True))
        return float(found.value), {name: float(slopes[name]) for name in priors.free}

    def fit(
        self,
        *,
        method: str = "auto",
        rng: Seed = None,
        draws: int | None = None,
        chains: int | None = None,
    ) -> Posterior:
        """Return the posterior. Its `method` says which one was used.

        Parameters
        ----------
        method : {"auto", "mode", "grid", "ccd", "mcmc"}
            How to treat the parameters: hold them at their mode on the log or logit scale, or
            integrate over a grid or a central composite design. "auto" chooses between those two.
            "mcmc" is slower and exact, and so a check on the others.
        rng : int or numpy.random.Generator, optional
            For "mcmc". The other methods draw nothing.
        draws, chains : int, optional
            For "mcmc": 1000 draws from each of 4 chains by default.

        Warns
        -----
        ConvergenceWarning
            Where the approximation, a mesh or the chains are poor. ``print(post)`` repeats it.
        """
        fitted = fit(self._spec, method, rng, draws, chains)
        return Posterior(self if fitted.spec is self._spec else self._of(fitted.spec), fitted)

    def __repr__(self) -> str:
        return describe_model(self._spec)


def fit_on_fine_grid(model: Model) -> Posterior:
    """Fit a model without a mesh on a closer and wider grid, as `inference.Fit.integrate` does.

    Where an effect trades off against the noise, that cuts errors of 0.05 sd to a tenth.
    """
    return Posterior(model, fit(model._spec, "grid", None, None, None, step=1.0, exhaustive=True))


def factors_of(model: Model, term: str) -> list[RandomFactor]:
    """Return the one or two calls, such as ``rw1(year)``, that make a random term of this name."""
    return model._spec.design.random[model.terms.index(term)].factors


def load(path: str | os.PathLike[str]) -> Posterior:
    """Return the posterior that `Posterior.save` wrote. Reading the file runs no code from it.

    Parameters
    ----------
    path : str or path
        The file.

    Raises
    ------
    ValueError
        If the file is damaged, or comes from a later version of the format.
    """
    fitted = read_fit(path)
    return Posterior(Model._of(fitted.spec), fitted)
