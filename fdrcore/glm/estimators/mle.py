"""Maximum likelihood with the paper's tau normalisation, and detection of separation.

The normalisation needs the inverse Gram matrix anyway. It doubles as the preconditioner of a
quasi-Newton solver, so no Hessian is ever formed.
"""

from typing import NamedTuple

import numpy as np

from fdrcore.glm.estimators import Estimate, SeparationError
from fdrcore.glm.estimators.linalg import InverseFactor, factor_rows, gram
from fdrcore.glm.estimators.quasi_newton import minimise
from fdrcore.glm.estimators.ridge import solve_ridge
from fdrcore.glm.problem import Problem
from fdrcore.runtime.arrays import Array

# On the length of the whole gradient, in standard errors. Quasi-complete separation needs ties,
# and shows only once the fit has gone far along the separating direction.
_TOLERANCE, _TOLERANCE_WITH_TIES = 2e-3, 1e-4
_MAX_RESTARTS = 3
_WIDEST_HAZARDS = 40.0  # In logs.
_SATURATED = 1e-2  # Curvature, as a share of the mean, below which a row is fitted "perfectly".


class Solution(NamedTuple):
    coefficients: Array  # Of the whole design, fixed columns first.
    eta: Array
    gradient: Array  # Of the loss at each row.
    curvature: Array


def estimate_mle(problem: Problem, rows: Array, inverse: InverseFactor) -> Estimate:
    """T = tau * beta, times a constant that makes it about a z score when there is no signal."""
    effects = solve_mle(problem, rows, inverse).coefficients[problem.n_fixed :]
    tau = residual_scale(problem, inverse, len(rows))
    statistics = np.sqrt(len(rows) * problem.null_information) * tau * effects
    return Estimate(statistics, np.where(tau > 0, effects, 0.0))


def residual_scale(problem: Problem, inverse: InverseFactor, n_rows: int) -> Array:
    """The paper's tau: each feature's standard deviation given all other columns."""
    return 1 / np.sqrt(inverse.precision[problem.n_fixed :] * (n_rows - inverse.rank + 1))


def solve_all_rows(problem: Problem) -> tuple[Solution, InverseFactor]:
    """The fit to all rows, and the factor of their Gram matrix."""
    inverse = factor_rows(problem.design, problem.all_rows)
    return solve_mle(problem, problem.all_rows, inverse), inverse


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
        converged = minimise(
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
        gradient, curvature = family.derivatives(eta, y)
        if not family.quadratic and _separated(problem, rows, inverse, eta, curvature):
            break
        if converged:
            return Solution(coefficients, eta, gradient, curvature)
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
    eta = problem.family.with_baseline(linear, y)
    return Solution(solution @ inverse.factor, eta, *problem.family.derivatives(eta, y))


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
