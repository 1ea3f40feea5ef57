"""Maximum likelihood with the paper's tau normalisation, and detection of separation.

The normalisation needs the inverse Gram matrix anyway. It doubles as the preconditioner of a
conjugate gradient solver, so no Hessian is ever formed.
"""

from typing import NamedTuple

import numpy as np

from fdrcore.glm.estimators import Estimate, SeparationError
from fdrcore.glm.estimators.linalg import (
    InverseFactor,
    add_rows,
    add_scaled,
    dot,
    factor_rows,
    gram,
    multiply_rows,
)
from fdrcore.glm.estimators.ridge import solve_ridge
from fdrcore.glm.families.base import Derivatives, evaluate_derivatives
from fdrcore.glm.problem import Problem
from fdrcore.runtime.arrays import Array
from fdrcore.runtime.kernels import kernel

# On the length of the whole gradient, in standard errors. Quasi-complete separation needs ties,
# and shows only once the fit has gone far along the separating direction.
_TOLERANCE, _TOLERANCE_WITH_TIES = 4e-3, 1e-4
_MAX_ITERATIONS = 150
_MAX_RESTARTS = 3
_WIDEST_HAZARDS = 40.0  # In logs.
_SATURATED = 1e-2  # Curvature, as a share of the mean, below which a row is fitted "perfectly".


class Solution(NamedTuple):
    coefficients: Array  # Of the whole design, fixed columns first.
    eta: Array


def estimate_mle(problem: Problem, rows: Array, inverse: InverseFactor) -> Estimate:
    """T = tau * beta, times a constant that makes it about a z score when there is no signal."""
    effects = solve_mle(problem, rows, inverse).coefficients[problem.n_fixed :]
    tau = residual_scale(problem, inverse, len(rows))
    statistics = np.sqrt(len(rows) * problem.null_information) * tau * effects
    return Estimate(statistics, np.where(tau > 0, effects, 0.0))


def residual_scale(problem: Problem, inverse: InverseFactor, n_rows: int) -> Array:
    """The paper's tau: each feature's standard deviation given all other columns."""
    return 1 / np.sqrt(inverse.precision[problem.n_fixed :] * (n_rows - inverse.rank + 1))


def solve_mle(problem: Problem, rows: Array, inverse: InverseFactor) -> Solution:
    """Raise ``SeparationError`` if the likelihood has no maximum."""
    family, y = problem.family, problem.y[rows]
    if family.survival:
        return _solve_partial(problem, rows, inverse)
    eta = problem.null_predictor(rows)
    coefficients = np.zeros(problem.design.shape[1])
    coefficients[0] = eta[0] - problem.offset[rows[0]]
    scale = np.sqrt(np.mean(family.derivatives(eta, y)[0] ** 2))
    strict = family.quadratic or problem.has_ties
    tolerance = (_TOLERANCE_WITH_TIES if strict else _TOLERANCE) * min(scale, 1.0)
    preconditioner = inverse
    for _ in range(_MAX_RESTARTS):
        converged = _conjugate_gradient(
            family.compiled_derivatives,
            family.size,
            problem.design,
            rows,
            y,
            preconditioner.factor,
            preconditioner.triangular,
            coefficients,
            eta,
            tolerance,
        )
        curvature = family.derivatives(eta, y)[1]
        if not family.quadratic and _separated(problem, rows, inverse, eta, curvature):
            break
        if converged:
            return Solution(coefficients, eta)
        # Very uneven curvature, as with large counts: the Hessian is the better preconditioner.
        preconditioner = factor_rows(problem.design, rows, curvature / curvature.mean())
    raise SeparationError


def _solve_partial(problem: Problem, rows: Array, inverse: InverseFactor) -> Solution:
    """Cox's partial likelihood, which is no sum over rows."""
    whitened, y = (problem.design[rows] @ inverse.factor.T).astype(float), problem.y[rows]
    solution = solve_ridge(problem.family, whitened, y, 0.0)
    linear = whitened @ solution
    if np.ptp(linear) > _WIDEST_HAZARDS:  # Some features put the events in perfect order.
        raise SeparationError
    return Solution(solution @ inverse.factor, problem.family.with_baseline(linear, y))


