"""What every solver offers, the solver that factorizes, and corrections of low rank."""

from gmrf.field.solvers._corrections import Correction, Freed, Kriging
from gmrf.field.solvers._covariance import Covariance, Doubt
from gmrf.field.solvers._direct import DirectSolver, Reusable
from gmrf.field.solvers._inverse import Inverse
from gmrf.field.solvers._options import Iterative, SolverOptions
from gmrf.field.solvers._precision import DifferenceOperator, PriorPrecision

__all__ = [
    "Correction",
    "Covariance",
    "DifferenceOperator",
    "DirectSolver",
    "Doubt",
    "Freed",
    "Inverse",
    "Iterative",
    "Kriging",
    "PriorPrecision",
    "Reusable",
    "SolverOptions",
]
