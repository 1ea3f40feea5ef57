"""Any family's likelihood by L-BFGS, with or without a ridge penalty."""

import numpy as np
from scipy.optimize import minimize

from fdrcore.glm.families.base import Family
from fdrcore.runtime.arrays import Array


def solve_ridge(family: Family, columns: Array, y: Array, ridge: Array | float) -> Array:
    """Minimises the total loss + sum(ridge * coefficients^2) / 2."""

    def objective(coefficients: Array) -> tuple[float, Array]:
        linear, pull = columns @ coefficients, ridge * coefficients
        slopes = family.derivatives(family.with_baseline(linear, y), y)[0]
        loss = family.total_loss(linear, y) + float(pull @ coefficients) / 2
        return loss, slopes @ columns + pull

    options = {"gtol": 1e-5, "ftol": 1e-13, "maxiter": 300}
    start = np.zeros(columns.shape[1])
    return minimize(objective, start, jac=True, method="L-BFGS-B", options=options).x
