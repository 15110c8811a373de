"""The posterior of the field at one value of the parameters."""

from gmrf.inference.laplace._evaluation import Evaluation, Evaluator, Treatment
from gmrf.inference.laplace._function import (
    FunctionEvaluator,
    ModelFunction,
    gaussian_approximation,
)
from gmrf.inference.laplace._latent_model import LatentModel, Refined
from gmrf.inference.laplace._marginals import Combinations, FieldLaw
from gmrf.inference.laplace._pointwise import Pointwise, pointwise, pointwise_from_draws

__all__ = [
    "Combinations",
    "Evaluation",
    "Evaluator",
    "FieldLaw",
    "FunctionEvaluator",
    "LatentModel",
    "ModelFunction",
    "Pointwise",
    "Refined",
    "Treatment",
    "gaussian_approximation",
    "pointwise",
    "pointwise_from_draws",
]
