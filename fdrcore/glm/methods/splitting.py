"""Data splitting: two independent estimates from each random split (DS, MDS, pooled)."""

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from fdrcore.glm.estimators import Estimate, SeparationError
from fdrcore.glm.estimators.debiased import debias, tuned_lasso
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
from fdrcore.glm.methods.look_alikes import budget, draw_look_alikes
from fdrcore.glm.problem import Problem
from fdrcore.glm.rules import decide
from fdrcore.glm.rules.self_check import LookAlikes
from fdrcore.runtime.arrays import Array
from fdrcore.runtime.parallel import run_tasks
from fdrcore.runtime.progress import Progress

Shared = TypeVar("Shared")
Pair = tuple[Estimate, Estimate]

_PREVIEW_SECONDS = 0.5
_FIRST_PREVIEW = 5  # Fewer splits than this mislead more than they inform.


class _Data(NamedTuple):
    problem: Problem
    gram: Array | None  # Of all rows, for maximum likelihood.


def data_splitting(problem: Problem, run: Run) -> Outcome:
    return over_splits(_pair, _data(problem, run), run)


def checked_splitting(problem: Problem, run: Run) -> Outcome:
    """Data splitting, and then the same on look-alike responses.

    That part does not depend on the seed, so that trying seeds is no way past the self-check.
    """
    data, (count, each) = _data(problem, run), budget(run.n_splits)
    report = _one_bar(run.progress, run.n_splits, run.n_splits + count * each)
    outcome = over_splits(_pair, data, run._replace(progress=lambda done, _: report(done)))
    responses, truth = zip(*draw_look_alikes(problem, count, run.n_jobs), strict=True)
    draws = np.repeat(np.arange(count), each)
    pairs = run_tasks(
        _look_alike_pair,
        (data._replace(problem=replace(problem, seed=0)), responses),
        enumerate(draws.tolist()),
        n_jobs=run.n_jobs,
        progress=lambda done, _: report(run.n_splits + done),
    )
    kept = {index: pair for index, pair in enumerate(pairs) if pair is not None}
    if not kept:
        return outcome
    statistics = np.array(list(kept.values()))[:, :, 0]
    return outcome._replace(look_alikes=LookAlikes(statistics, draws[list(kept)], np.array(truth)))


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


def _one_bar(progress: Progress | None, steps: int, work: int) -> Callable[[int], None]:
    """Report ``work`` tasks as ``steps`` steps, each of them once."""
    last = -1

    def report(done: int) -> None:
        nonlocal last
        if progress and done * steps // work > last:
            last = done * steps // work
            progress(last, steps)

    return report


def _data(problem: Problem, run: Run) -> _Data:
    return _Data(problem, None if run.regime == "high" else gram(problem.design, problem.all_rows))


def _pair(data: _Data, index: int, halves: tuple[Array, Array] | None = None) -> Pair | None:
    halves = halves or draw_halves(data.problem, index)
    if data.gram is None:
        return _debiased_pair(data.problem, halves, index)
    return _mle_pair(data.problem, halves, data.gram)


def _look_alike_pair(shared: tuple[_Data, tuple[Array, ...]], task: tuple[int, int]) -> Pair | None:
    (data, responses), (index, draw) = shared, task
    problem = replace(data.problem, y=responses[draw])
    # A drawn response varies within donors, which would hide the group that each one is from.
    halves = draw_halves(problem if problem.replicates is None else data.problem, index)
    if not all(np.ptp(problem.y[rows]) for rows in halves):
        return None
    return _pair(data._replace(problem=problem), index, halves)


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
        model = tuned_lasso(data, problem.tuning, problem.rng(METHOD_STREAM, index, half))
        if problem.sets is not None:
            return debias_sets(data, model)
        return debias(data, model, problem.tuning.precision)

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
AUTOMATIC = MDS._replace(
    label="Automatic",
    description="Multiple data splitting where it holds; otherwise a test of each gene, or the "
    "average of the splits. For predictive genes, a self-check shortens a list that the data "
    "cannot support.",
    run=checked_splitting,
    rule=decide.AUTOMATIC,
    seconds=lambda steps: _seconds(steps._replace(splits=2 * steps.splits)),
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
