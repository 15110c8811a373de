"""From a table's columns to the levels of effects and the rows of design matrices."""

from gmrf.regression.design._confounding import refuse_confounding
from gmrf.regression.design._design import Design, Predictor, SortedTerms
from gmrf.regression.design._domains import read_domains
from gmrf.regression.design._labels import positions_in
from gmrf.regression.design._places import Places
from gmrf.regression.design._random import OPTIONS, RandomFactor, RandomTerm
from gmrf.regression.design._rows import indicators
from gmrf.regression.design._tables import as_column, column_names, take_columns

__all__ = [
    "OPTIONS",
    "Design",
    "Places",
    "Predictor",
    "RandomFactor",
    "RandomTerm",
    "SortedTerms",
    "as_column",
    "column_names",
    "indicators",
    "positions_in",
    "read_domains",
    "refuse_confounding",
    "take_columns",
]
