"""Data splitting: two independent estimates from each random split (DS, MDS, pooled)."""

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

import numpy as np

from fdrcore.glm.estimators import Estimate, SeparationError
from fdrcore.glm.estimators.debiased import debias, residual_share, tuned_lasso
from fdrcore.glm.estimators.linalg import gram, inverse_factor
from fdrcore.glm.estimators.mle import estimate_mle
from fdrcore.glm.estimators.sets import debias_sets
from fdrcore.glm.estimators.subset import Subset
from fdrcore.glm.methods.base import (
    BH_PAPER,
    BH_PROCEDURE,
    DATA_SPLITTING,
    SCALE_FREE,
    Method,
    Outcome,
    Run,
    Steps,
)
from fdrcore.glm.methods.halves import METHOD_STREAM, draw_halves
from fdrcore.glm.problem import Problem
from fdrcore.runtime.arrays import Array
from fdrcore.runtime.parallel import run_tasks
from fdrcore.selection import decide

Pair = tuple[Estimate, Estimate]

_PREVIEW_SECONDS = 0.5
_FIRST_PREVIEW = 5  # Fewer splits than this mislead more than they inform.


def with_gram(problem: Problem, regime: str) -> Problem:
    """For maximum likelihood: the second half's Gram matrix is the whole less the first's."""
    if regime == "high":
        return problem
    return replace(problem, gram=gram(problem.design, problem.all_rows))


def data_splitting(problem: Problem, run: Run) -> Outcome:
    return over_splits(split_pair, with_gram(problem, run.regime), run)


def over_splits(
    pair_of: Callable[[Problem, int], Pair | None], problem: Problem, run: Run
) -> Outcome:
    pairs: list[Pair] = []
    lost, previewed = 0, time.monotonic()
    tasks = run_tasks(
        pair_of, problem, range(run.n_splits), n_jobs=run.n_jobs, progress=run.progress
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


def split_pair(
    problem: Problem, index: int, halves: tuple[Array, Array] | None = None
) -> Pair | None:
    halves = halves or draw_halves(problem, index)
    if problem.gram is None:
        return _debiased_pair(problem, halves, index)
    return _mle_pair(problem, halves, problem.gram)


def _mle_pair(problem: Problem, halves: tuple[Array, Array], full_gram: Array) -> Pair | None:
    def estimate(rows: Array, matrix: Array) -> Estimate:
        inverse = inverse_factor(matrix, lambda: gram(problem.design, rows, exact=True))
        if inverse.rank >= len(rows):
            raise SeparationError
        return estimate_mle(problem, rows, inverse)

    first_gram = gram(problem.design, halves[0])
    try:
        return estimate(halves[0], first_gram), estimate(halves[1], full_gram - first_gram)
    except SeparationError:
        return None


def _debiased_pair(problem: Problem, halves: tuple[Array, Array], index: int) -> Pair:
    def estimate(half: int) -> Estimate:
        data = Subset.of(problem, halves[half])
        kept = {} if problem.lassos is None else problem.lassos
        if (index, half) not in kept:
            rng = problem.rng(METHOD_STREAM, index, half)
            model = tuned_lasso(data, problem.penalty, rng)
            share = residual_share(data, model) if problem.set_residuals else None
            kept[index, half] = model._replace(share=share)
        model, parts = kept[index, half], []
        if problem.residuals or not problem.set_residuals:
            parts.append(debias(data, model, problem.precision))
        if problem.set_residuals:
            parts.append(debias_sets(data, model, problem.set_residuals))
        return Estimate(*np.hstack(parts))

    return estimate(0), estimate(1)


def _seconds(steps: Steps) -> float:
    each = 2 * steps.splits / min(steps.workers, steps.splits)
    return each * steps.mle if steps.moderate else each * steps.debiased + steps.nodewise


MDS = Method(
    "Multiple data splitting (MDS)",
    "Halves the cells many times and keeps the genes on which the two halves keep agreeing. "
    "As in the paper: on its own it has no self-check.",
    data_splitting,
    decide.INCLUSION,
    _seconds,
    "multiple data splitting (Dai et al. 2023a; Dai et al. 2023b)",
    (SCALE_FREE, DATA_SPLITTING),
    splits=True,
    by_replicate=True,
    mds_splits=True,
    debiases=True,
    gene_by_gene=True,
    for_sets=True,
)
DS = MDS._replace(
    label="Single data split (DS)",
    description="Halves the cells once. Quick, but varies by seed.",
    rule=decide.ONE_SPLIT,
    procedure="a single data split (Dai et al. 2023a; Dai et al. 2023b)",
    mds_splits=False,
)
POOLED = MDS._replace(
    label="Averaged splits",
    description="Averages the splits into one test per gene, so it can find a handful of genes. "
    "Supported by simulation, not by a theorem.",
    rule=decide.POOLED,
    procedure="averaging the estimates from repeated data splits (Dai et al. 2023a) into one "
    f"z-score per feature and applying {BH_PROCEDURE}, an addition of fdrcore that is supported "
    "by simulation and not by a theorem",
    references=(SCALE_FREE, BH_PAPER),
    by_replicate=False,
    gene_by_gene=False,
)
