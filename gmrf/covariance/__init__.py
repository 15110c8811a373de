"""Gaussian algorithms that start from a covariance or a data matrix."""

from gmrf.covariance._arma import ARMA
from gmrf.covariance._bareiss import bareiss, hyperbolic_cholesky
from gmrf.covariance._conditional_normal import ConditionalNormal
from gmrf.covariance._interchange import interchange
from gmrf.covariance._partial_correlations import partial_correlations
from gmrf.covariance._series import ConditionalSeries
from gmrf.covariance._sparse_normal import SparseNormal
from gmrf.covariance._sweep import sweep, sweep_logpdf

__all__ = [
    "ARMA",
    "ConditionalNormal",
    "ConditionalSeries",
    "SparseNormal",
    "bareiss",
    "hyperbolic_cholesky",
    "interchange",
    "partial_correlations",
    "sweep",
    "sweep_logpdf",
]
