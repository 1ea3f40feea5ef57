"""The default method: data splitting, and then the same on look-alike responses."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from fdrcore.glm.estimators.debiased import all_rows_scores
from fdrcore.glm.estimators.subset import Subset
from fdrcore.glm.methods.base import Outcome, Run
from fdrcore.glm.methods.halves import draw_halves
from fdrcore.glm.methods.look_alikes import budget, draw_look_alikes
from fdrcore.glm.methods.splitting import MDS, Pair, over_splits, split_pair, with_gram
from fdrcore.glm.problem import Problem
from fdrcore.runtime.arrays import Array
from fdrcore.runtime.parallel import run_tasks
from fdrcore.runtime.progress import Progress
from fdrcore.selection import decide
from fdrcore.selection.self_check import LookAlikes


def checked_splitting(problem: Problem, run: Run) -> Outcome:
    problem = with_gram(problem, run.regime)
    count, each = budget(run.n_splits)
    work = run.n_splits + len(_kept_whole(problem)) * count * each
    report = _one_bar(run.progress, run.n_splits, work)
    outcome = over_splits(split_pair, problem, run._replace(progress=lambda done, _: report(done)))
    responses, truth = _look_alikes(problem, count, run.n_jobs)
    scores = _all_rows_scores(problem, [problem.y, *responses[:count]], truth.shape, run.n_jobs)
    checking = run._replace(progress=lambda done, _: report(run.n_splits + done))
    statistics, draws = _split_look_alikes(problem, responses, checking)
    if not len(draws):
        return outcome
    real, drawn = (None, None) if scores is None else (scores[0], scores[1:])
    by_programme = None if problem.programmes is None else np.arange(len(responses)) >= count
    checks = LookAlikes(statistics, draws, truth, drawn, by_programme)
    return outcome._replace(scores=real, look_alikes=checks)


def _kept_whole(problem: Problem) -> list[Any]:
    """For each series of look-alikes, the sets whose features stay together.

    Those that keep programmes whole show whether one that only follows is selected.
    """
    return [problem.sets] if problem.programmes is None else [None, problem.programmes]


def _look_alikes(problem: Problem, count: int, n_jobs: int) -> tuple[Array, Array]:
    """The responses, and for each which of the tested features and sets are true."""
    drawn = [
        pair
        for sets in _kept_whole(problem)
        for pair in draw_look_alikes(problem, sets, count, n_jobs)
    ]
    responses, truth = (np.array(part) for part in zip(*drawn, strict=True))
    if problem.sets is None:
        return responses, truth
    of_sets = (abs(problem.sets) @ truth.T > 0).T
    return responses, of_sets if problem.programmes is None else np.hstack([truth, of_sets])


def _split_look_alikes(problem: Problem, responses: Array, run: Run) -> tuple[Array, Array]:
    """The statistics of the splits that were not lost, and the response that each belongs to.

    They do not depend on the seed, so that trying seeds is no way past the self-check.
    """
    count, each = budget(run.n_splits)
    draws = np.repeat(np.arange(len(responses)), each)
    pairs = run_tasks(
        _look_alike_pair,
        (replace(problem, seed=0, lassos=None), responses),
        [(index % (count * each), draw) for index, draw in enumerate(draws.tolist())],
        n_jobs=run.n_jobs,
        progress=run.progress,
    )
    kept = {index: [half.statistics for half in pair] for index, pair in enumerate(pairs) if pair}
    return np.array(list(kept.values())), draws[list(kept)]


def _look_alike_pair(shared: tuple[Problem, Array], task: tuple[int, int]) -> Pair | None:
    (real, responses), (index, draw) = shared, task
    problem = replace(real, y=responses[draw])
    # A drawn response varies within donors, which would hide the group that each one is from.
    halves = draw_halves(problem if problem.replicates is None else real, index)
    if not all(np.ptp(problem.y[rows]) for rows in halves):
        return None
    return split_pair(problem, index, halves)


def _all_rows_scores(
    problem: Problem, responses: list[Array], shape: tuple[int, ...], n_jobs: int
) -> Array | None:
    """For two groups, whose halves lose most: a row for each response, and zeros beyond them."""
    is_plain = problem.replicates is None and problem.penalty != "cv"
    if not (problem.family.two_groups and problem.residuals and is_plain):
        return None
    scores = np.zeros((shape[0] + 1, shape[1]))
    shared = Subset.of(problem, problem.all_rows), float(problem.penalty)
    tasks = [(y, replace(problem, y=y).null_predictor(problem.all_rows)) for y in responses]
    scores[: len(tasks), : problem.p] = list(run_tasks(_all_rows, shared, tasks, n_jobs=n_jobs))
    return scores


def _all_rows(shared: tuple[Subset, float], task: tuple[Array, Array]) -> Array:
    (data, penalty), (y, null_eta) = shared, task
    return all_rows_scores(replace(data, y=y, null_eta=null_eta), penalty)


def _one_bar(progress: Progress | None, steps: int, work: int) -> Callable[[int], None]:
    """Report ``work`` tasks as ``steps`` steps, each of them once."""
    last = -1

    def report(done: int) -> None:
        nonlocal last
        if progress and done * steps // work > last:
            last = done * steps // work
            progress(last, steps)

    return report


METHOD = MDS._replace(
    label="Automatic",
    description="Multiple data splitting where it holds; otherwise a test of each gene, or the "
    "average of the splits. For predictive genes, a self-check shortens a list that the data "
    "cannot support.",
    run=checked_splitting,
    rule=decide.AUTOMATIC,
    seconds=lambda steps: MDS.seconds(steps._replace(splits=2 * steps.splits)),
)