def _separated(
    problem: Problem, rows: Array, inverse: InverseFactor, eta: Array, curvature: Array
) -> bool:
    y = problem.y[rows]
    if problem.family.two_groups and np.all((eta > 0) == (y > 0)):
        return True
    # Quasi-complete separation: some direction moves the perfectly fitted rows and no others,
    # so that their block of the hat matrix has an eigenvalue of one.
    saturated = curvature < _SATURATED * min(curvature.mean(), 1.0)
    if problem.family.counts:
        saturated &= y == 0
    if not (problem.has_ties and saturated.any()):
        return False
    if saturated.sum() > len(inverse.factor):  # The same eigenvalues, from the smaller matrix.
        hat = inverse.factor @ gram(problem.design, rows[saturated]) @ inverse.factor.T
    else:
        whitened = problem.design[rows[saturated]] @ inverse.factor.T
        hat = whitened @ whitened.T
    try:
        np.linalg.cholesky(0.998 * np.eye(len(hat), dtype=np.float32) - hat)
    except np.linalg.LinAlgError:
        return True
    return False


@kernel
def _conjugate_gradient(
    derivatives_at: Derivatives,
    size: float,
    design: Array,
    rows: Array,
    y: Array,
    factor: Array,
    triangular: bool,
    coefficients: Array,
    eta: Array,
    tolerance: float,
) -> bool:
    """Polak-Ribiere iterations that update ``coefficients`` and ``eta`` in place."""
    width = design.shape[1]
    direction, previous = np.zeros(width, np.float32), np.zeros(width, np.float32)
    previous_norm = 1.0
    change = np.empty(len(rows))
    slope, curvature = evaluate_derivatives(derivatives_at, eta, y, size)
    for _ in range(_MAX_ITERATIONS):
        gradient, scaled = np.zeros(width, np.float32), np.zeros(width, np.float32)
        add_rows(gradient, slope.astype(np.float32), design, rows)
        norm = 0.0
        for k in range(width):
            end = k + 1 if triangular else width
            whitened = dot(factor[k, :end], gradient)
            add_scaled(scaled[:end], whitened, factor[k])
            norm += whitened * whitened
        # The second term is the rounding error of a float32 gradient.
        if norm <= tolerance**2 + 1e-12 * np.sum(slope * slope):
            return True
        momentum = max(0.0, (norm - dot(scaled, previous)) / previous_norm)
        for k in range(width):
            direction[k] = momentum * direction[k] - scaled[k]
        previous, previous_norm = gradient, norm
        multiply_rows(design, rows, direction, change)
        step, slope, curvature = line_search(derivatives_at, size, y, eta, change, slope, curvature)
        for k in range(width):
            coefficients[k] += step * direction[k]
    return False


@kernel
def line_search(
    derivatives_at: Derivatives,
    size: float,
    y: Array,
    eta: Array,
    change: Array,
    slope: Array,
    curvature: Array,
) -> tuple[float, Array, Array]:
    """Move ``eta`` along ``change`` to near the minimum; give the step and the new derivatives."""
    step, start, largest = 0.0, 0.0, 1e-30
    low, high = -np.inf, np.inf
    for attempt in range(30):
        first, second = 0.0, 1e-300
        for i in range(len(eta)):
            first += slope[i] * change[i]
            second += curvature[i] * change[i] * change[i]
        if attempt == 0:
            start = abs(first)
            for i in range(len(eta)):
                largest = max(largest, abs(change[i]))
        if abs(first) <= 0.05 * start:
            break
        low, high = (step, high) if first < 0 else (low, step)
        # Newton's step, kept inside the bracket and short of overflowing an exponential.
        target = step + min(max(-first / second, -10 / largest), 10 / largest)
        if not low < target < high:
            target = (low + high) / 2
        for i in range(len(eta)):
            eta[i] += (target - step) * change[i]
        step = target
        slope, curvature = evaluate_derivatives(derivatives_at, eta, y, size)
    return step, slope, curvature
