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
from fdrcore.runtime.arrays import Array
from fdrcore.runtime.parallel import run_tasks
from fdrcore.selection.self_check import PARTS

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


def draw_look_alikes(
    problem: Problem, sets: Any, count: int, n_jobs: int
) -> list[tuple[Array, Array]]:
    """Pairs of a response and the mask of its true features."""
    data = replace(Subset.of(problem, problem.all_rows), residuals=None)
    strengths = np.abs(data.correlate(null_model(data).gradient))
    # A set's features stay together, so that most sets are false. Each goes with its smallest set.
    unit = np.arange(data.p) if sets is None else _smallest_sets(sets)
    strongest = np.zeros(unit.max() + 1)
    np.maximum.at(strongest, unit, strengths)
    places, by_strength = np.argsort(np.argsort(-strongest)), np.argsort(-strengths)
    rng, tasks = np.random.default_rng(0), []
    for _ in range(count // PARTS):
        # Dealt in order of strength, so that each part has its share of the strong features.
        hands = rng.permuted(np.tile(np.arange(PARTS), (-(-len(places) // PARTS), 1)), axis=1)
        parts = hands.ravel()[places[unit[by_strength]]]
        tasks += [(by_strength[parts == part], rng.spawn(1)[0]) for part in range(PARTS)]
    most = data.n // (ROWS_PER_TRUE_FEATURE if sets is None else ROWS_PER_TRUE_MEMBER)
    return list(run_tasks(_draw, (data, most, _samples(problem)), tasks, n_jobs=n_jobs))


def _samples(problem: Problem) -> Array | None:
    """The rows that were handled together: a replicate's, or of two groups its own of each."""
    if problem.replicates is None:
        return None
    sides = problem.y.astype(int) if problem.family.two_groups else 0
    return np.unique(2 * problem.replicates + sides, return_inverse=True)[1]


def _smallest_sets(sets: Any) -> Array:
    unit = sets.shape[0] + np.arange(sets.shape[1])
    for row in np.argsort(-np.diff(sets.indptr), kind="stable"):
        unit[sets.indices[sets.indptr[row] : sets.indptr[row + 1]]] = row
    return np.unique(unit, return_inverse=True)[1]


def _draw(
    shared: tuple[Subset, int, Array | None], task: tuple[Array, np.random.Generator]
) -> tuple[Array, Array]:
    (data, most, samples), (allowed, rng) = shared, task
    eta, true = _model(data, allowed, most)
    truth = np.isin(np.arange(data.p), true)
    noise, between = 1.0, 0.0
    if data.family.quadratic:
        noise = np.sum((data.y - eta) ** 2) / max(data.n - data.basis.shape[1] - len(true), 1)
    if samples is not None:
        between = _variance_between(data, eta, samples, noise)
        eta = eta + rng.normal(0, np.sqrt(between), samples.max() + 1)[samples]
    if not data.family.quadratic:
        return data.family.draw_like(eta, data.y, rng), truth
    y = rng.normal(eta, np.sqrt(max(noise - between, 0)))
    return (y - y.mean()) / y.std(), truth


def _variance_between(data: Subset, eta: Array, samples: Array, dispersion: float) -> float:
    """Of the samples' own effects, from how far their summed errors exceed chance.

    With such effects, a feature that differs between samples follows a look-alike by chance, as
    it can follow the real response.
    """
    derivatives = data.family.derivatives(data.family.with_baseline(eta, data.y), data.y)
    errors, weights = (np.bincount(samples, each) for each in derivatives)
    return max(float(errors @ errors - dispersion * weights.sum()) / float(weights @ weights), 0.0)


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
