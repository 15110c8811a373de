"""From a table and a formula to a posterior."""

from gmrf.regression._model import Model, load
from gmrf.regression._model import factors_of as factors_of
from gmrf.regression._model import fit_on_fine_grid as fit_on_fine_grid
from gmrf.regression.posterior import Posterior, compare

__all__ = ["Model", "Posterior", "compare", "load"]
