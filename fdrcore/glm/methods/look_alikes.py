"""Responses that resemble the real one and whose true features are known, for the self-check.

Each is drawn from a model of the real response that may use only a third of the features. If the
others are still selected, they are being selected for the company that they keep.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from fdrcore.glm.estimators.lasso import ROUGH, linear_predictor, null_model, solve_lasso
from fdrcore.glm.estimators.penalty import scaled_lasso
from fdrcore.glm.estimators.subset import Subset
from fdrcore.glm.problem import Problem
from fdrcore.glm.rules.self_check import PARTS
from fdrcore.runtime.arrays import Array
from fdrcore.runtime.parallel import run_tasks

# Calibrated by simulation: see docs/calibration.md.
CHOOSING_MULTIPLE = 0.8  # Of the universal penalty, for the lasso that picks the true features.
ROWS_PER_TRUE_FEATURE, ROWS_PER_TRUE_MEMBER = 10, 14  # The second where sets are tested.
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
    strengths = np.abs(data.correlate(null_model(data).gradient))
    # A set's features stay together, so that most sets are false. Each goes with its smallest set.
    unit = np.arange(data.p) if problem.sets is None else _smallest_sets(problem.sets)
    strongest = np.zeros(unit.max() + 1)
    np.maximum.at(strongest, unit, strengths)
    places, by_strength = np.argsort(np.argsort(-strongest)), np.argsort(-strengths)
    rng, tasks = np.random.default_rng(0), []
    for _ in range(count // PARTS):
        # Dealt in order of strength, so that each part has its share of the strong features.
        hands = rng.permuted(np.tile(np.arange(PARTS), (-(-len(places) // PARTS), 1)), axis=1)
        parts = hands.ravel()[places[unit[by_strength]]]
        tasks += [(by_strength[parts == part], rng.spawn(1)[0]) for part in range(PARTS)]
    most = data.n // (ROWS_PER_TRUE_FEATURE if problem.sets is None else ROWS_PER_TRUE_MEMBER)
    drawn = list(run_tasks(_draw, (data, most), tasks, n_jobs=n_jobs))
    if problem.sets is None:
        return drawn
    return [(y, abs(problem.sets) @ truth > 0) for y, truth in drawn]


def _smallest_sets(sets: Any) -> Array:
    unit = sets.shape[0] + np.arange(sets.shape[1])
    for row in np.argsort(-np.diff(sets.indptr), kind="stable"):
        unit[sets.indices[sets.indptr[row] : sets.indptr[row + 1]]] = row
    return np.unique(unit, return_inverse=True)[1]


def _draw(
    shared: tuple[Subset, int], task: tuple[Array, np.random.Generator]
) -> tuple[Array, Array]:
    (data, most), (allowed, rng) = shared, task
    eta, true = _model(data, allowed, most)
    truth = np.isin(np.arange(data.p), true)
    if not data.family.quadratic:
        return data.family.draw_like(eta, data.y, rng), truth
    freedom = max(data.n - data.basis.shape[1] - len(true), 1)
    y = rng.normal(eta, np.sqrt(np.sum((data.y - eta) ** 2) / freedom))
    return (y - y.mean()) / y.std(), truth


def _model(data: Subset, allowed: Array, most: int) -> tuple[Array, Array]:
    """The linear predictor of a sparse, barely shrunken fit, and the features in it."""
    if not len(allowed):
        return linear_predictor(data, null_model(data)), allowed
    part = replace(data, features=data.features[allowed])
    model = scaled_lasso(part, CHOOSING_MULTIPLE, data.family.residual_floor)
    sizes = np.abs(model.coefficients)
    chosen = np.argsort(-sizes)[: min(np.count_nonzero(sizes), most)]
    if not len(chosen):
        return linear_predictor(part, model), allowed[chosen]
    part = replace(data, features=part.features[chosen])
    model = solve_lasso(part, _REFIT_PENALTY / data.n, null_model(part), ROUGH)
    return linear_predictor(part, model), allowed[chosen[model.coefficients != 0]]
