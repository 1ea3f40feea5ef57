"""The size of a negative binomial response."""

import numpy as np
from scipy.optimize import brentq

from fdrcore.glm.estimators.penalty import scaled_lasso
from fdrcore.glm.estimators.subset import Subset
from fdrcore.glm.problem import Problem
from fdrcore.runtime.arrays import Array

_LIMITS = (0.02, 1e4)
_MAX_ROWS = 20_000  # Ample for one number.


def estimate_size(problem: Problem) -> float:
    """Match Pearson's statistic to its degrees of freedom, around a lasso fit of the mean.

    Maximum likelihood would overstate the size when features are many.
    """
    rows = problem.all_rows[:: -(-problem.n // _MAX_ROWS)]
    size = 1.0
    for _ in range(2):
        data = Subset.of(problem.with_size(size), rows)
        model = scaled_lasso(data, 0.4, 0.1)
        freedom = max(data.n - data.basis.shape[1] - np.count_nonzero(model.coefficients), 1)
        size = _match_pearson(data.y, np.exp(model.eta), int(freedom))
    return size


def _match_pearson(y: Array, mean: Array, freedom: int) -> float:
    def excess(size: float) -> float:
        return float(np.sum((y - mean) ** 2 / (mean + mean**2 / size)) - freedom)

    low, high = _LIMITS
    if excess(high) <= 0:
        return high
    return low if excess(low) >= 0 else float(brentq(excess, low, high))
