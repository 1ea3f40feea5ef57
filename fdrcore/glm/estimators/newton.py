"""The lasso's solver: proximal Newton steps on a working set, in one compiled loop."""

import numpy as np

from fdrcore.glm.estimators.curvature import (
    PADDING,
    cross_products,
    rooted,
    weigh_and_project,
    weighted_basis,
)
from fdrcore.glm.estimators.descent import descend
from fdrcore.glm.estimators.linalg import add_rows, aligned, aligned_rows, dot, multiply_rows
from fdrcore.glm.families.base import Derivatives, evaluate_derivatives
from fdrcore.runtime.arrays import Array
from fdrcore.runtime.kernels import kernel, zero

ROUGH = 5e-2  # The error allowed while the penalty is still being found, over that penalty.
_MAX_STEPS = 300
MIN_CURVATURE = 1e-8
_SETTLED = 0.95  # A penalty that would fall by less than this stays.
# These shape the steps only, and not where they end.
_LIGHT_ROW = 0.2  # Of the mean curvature. Such a row counts only on the Hessian's diagonal.
_STALE = 0.15  # The change in curvature, over its total, at which the Hessian is built anew.


@kernel
def solve(
    derivatives_at: Derivatives,
    size: float,
    features: Array,
    basis: Array,
    y: Array,
    coefficients: Array,
    fixed: Array,
    eta: Array,
    penalty: float,
    tolerance: float,
    level: float,
    lowest: float,
    max_support: float,
) -> tuple[Array, Array, float]:
    """One loop without the GIL. It updates `coefficients`, `fixed` and `eta` in place."""
    p, n = features.shape
    every, working, is_working = np.arange(p), np.empty(p, np.int64), np.zeros(p, np.bool_)
    correlations, errors = np.empty(p, np.float32), np.empty(p, np.float32)
    buffer, weights, roots = np.empty(n, np.float32), np.zeros(n), np.empty(n, np.float32)
    heavy, n_heavy, count = np.empty(n, np.uint32), 0, zero()
    columns = hessian = loadings = unit_basis = np.zeros((0, 0), np.float32)
    directions = transform = np.zeros((0, 0))
    gradient, curvature = evaluate_derivatives(derivatives_at, eta, y, size)
    rounding = 1e-6 * root_mean_square(gradient)
    for _ in range(_MAX_STEPS):
        for i in range(n):
            buffer[i] = -gradient[i] / n
        multiply_rows(features, every, buffer, correlations)
        worst, active = _errors(correlations, coefficients, penalty, basis, gradient, errors)
        if level > 0:
            settled = worst <= max(ROUGH * penalty, rounding)
            wanted = max(level * root_mean_square(gradient), lowest)
            # On the way down, while the penalty is only being halved, one step for each will do.
            hurried = 2 * wanted < penalty and 2 * worst < penalty and 2 * active < max_support
            if settled and active > max_support:
                level = 0.0
            elif settled or hurried:
                level *= wanted <= _SETTLED * penalty
                penalty = max(wanted, penalty / 2)
                worst = _errors(correlations, coefficients, penalty, basis, gradient, errors)[0]
        allowed = max((ROUGH if level > 0 else tolerance) * penalty, rounding)
        if worst <= allowed:
            if level > 0:
                continue
            break

        least = _least_error(errors, coefficients, active // 2 + 30, -0.1 * penalty)
        newcomers = 0
        for j in range(p):
            newcomers += not is_working[j] and (errors[j] > least or coefficients[j] != 0)
        drift = _drift(curvature, weights)
        if drift > _STALE or count + newcomers + PADDING > len(hessian):
            n_heavy = _weigh_rows(curvature, weights, roots, heavy)
            directions, transform = weighted_basis(basis, weights)
            unit_basis, count = rooted(directions, roots), zero()
            for j in range(p):
                is_working[j] = False
            # Room to grow, and more of it where the curvature is constant.
            room = min(p, (active + 40) * (3 if drift < 1e-9 else 2)) + PADDING
            columns, hessian = aligned_rows(room, n_heavy), aligned_rows(room, room)
            loadings = np.empty((room, len(basis)), np.float32)
        known = count
        for j in range(p):
            wanted_here = coefficients[j] != 0 or errors[j] > least
            if wanted_here and not is_working[j] and count + PADDING < len(hessian):
                working[count], is_working[j] = j, True
                count += 1
        _extend(
            features,
            working,
            known,
            count,
            roots,
            heavy[:n_heavy],
            unit_basis,
            columns,
            loadings,
            hessian,
        )

        step, fixed_step = _newton_step(
            hessian[:count],
            loadings,
            working,
            correlations,
            coefficients,
            directions,
            gradient,
            penalty,
            max(0.01 * worst, 0.3 * allowed),
        )
        for i in range(n):
            buffer[i] = 0
        add_rows(buffer, step, features, working[:count])
        change = np.empty(n)
        for i in range(n):
            change[i] = buffer[i]
        for k in range(len(basis)):
            for i in range(n):
                change[i] += fixed_step[k] * directions[k, i]
        growth = 0.0
        for k in range(count):
            growth += abs(coefficients[working[k]] + step[k]) - abs(coefficients[working[k]])
        length, gradient, curvature = _advance(
            derivatives_at, size, y, eta, change, gradient, curvature, n * penalty * growth
        )
        if length == 0:
            if level == 0:
                break
            level = 0.0
        for k in range(count):
            # In single precision, as the step is, so that a coefficient can reach exactly zero.
            coefficients[working[k]] = np.float32(coefficients[working[k]] + length * step[k])
        for k in range(len(basis)):
            for other in range(k + 1):
                fixed[other] += length * fixed_step[k] * transform[k, other]
    return gradient, curvature, penalty


@kernel
def root_mean_square(values: Array) -> float:
    squares = 0.0
    for i in range(len(values)):
        squares += values[i] * values[i]
    return float(np.sqrt(squares / len(values)))


@kernel
def _errors(
    correlations: Array,
    coefficients: Array,
    penalty: float,
    basis: Array,
    gradient: Array,
    errors: Array,
) -> tuple[float, int]:
    """Fill in how far each feature is from optimal. Gives the worst, and the number in use."""
    worst, active = 0.0, 0
    for j in range(len(errors)):
        if coefficients[j] == 0:
            errors[j] = abs(correlations[j]) - penalty
        else:
            errors[j] = abs(correlations[j] - (penalty if coefficients[j] > 0 else -penalty))
            active += 1
        worst = max(worst, errors[j])
    for k in range(len(basis)):
        product = 0.0
        for i in range(len(gradient)):
            product += basis[k, i] * gradient[i]
        worst = max(worst, abs(product) / np.sqrt(len(gradient)))
    return worst, active


@kernel
def _least_error(errors: Array, coefficients: Array, most: int, floor: float) -> float:
    """An error that about `most` unused features exceed, by bisection; at least `floor`."""
    low = high = np.float32(floor)
    unused = np.empty(len(errors), np.float32)
    for j in range(len(errors)):
        unused[j] = errors[j] if coefficients[j] == 0 else low
        high = max(high, unused[j])
    middle = low
    for _ in range(16):
        above = 0
        for j in range(len(unused)):
            above += unused[j] > middle
        if above <= most and (middle == low or above > 0.9 * most):
            return float(middle)
        low, high = (middle, high) if above > most else (low, middle)
        middle = np.float32((low + high) / 2)
    return float(low)


@kernel
def _drift(curvature: Array, weights: Array) -> float:
    n, changed, total = len(weights), 0.0, 1e-300
    for i in range(n):
        changed += abs(curvature[i] - n * weights[i])
        total += curvature[i]
    return changed / total


@kernel
def _weigh_rows(curvature: Array, weights: Array, roots: Array, heavy: Array) -> int:
    """Fill in the rows' weights and their roots, list the heavy rows, and give their number."""
    n, mean, count = len(weights), 0.0, 0
    for i in range(n):
        weights[i] = max(curvature[i], MIN_CURVATURE) / n
        roots[i] = np.sqrt(weights[i])
        mean += weights[i] / n
    for i in range(n):
        heavy[count] = i
        count += weights[i] >= _LIGHT_ROW * mean
    return count


@kernel
def _extend(
    features: Array,
    working: Array,
    start: int,
    stop: int,
    roots: Array,
    heavy: Array,
    unit_basis: Array,
    columns: Array,
    loadings: Array,
    hessian: Array,
) -> None:
    """Add some of the working set to the Hessian, in which the fixed columns are profiled out."""
    whole, diagonal = np.empty(len(roots), np.float32), np.empty(stop, np.float32)
    for k in range(start, stop):
        weigh_and_project(features[working[k]], roots, unit_basis, whole, loadings[k])
        diagonal[k], column = dot(whole, whole), columns[k]
        for i in range(len(heavy)):
            column[i] = whole[heavy[i]]
    for k in range(stop, stop + PADDING):
        for i in range(columns.shape[1]):
            columns[k, i] = 0
    cross_products(columns, len(heavy), start, stop, hessian)
    for k in range(start, stop):
        hessian[k, k] = diagonal[k]


@kernel
def _newton_step(
    hessian: Array,
    loadings: Array,
    working: Array,
    correlations: Array,
    coefficients: Array,
    directions: Array,
    gradient: Array,
    penalty: float,
    accuracy: float,
) -> tuple[Array, Array]:
    """The step of the working set's coefficients, and that along the fixed `directions`."""
    count, fixed_step = len(hessian), np.zeros(len(directions))
    for k in range(len(directions)):
        product = 0.0
        for i in range(len(gradient)):
            product += directions[k, i] * gradient[i]
        fixed_step[k] = -product / len(gradient)
    profiled, step = aligned(count), np.empty(count, np.float32)
    for j in range(count):
        profiled[j], step[j] = correlations[working[j]], coefficients[working[j]]
        for k in range(len(directions)):
            profiled[j] -= loadings[j, k] * fixed_step[k]
    descend(hessian, profiled, step, penalty, accuracy)
    for j in range(count):
        step[j] -= coefficients[working[j]]
        for k in range(len(directions)):
            fixed_step[k] -= loadings[j, k] * step[j]
    return step, fixed_step


@kernel
def _advance(
    derivatives_at: Derivatives,
    size: float,
    y: Array,
    eta: Array,
    change: Array,
    gradient: Array,
    curvature: Array,
    penalty_slope: float,
) -> tuple[float, Array, Array]:
    """Move `eta` along `change`, but not far past the minimum. The length is 0 if nothing helps."""
    start, trial, length = penalty_slope, np.empty(len(eta)), 1.0
    for i in range(len(eta)):
        start += gradient[i] * change[i]
    for _ in range(30 if start < 0 else 0):
        for i in range(len(eta)):
            trial[i] = eta[i] + length * change[i]
        new_gradient, new_curvature = evaluate_derivatives(derivatives_at, trial, y, size)
        slope = penalty_slope
        for i in range(len(eta)):
            slope += new_gradient[i] * change[i]
        if slope <= -0.5 * start:
            for i in range(len(eta)):
                eta[i] = trial[i]
            return length, new_gradient, new_curvature
        length *= max(0.2, start / (start - slope))
    return 0.0, gradient, curvature
