"""The GLM lasso."""

from typing import NamedTuple

import numpy as np

from fdrcore.glm.estimators.newton import MIN_CURVATURE, ROUGH, solve
from fdrcore.glm.estimators.subset import Subset
from fdrcore.runtime.arrays import Array

PRECISE = 5e-4  # Allowed error in the optimality conditions, over the penalty.
_MAX_TURNS, _BASELINE_TOLERANCE = 60, 10

__all__ = ["PRECISE", "ROUGH", "Lasso", "Scaling", "linear_predictor", "null_model", "solve_lasso"]


class Lasso(NamedTuple):
    coefficients: Array
    fixed: Array  # Of the subset's basis, added to its null predictor.
    eta: Array
    gradient: Array  # Of the loss at each row.
    curvature: Array
    penalty: float
    share: float | None = None  # Its `residual_share`, if that is kept for several uses.


class Scaling(NamedTuple):
    """Lowers the penalty to `level` times the residuals' spread."""

    level: float = 0.0  # Zero leaves the penalty as it is.
    lowest: float = 0.0
    max_support: float = 0.0


def null_model(data: Subset) -> Lasso:
    """The fit of the fixed columns alone, with the smallest penalty that gives it."""
    nothing = np.zeros(0)
    start = Lasso(nothing, np.zeros(data.basis.shape[1]), data.null_eta, nothing, nothing, 0.0)
    model = solve_lasso(data, 0.0, start)
    penalty = float(np.abs(data.correlate(model.gradient)).max())
    return model._replace(coefficients=np.zeros(data.p), penalty=penalty)


def solve_lasso(
    data: Subset,
    penalty: float,
    start: Lasso,
    tolerance: float = PRECISE,
    scaling: Scaling | None = None,
) -> Lasso:
    """Minimise mean loss + penalty * |coefficients|, leaving the fixed columns unpenalised."""
    model = _solve(data, penalty, start, tolerance, scaling)
    # The baseline hazard and the coefficients are fitted in turn.
    for _ in range(_MAX_TURNS * data.family.survival):
        eta = data.family.with_baseline(linear_predictor(data, model), data.y)
        moved = np.sqrt(np.average((eta - model.eta) ** 2, weights=model.curvature))
        model = _solve(data, model.penalty, model._replace(eta=eta), tolerance, scaling)
        if moved < _BASELINE_TOLERANCE * tolerance:
            break
    return model


def linear_predictor(data: Subset, model: Lasso) -> Array:
    """`eta`, without a baseline hazard."""
    if not data.family.survival:
        return model.eta
    active = np.flatnonzero(model.coefficients)
    return data.basis @ model.fixed + model.coefficients[active] @ data.features[active]


def _solve(
    data: Subset, penalty: float, start: Lasso, tolerance: float, scaling: Scaling | None
) -> Lasso:
    coefficients, fixed, eta = (each.astype(float) for each in start[:3])
    gradient, curvature, penalty = solve(
        data.family.compiled_derivatives,
        float(data.family.size),
        data.features[: len(coefficients)],
        np.array(data.basis.T, order="C"),
        np.array(data.y, float),
        coefficients,
        fixed,
        eta,
        float(penalty),
        tolerance,
        *map(float, scaling or Scaling()),
    )
    return Lasso(coefficients, fixed, eta, gradient, np.maximum(curvature, MIN_CURVATURE), penalty)
