"""Posterior summaries from data: likelihoods, modes, hyperparameters and MCMC."""

from gmrf.inference.fits import Chains, Fit, Grid, fit, mcmc
from gmrf.inference.hyperparameters import ConvergenceWarning, Gamma, PCPrecision
from gmrf.inference.hyperparameters import ExponentialSd as ExponentialSd
from gmrf.inference.hyperparameters import HyperPosterior as HyperPosterior
from gmrf.inference.hyperparameters import Mode as Mode
from gmrf.inference.hyperparameters import OnPrecision as OnPrecision
from gmrf.inference.hyperparameters import recenter as recenter
from gmrf.inference.hyperparameters import search as search
from gmrf.inference.integration import integrate as integrate
from gmrf.inference.laplace import Combinations as Combinations
from gmrf.inference.laplace import LatentModel as LatentModel
from gmrf.inference.laplace import Pointwise as Pointwise
from gmrf.inference.laplace import Refined as Refined
from gmrf.inference.laplace import gaussian_approximation
from gmrf.inference.laplace import pointwise as pointwise
from gmrf.inference.laplace import pointwise_from_draws as pointwise_from_draws
from gmrf.inference.likelihoods import FAMILIES as FAMILIES
from gmrf.inference.likelihoods import Binomial, Gaussian, Likelihood, Poisson
from gmrf.inference.likelihoods import Family as Family
from gmrf.inference.likelihoods import LikelihoodFamily as LikelihoodFamily
from gmrf.inference.results import QUANTILES as QUANTILES
from gmrf.inference.results import Draws as Draws
from gmrf.inference.results import Integration as Integration
from gmrf.inference.results import Mixture as Mixture
from gmrf.inference.results import ParameterDensity as ParameterDensity
from gmrf.inference.results import Samples as Samples
from gmrf.inference.results import summarize as summarize
from gmrf.inference.results import to_arviz as to_arviz
from gmrf.inference.sampling import sample as sample

__all__ = [
    "Binomial",
    "Chains",
    "ConvergenceWarning",
    "Fit",
    "Gamma",
    "Gaussian",
    "Grid",
    "Likelihood",
    "PCPrecision",
    "Poisson",
    "fit",
    "gaussian_approximation",
    "mcmc",
]
