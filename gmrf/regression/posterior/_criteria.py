"""Each observed row's share of the criteria."""

from gmrf.inference import Pointwise, Samples, pointwise, pointwise_from_draws
from gmrf.regression._fitting import Fitted


def criteria_by_row(fitted: Fitted, pit: bool) -> Pointwise:
    """Return the criteria, and with `pit` the leave-one-out probabilities of each response."""
    result = fitted.result
    if isinstance(result, Samples):
        return pointwise_from_draws(fitted.spec.latent, *result.flattened(), pit)
    return pointwise(result.weights, map(result.evaluation, range(len(result.weights))), pit)
