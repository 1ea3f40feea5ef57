"""The debiased lasso for sets of features: one statistic for each set's score."""

from dataclasses import replace

import numpy as np

from fdrcore.glm.estimators import Estimate
from fdrcore.glm.estimators.debiased import noise_level, residual_share
from fdrcore.glm.estimators.lasso import Lasso
from fdrcore.glm.estimators.subset import Subset
from fdrcore.glm.problem import Residuals
from fdrcore.runtime.arrays import Array

# With fewer rows, a score's prediction has absorbed the score itself, and is projected out only in
# part. Calibrated by simulation: see docs/calibration.md.
PROJECTING_ROWS = 250


def debias_sets(data: Subset, model: Lasso, residuals: Residuals) -> Estimate:
    """Debias each set's score. All that the lasso fitted within a set is added back.

    A residual is free of the other features over all rows, but the fit weighs the rows near the
    boundary, where it is not. So what they predict of the score is projected out once more.
    """
    weights, active = residuals.sets, np.flatnonzero(model.coefficients)

    def weighted(columns: Array) -> Array:
        features = np.ascontiguousarray(columns, np.float32)
        return replace(data, features=features).weighted(model.curvature)

    inside = (weights[:, active] != 0) @ (model.coefficients[active, None] * data.features[active])
    scores, z = weighted(weights @ data.features), weighted(residuals.values[:, data.rows])
    predicted = scores - z
    # A prediction of next to nothing has only the direction of rounding and of the rescaling.
    size = np.vecdot(predicted, predicted) + 0.01 * np.vecdot(z, z) + 1e-30
    amount = min(residuals.values.shape[1] / PROJECTING_ROWS, 1)
    z -= (amount * np.vecdot(z, predicted) / size)[:, None] * predicted
    variance, share = np.vecdot(z, z).astype(float), residual_share(data, model)
    variance[variance <= 1e-12 * variance.max()] = np.inf
    errors = -model.gradient / np.sqrt(data.n * model.curvature)
    evidence = share * np.vecdot(z, weighted(inside)) + z @ errors
    effects = evidence / (share * np.maximum(np.vecdot(z, scores), variance / 2))
    return Estimate(evidence * np.sqrt(data.n / variance) / noise_level(model), effects)
