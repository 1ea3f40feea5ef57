"""The GLM lasso, by proximal Newton steps on a working set."""

from typing import NamedTuple

import numpy as np

from fdrcore.glm.estimators.descent import descend
from fdrcore.glm.estimators.subset import Subset
from fdrcore.runtime.arrays import Array

_MAX_STEPS = 100
_MIN_CURVATURE = 1e-8
PRECISE, ROUGH = 5e-4, 5e-2  # Allowed error in the optimality conditions, over the penalty.


class Lasso(NamedTuple):
    coefficients: Array
    fixed: Array  # Of the subset's basis, added to its null predictor.
    eta: Array
    gradient: Array  # Of the loss at each row.
    curvature: Array
    penalty: float


def null_model(data: Subset) -> Lasso:
    """The fit of the fixed columns alone, with the smallest penalty that gives it."""
    model = _at(data, np.zeros(data.p), np.zeros(data.basis.shape[1]), data.null_eta, 0.0)
    for _ in range(25):
        if np.linalg.norm(data.basis.T @ model.gradient) <= 1e-6 * np.sqrt(data.n):
            break
        model = _newton_step(data, model, np.empty(0, int), np.empty(0), 0.0)
    return model._replace(penalty=float(np.abs(data.correlate(model.gradient)).max()))


def solve_lasso(data: Subset, penalty: float, start: Lasso, tolerance: float = PRECISE) -> Lasso:
    """Minimise mean loss + penalty * |coefficients|, leaving the fixed columns unpenalised."""
    model = start._replace(penalty=penalty)
    allowed = max(tolerance * penalty, 1e-6 * np.sqrt(np.mean(model.gradient**2)))
    for _ in range(_MAX_STEPS):
        correlations = -data.correlate(model.gradient)
        active = model.coefficients != 0
        error = np.where(
            active,
            np.abs(correlations - penalty * np.sign(model.coefficients)),
            np.abs(correlations) - penalty,
        )
        fixed_error = np.abs(data.basis.T @ model.gradient).max() / np.sqrt(data.n)
        worst = max(error.max(), fixed_error)
        if worst <= allowed:
            break
        size = min(
            int(1.5 * active.sum()) + 30, np.count_nonzero(active | (error > -0.1 * penalty))
        )
        working = np.sort(np.argsort(np.where(active, -np.inf, -error))[:size])
        accuracy = max(0.01 * worst, 0.3 * allowed)
        previous, model = model, _newton_step(data, model, working, correlations[working], accuracy)
        if model is previous:
            break
    return model


def _newton_step(
    data: Subset, model: Lasso, working: Array, correlations: Array, accuracy: float
) -> Lasso:
    loadings = data.loadings(model.curvature, working)
    hessian = data.hessian(model.curvature, working, loadings)
    profiled = correlations + loadings @ (data.basis.T @ model.gradient) / data.n
    current = model.coefficients[working]
    target = current.astype(np.float32)
    descend(hessian, profiled.astype(np.float32), target, model.penalty, accuracy)

    step = np.zeros(data.p)
    step[working] = target - current
    fixed_step = -data.project(model.curvature) @ model.gradient - step[working] @ loadings
    change = step.astype(np.float32) @ data.features + data.basis @ fixed_step
    objective = _objective(data, model.eta, model.coefficients, model.penalty)
    for length in 0.5 ** np.arange(30):
        coefficients, eta = model.coefficients + length * step, model.eta + length * change
        if _objective(data, eta, coefficients, model.penalty) <= objective + 1e-9 * abs(objective):
            return _at(data, coefficients, model.fixed + length * fixed_step, eta, model.penalty)
    return model


def _objective(data: Subset, eta: Array, coefficients: Array, penalty: float) -> float:
    return float(data.family.loss(eta, data.y).mean() + penalty * np.abs(coefficients).sum())


def _at(data: Subset, coefficients: Array, fixed: Array, eta: Array, penalty: float) -> Lasso:
    gradient, curvature = data.family.derivatives(eta, data.y)
    return Lasso(coefficients, fixed, eta, gradient, np.maximum(curvature, _MIN_CURVATURE), penalty)
