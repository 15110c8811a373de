"""The hyperparameters' priors and posterior density, and the search for its modes."""

from gmrf.inference.hyperparameters._climb import LogDensity
from gmrf.inference.hyperparameters._maximize import MAX_STEPS, maximize
from gmrf.inference.hyperparameters._parameter import Hyperparameter, support_of
from gmrf.inference.hyperparameters._posterior import (
    SMALL_BYTES,
    ConvergenceWarning,
    HyperPosterior,
    Trial,
    describe,
    map_evaluations,
)
from gmrf.inference.hyperparameters._priors import (
    ExponentialSd,
    Gamma,
    OnPrecision,
    PCPrecision,
    Prior,
)
from gmrf.inference.hyperparameters._search import Mode, all_modes, recenter, search

__all__ = [
    "MAX_STEPS",
    "SMALL_BYTES",
    "ConvergenceWarning",
    "ExponentialSd",
    "Gamma",
    "HyperPosterior",
    "Hyperparameter",
    "LogDensity",
    "Mode",
    "OnPrecision",
    "PCPrecision",
    "Prior",
    "Trial",
    "all_modes",
    "describe",
    "map_evaluations",
    "maximize",
    "recenter",
    "search",
    "support_of",
]
