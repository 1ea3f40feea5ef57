"""Data splitting: two independent estimates from each random split (DS, MDS, pooled)."""

import time
from collections.abc import Callable
from contextlib import closing
from typing import TypeVar

import numpy as np

from fdrcore.arrays import Array
from fdrcore.estimators import Estimate, SeparationError
from fdrcore.estimators.debiased import debias, tuned_lasso
from fdrcore.estimators.linalg import gram, inverse_factor
from fdrcore.estimators.mle import estimate_mle
from fdrcore.estimators.subset import Subset
from fdrcore.methods import Outcome, Run
from fdrcore.methods.halves import METHOD_STREAM, draw_halves
from fdrcore.parallel import run_tasks
from fdrcore.problem import Problem

Shared = TypeVar("Shared")
Pair = tuple[Estimate, Estimate]

_PREVIEW_SECONDS = 0.5
_FIRST_PREVIEW = 5  # Fewer splits than this mislead more than they inform.


def data_splitting(problem: Problem, run: Run) -> Outcome:
    if run.regime == "high":
        return over_splits(_debiased_pair, problem, run)
    return over_splits(_mle_pair, (problem, gram(problem.design, problem.all_rows)), run)


def over_splits(
    estimate_pair: Callable[[Shared, int], Pair | None], shared: Shared, run: Run
) -> Outcome:
    pairs: list[Pair] = []
    lost, previewed = 0, time.monotonic()
    tasks = run_tasks(
        estimate_pair, shared, range(run.n_splits), n_jobs=run.n_jobs, progress=run.progress
    )
    with closing(tasks):
        for pair in tasks:
            if pair is None:
                lost += 1
                if lost > run.tolerated_losses:
                    raise SeparationError
                continue
            pairs.append(pair)
            due = time.monotonic() - previewed > _PREVIEW_SECONDS or len(pairs) == _FIRST_PREVIEW
            if run.preview and due and _FIRST_PREVIEW <= len(pairs) < run.n_splits - lost:
                run.preview(_outcome(pairs, lost))
                previewed = time.monotonic()
    return _outcome(pairs, lost)


def _outcome(pairs: list[Pair], lost: int) -> Outcome:
    estimates: Array = np.array(pairs)  # (splits, halves, statistic or effect, features)
    return Outcome(estimates[:, :, 1].mean(axis=(0, 1)), estimates[:, :, 0], lost_splits=lost)


def _mle_pair(shared: tuple[Problem, Array], index: int) -> Pair | None:
    problem, full_gram = shared

    def estimate(rows: Array, matrix: Array) -> Estimate:
        inverse = inverse_factor(matrix, lambda: gram(problem.design, rows, exact=True))
        if inverse.rank >= len(rows):
            raise SeparationError
        return estimate_mle(problem, rows, inverse)

    first, second = draw_halves(problem, index)
    first_gram = gram(problem.design, first)
    try:
        return estimate(first, first_gram), estimate(second, full_gram - first_gram)
    except SeparationError:
        return None


def _debiased_pair(problem: Problem, index: int) -> Pair:
    def estimate(half: int, rows: Array) -> Estimate:
        data = Subset.of(problem, rows)
        model = tuned_lasso(data, problem.tuning, problem.rng(METHOD_STREAM, index, half))
        return debias(data, model, problem.tuning.precision)

    first, second = draw_halves(problem, index)
    return estimate(0, first), estimate(1, second)
