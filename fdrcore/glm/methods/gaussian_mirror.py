"""The Gaussian mirror in the moderate regime (the paper's Algorithm 4).

The mirror model of feature j spans the full model plus one random column Z_j. So all refits start
from the full fit and iterate together as matrix products, preconditioned by its Hessian.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fdrcore.glm.estimators.linalg import InverseFactor, factor_rows
from fdrcore.glm.estimators.mle import Solution, residual_scale, solve_all_rows
from fdrcore.glm.estimators.quasi_newton import line_search
from fdrcore.glm.families.base import Derivatives
from fdrcore.glm.methods.base import JASA, SCALE_FREE, Method, Outcome, Run
from fdrcore.glm.methods.halves import METHOD_STREAM
from fdrcore.glm.problem import Problem
from fdrcore.runtime.arrays import Array
from fdrcore.runtime.kernels import kernel
from fdrcore.runtime.parallel import run_tasks
from fdrcore.selection import decide

_TOLERANCE = 2e-3  # On the length of each refit's gradient, in standard errors.
_MAX_ITERATIONS = 60


class _FullFit(NamedTuple):
    problem: Problem
    solution: Solution
    gram: InverseFactor
    hessian: InverseFactor
    whitened: Array  # The design in coordinates where the Hessian is the identity.


def gaussian_mirror(problem: Problem, run: Run) -> Outcome:
    solution, gram = solve_all_rows(problem)
    rows, curvature = problem.all_rows, solution.curvature
    hessian = gram if problem.family.quadratic else factor_rows(problem.design, rows, curvature)
    full = _FullFit(problem, solution, gram, hessian, problem.design @ hessian.factor.T)
    width = int(np.clip(2_000_000 // problem.n, 8, 128))
    blocks = np.array_split(np.arange(problem.p), -(-problem.p // width))
    pairs = run_tasks(_mirror_block, full, blocks, n_jobs=run.n_jobs, progress=run.progress)
    return Outcome(solution.coefficients[problem.n_fixed :], np.hstack(list(pairs))[None])


def mirror_noise(problem: Problem, feature: int) -> Array:
    return problem.rng(METHOD_STREAM, feature).standard_normal(problem.n, dtype=np.float32)


def _mirror_block(full: _FullFit, features: Array) -> Array:
    """T+ and T- of some features."""
    problem, gram = full.problem, full.gram
    columns = problem.n_fixed + features
    noise = np.array([mirror_noise(problem, int(feature)) for feature in features])

    # c_j = |P X_j| / |P Z_j|, where P projects away every other column.
    projected = noise @ problem.design @ gram.factor.T
    along_own = np.einsum("jk,kj->j", projected, gram.factor[:, columns], dtype=float)
    own_residual = 1 / gram.precision[columns]
    noise_residual = _row_dots(noise, noise) - _row_dots(projected, projected)
    c = np.sqrt(own_residual / (noise_residual + along_own**2 * own_residual))

    beta, gamma = _refit_together(full, columns, noise)
    tau = residual_scale(problem, gram, problem.n)[features]
    scale = np.sqrt(problem.n * problem.null_information * (tau**2 + c**2))
    spread = gamma / np.where(c > 0, c, np.inf)
    return scale * np.array([beta + spread, beta - spread]) / 2


def _refit_together(full: _FullFit, columns: Array, noise: Array) -> tuple[Array, Array]:
    """In each model [design, Z_j], the coefficients of column j and of Z_j."""
    problem, whitened = full.problem, full.whitened
    family, count = problem.family, len(columns)
    slope, curvature = full.solution.gradient, full.solution.curvature
    tolerance = _TOLERANCE**2 * min(np.mean(slope**2), 1.0) + 1e-11 * np.sum(slope**2)

    # Make Z_j orthonormal to the design under the full fit's weights.
    overlap = (noise * curvature.astype(np.float32)) @ whitened
    extra = noise - overlap @ whitened.T
    length = np.sqrt(extra**2 @ curvature)
    extra /= length[:, None].astype(np.float32)

    eta = np.tile(full.solution.eta, (count, 1))
    slopes, curvatures = np.tile(slope, (count, 1)), np.tile(curvature, (count, 1))
    position = np.zeros((count, whitened.shape[1] + 1))
    direction, previous = np.zeros_like(position), np.zeros_like(position)
    previous_norm = np.full(count, np.inf)
    live = np.arange(count)

    def advance(live: Array, change: Array) -> Array:
        derivatives = family.compiled_derivatives
        return _search_lines(
            derivatives, family.size, problem.y, live, change, eta, slopes, curvatures
        )

    # At the full fit only Z_j has a gradient, so the first step needs no matrix product.
    position[:, -1] = advance(live, extra)
    for _ in range(_MAX_ITERATIONS):
        residuals = slopes[live].astype(np.float32)
        gradient = np.column_stack([residuals @ whitened, _row_dots(residuals, extra[live])])
        norm = _row_dots(gradient, gradient)
        unfinished = norm > tolerance
        live, gradient, norm = live[unfinished], gradient[unfinished], norm[unfinished]
        if not len(live):
            break
        momentum = np.maximum(norm - _row_dots(gradient, previous[live]), 0) / previous_norm[live]
        direction[live] = momentum[:, None] * direction[live] - gradient
        previous[live], previous_norm[live] = gradient, norm
        heading = direction[live].astype(np.float32)
        change = heading[:, :-1] @ whitened.T + heading[:, -1:] * extra[live]
        position[live] += advance(live, change)[:, None] * heading

    gamma = position[:, -1] / length
    shift = position[:, :-1] - gamma[:, None] * overlap
    beta = full.solution.coefficients[columns] + _row_dots(shift, full.hessian.factor.T[columns])
    for j in live:  # Close to separation the shared Hessian is a poor guide.
        alone = replace(problem, design=np.column_stack([problem.design, noise[j]]))
        coefficients = solve_all_rows(alone)[0].coefficients
        beta[j], gamma[j] = coefficients[columns[j]], coefficients[-1]
    return beta, gamma


def _row_dots(left: Array, right: Array) -> Array:
    return np.vecdot(left, right).astype(float)


@kernel
def _search_lines(
    derivatives_at: Derivatives,
    size: float,
    y: Array,
    live: Array,
    change: Array,
    eta: Array,
    slopes: Array,
    curvatures: Array,
) -> Array:
    steps = np.empty(len(live))
    for k, j in enumerate(live):
        steps[k], slope, curvature = line_search(
            derivatives_at, size, y, eta[j], change[k].astype(np.float64), slopes[j], curvatures[j]
        )
        for i in range(len(y)):
            slopes[j, i], curvatures[j, i] = slope[i], curvature[i]
    return steps


METHOD = Method(
    "Gaussian mirror",
    "Compares two noisy copies of each gene. Uses all cells, and needs more cells than genes.",
    gaussian_mirror,
    decide.ONE_SPLIT,
    lambda steps: 20 * steps.gram / steps.workers + steps.mle,
    "the Gaussian mirror method (Xing et al. 2023; Dai et al. 2023a)",
    (
        SCALE_FREE,
        "Xing X, Zhao Z, Liu JS (2023). Controlling false discovery rate using Gaussian mirrors. "
        f"{JASA}. doi:10.1080/01621459.2021.1923510.",
    ),
    regime="moderate",
    for_survival=False,
    copies=2,
)
