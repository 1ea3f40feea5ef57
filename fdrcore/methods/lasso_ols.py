"""Lasso on one half, least squares on its support on the other (Dai, Lin, Xing and Liu 2020)."""

import numpy as np

from fdrcore.estimators import Estimate
from fdrcore.estimators.penalty import cross_validated_lasso
from fdrcore.estimators.subset import Subset
from fdrcore.methods import Outcome, Run
from fdrcore.methods.halves import METHOD_STREAM, draw_halves
from fdrcore.methods.splitting import Pair, over_splits
from fdrcore.problem import Problem


def lasso_ols(problem: Problem, run: Run) -> Outcome:
    return over_splits(_pair, problem, run)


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
