"""Responses that resemble the real one and whose true features are known, for the self-check.

Each is drawn from a model of the real response that may use only a third of the features. If the
others are still selected, they are being selected for the company that they keep.
"""

import math
from dataclasses import replace

import numpy as np

from fdrcore.glm.estimators.lasso import ROUGH, null_model, solve_lasso
from fdrcore.glm.estimators.penalty import scaled_lasso
from fdrcore.glm.estimators.subset import Subset
from fdrcore.glm.problem import Problem
from fdrcore.glm.rules.self_check import PARTS
from fdrcore.runtime.arrays import Array
from fdrcore.runtime.parallel import run_tasks

# Calibrated by simulation: see docs/calibration.md.
CHOOSING_MULTIPLE = 0.8  # Of the universal penalty, for the lasso that picks the true features.
ROWS_PER_TRUE_FEATURE = 10
_REFIT_PENALTY = 0.3  # Over n: just enough to keep a separable fit finite.

_MAX_DRAWS = 12
_SPLITS_PER_DRAW = 3, 8


def budget(n_splits: int) -> tuple[int, int]:
    """How many responses to draw, and the splits of each: about as many in all as the fit has."""
    each = int(np.clip(n_splits // _MAX_DRAWS, *_SPLITS_PER_DRAW))
    return min(PARTS * math.ceil(n_splits / (PARTS * each)), _MAX_DRAWS), each


def draw_look_alikes(problem: Problem, count: int, n_jobs: int) -> list[tuple[Array, Array]]:
    """Pairs of a response and the mask of its true features."""
    data = replace(Subset.of(problem, problem.all_rows), residuals=None)
    by_strength = np.argsort(-np.abs(data.correlate(null_model(data).gradient)))
    rng, tasks = np.random.default_rng(0), []
    for _ in range(count // PARTS):
        # Dealt in order of strength, so that each part has its share of the strong features.
        hands = rng.permuted(np.tile(np.arange(PARTS), (-(-data.p // PARTS), 1)), axis=1)
        parts = hands.ravel()[: data.p]
        tasks += [(by_strength[parts == part], rng.spawn(1)[0]) for part in range(PARTS)]
    return list(run_tasks(_draw, data, tasks, n_jobs=n_jobs))


def _draw(data: Subset, task: tuple[Array, np.random.Generator]) -> tuple[Array, Array]:
    allowed, rng = task
    eta, true = _model(data, allowed)
    truth = np.isin(np.arange(data.p), true)
    if not data.family.quadratic:
        return data.family.draw(eta, rng), truth
    freedom = max(data.n - data.basis.shape[1] - len(true), 1)
    y = rng.normal(eta, np.sqrt(np.sum((data.y - eta) ** 2) / freedom))
    return (y - y.mean()) / y.std(), truth


def _model(data: Subset, allowed: Array) -> tuple[Array, Array]:
    """The linear predictor of a sparse, barely shrunken fit, and the features in it."""
    if not len(allowed):
        return null_model(data).eta, allowed
    part = replace(data, features=data.features[allowed])
    model = scaled_lasso(part, CHOOSING_MULTIPLE, data.family.residual_floor)
    sizes = np.abs(model.coefficients)
    chosen = np.argsort(-sizes)[: min(np.count_nonzero(sizes), data.n // ROWS_PER_TRUE_FEATURE)]
    if not len(chosen):
        return model.eta, allowed[chosen]
    part = replace(data, features=part.features[chosen])
    model = solve_lasso(part, _REFIT_PENALTY / data.n, null_model(part), ROUGH)
    return model.eta, allowed[chosen[model.coefficients != 0]]
