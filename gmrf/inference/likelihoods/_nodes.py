"""Match a likelihood to the nodes of a prior, by pandas' labels where there are any."""

from copy import copy

import numpy as np
from scipy.sparse import csr_array

from gmrf._base.types import Floats
from gmrf.field import GMRF, labels_of
from gmrf.inference.likelihoods._adapter import LikelihoodFamily
from gmrf.inference.likelihoods._family import Family
from gmrf.inference.likelihoods._likelihood import (
    Binomial,
    BuiltInLikelihood,
    Gaussian,
    Likelihood,
    Poisson,
)
from gmrf.linalg import selection


def on_nodes(likelihood: Likelihood, prior: GMRF) -> tuple[Family, Floats, csr_array | None]:
    """Return the rows that carry information: their family, its θ, and their A, or None for I."""
    likelihood, A = _in_node_order(likelihood, prior)
    if type(likelihood) in (Gaussian, Poisson, Binomial):  # Their answers need no checks.
        assert isinstance(likelihood, BuiltInLikelihood)
        if (own := likelihood._family).known.all() and own.size.all():
            return own, likelihood._theta, A
    family = LikelihoodFamily(likelihood)
    if family.rows.size < likelihood.y.size:
        A = selection(family.rows, prior.mean.size) if A is None else A[family.rows]
    return family, np.empty(0), A


def _in_node_order(likelihood: Likelihood, prior: GMRF) -> tuple[Likelihood, csr_array | None]:
    if not isinstance(likelihood, Likelihood):
        raise ValueError(
            "the likelihood must be a Gaussian, Poisson, Binomial or other subclass of "
            f"gmrf.inference.Likelihood, not {type(likelihood).__name__}"
        )
    A, n, nodes, labels = likelihood.A, prior.mean.size, None, labels_of(prior)
    if (index := likelihood._index if A is None else likelihood._columns) is not None:
        nodes = labels.nodes_of(index, "y" if A is None else "A")
    if A is not None:
        if nodes is None and A.shape[1] != n:
            raise ValueError(f"A has {A.shape[1]} columns, but the prior has {n} nodes")
        A = A if nodes is None else A @ selection(nodes, n)
        labels.check_rows(likelihood._index, A)
        return likelihood, A
    if nodes is None and likelihood.y.size != n:
        raise ValueError(
            f"y has {likelihood.y.size} entries, but the prior has {n} nodes: mark unobserved "
            "nodes with NaN, or give the likelihood a matrix A"
        )
    if (
        nodes is None
        and isinstance(likelihood, BuiltInLikelihood)
        and likelihood._series is not None
    ):
        likelihood = copy(likelihood)
        likelihood._build(labels.aligned(likelihood._series, likelihood._argument))
    return likelihood, None if nodes is None else selection(nodes, n)
