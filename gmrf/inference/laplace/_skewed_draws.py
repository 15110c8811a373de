"""Give draws of the Gaussian the skewness and the variances that the marginals have.

A draw moves by Σ A' r, which keeps the constraints and every linear relation between rows. Any b'x
then moves by Σ ρ_bs r_s sd_s of its own sds. With z_s for site s's standardized η, the part of r_s
that is even in z_s adds γ_s ρ_bs³ to the skewness, and γ_s γ_t ρ_bs ρ_bt ρ_st² / 18 to the variance
for every s and t. The part that is linear in z_s makes that up to a half, over distinct sites.
"""

import numpy as np

from gmrf._base.types import Floats
from gmrf.inference.laplace._cumulants import Cumulants
from gmrf.inference.laplace._predictors import ratio
from gmrf.inference.laplace._propagation import Matched

# The even part is √(z² + 4), as in the marginals: less its mean, over 3 × its covariance with z².
_MEAN, _SKEWNESS = 2.218611, 1.176937
_BLOCK = 1 << 20  # rows times draws


def skew(draws: Floats, matched: Matched, cumulants: Cumulants) -> None:
    """Change centered draws, one to a row, in place."""
    solved, predictors = matched.q.solved, matched.q.joint.predictors
    A, sd, own = predictors.distinct_rows, matched.site_sd, matched.skewness
    slope = (1 / 2 - 1 / 18) * cumulants.of(A, sd)[0] / 2 - own / 4
    count = 1 + _BLOCK // predictors.A.shape[0]
    for first in range(0, len(draws), count):
        part = draws[first : first + count]
        z = ratio((A @ part.T).T, sd)
        r = ratio(own, sd) * ((np.sqrt(z * z + 4) - _MEAN) / _SKEWNESS + slope * z)
        part += solved.step(predictors.sites.shared(r).T)[0].T
