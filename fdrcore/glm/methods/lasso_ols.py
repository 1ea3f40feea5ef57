"""Lasso on one half, least squares on its support on the other (Dai, Lin, Xing and Liu 2020)."""

import numpy as np

from fdrcore.glm.estimators import Estimate
from fdrcore.glm.estimators.penalty import cross_validated_lasso
from fdrcore.glm.estimators.subset import Subset
from fdrcore.glm.methods.base import DATA_SPLITTING, Method
from fdrcore.glm.methods.halves import METHOD_STREAM, draw_halves
from fdrcore.glm.methods.splitting import Pair, over_splits
from fdrcore.glm.problem import Problem
from fdrcore.selection import decide


def _pair(problem: Problem, index: int) -> Pair:
    first, second = (Subset.of(problem, rows) for rows in draw_halves(problem, index))
    proposed = cross_validated_lasso(first, problem.rng(METHOD_STREAM, index)).coefficients
    room = max(second.n - second.basis.shape[1] - 2, 0)
    support = np.argsort(-np.abs(proposed))[: min(np.count_nonzero(proposed), room)]
    checked = np.zeros(problem.p)
    if len(support):
        inverse = second.inverse_hessian(np.ones(second.n), support)
        solution = inverse.factor.T @ (inverse.factor @ second.correlate(second.y)[support])
        checked[support] = np.where(np.isfinite(inverse.precision), solution, 0.0)
    proposed, checked = proposed / first.scales, checked / second.scales
    scale = np.sqrt(problem.n / 2)
    return Estimate(scale * proposed, proposed), Estimate(scale * checked, checked)


METHOD = Method(
    "Lasso, then least squares",
    "One half proposes genes and the other half checks them. For measurements only.",
    lambda problem, run: over_splits(_pair, problem, run),
    decide.INCLUSION,
    lambda steps: 15 * steps.lasso * steps.splits / steps.workers,
    "multiple data splitting with the lasso on one half and least squares on the other "
    "(Dai et al. 2023b)",
    (DATA_SPLITTING,),
    regime="high",
    family="gaussian",
    splits=True,
    by_replicate=True,
    own_estimator=True,
    copies=1,
)
