"""What is left of each feature given the others. It never sees the response, so is found once."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import eigh

from fdrcore.glm.estimators.nodewise import scaled_residuals
from fdrcore.glm.estimators.penalty import universal_threshold
from fdrcore.glm.estimators.redundancy import NOTHING_LEFT
from fdrcore.glm.estimators.subset import Subset
from fdrcore.glm.problem import Problem, Residuals
from fdrcore.runtime.arrays import Array
from fdrcore.runtime.parallel import run_tasks
from fdrcore.runtime.progress import Progress

# Calibrated by simulation: see docs/calibration.md.
ALONE_MULTIPLE, LINKED_MULTIPLE = 1.2, 0.9
HALFWAY_LINKAGE = 1.5
SET_MULTIPLE = 0.5  # A score is mostly its factor, so a penalty biases it more than a feature.
MAX_SUPPORT = 0.4  # As a share of the rows.
FACTOR_MARGIN = 2.0  # A factor's variance, over the most that independent features would give.
MAX_FACTORS = 10

_NODES_PER_TASK = 64
Task = tuple[Array, Array]  # The columns to regress, and those that they may not use.


def nodewise_residuals(
    problem: Problem, n_jobs: int = 1, progress: Progress | None = None
) -> Residuals:
    data = Subset.of(problem, problem.all_rows)
    gram = data.gram()
    freedom = data.n - data.basis.shape[1]
    rows = freedom / design_effect(data, problem.replicates)
    factors, features, weights = leading_factors(data, gram, rows), data.features, None
    nodes, none = np.arange(data.p), np.empty(0, np.int64)
    tasks = [(block, none) for block in np.array_split(nodes, -(-data.p // _NODES_PER_TASK))]
    if problem.sets is not None:
        weights, gram, features, tasks = _with_scores(problem.sets, gram, features)
    levels = penalty_levels(gram[:, : data.p], rows) * (1 if weights is None else SET_MULTIPLE)
    shared = gram, features, levels, int(MAX_SUPPORT * freedom)
    values, done = np.empty((sum(len(nodes) for nodes, _ in tasks), data.n), np.float32), 0
    for block in run_tasks(_regress, shared, tasks, n_jobs=n_jobs, progress=progress):
        values[done : done + len(block)] = block
        done += len(block)
    return Residuals(values, factors, weights)


def _with_scores(sets: Any, gram: Array, features: Array) -> tuple[Any, Array, Array, list[Task]]:
    """Each set's score becomes one more column, to be regressed on the features outside it."""
    variances = np.asarray((sets * (sets @ gram)).sum(axis=1))
    scales = np.where(variances > 1e-8, variances, np.inf) ** -0.5
    weights = (sparse.diags_array(scales) @ sets).astype(np.float32)
    cross, scores = weights @ gram, len(gram) + np.arange(sets.shape[0])
    members = np.split(sets.indices, sets.indptr[1:-1])
    tasks = [(scores[[at]], np.r_[own, scores]) for at, own in enumerate(members)]
    larger = np.block([[gram, cross.T], [cross, weights @ cross.T]])
    return weights, larger, np.vstack([features, weights @ features]), tasks


def design_effect(data: Subset, replicates: Array | None) -> float:
    """How much more a correlation varies by chance because rows of one replicate are alike."""
    if replicates is None or replicates.max() + 1 == data.n:
        return 1.0
    sizes = np.bincount(replicates)
    sums = np.array([np.bincount(replicates, values) for values in data.features])
    between = np.mean(sums**2 @ (1 / sizes)) / data.n
    alike = max(between * data.n - len(sizes), 0) / (data.n - len(sizes))
    return float(1 + (sizes @ sizes / data.n - 1) * alike**2)


def penalty_levels(gram: Array, n: float) -> Array:
    """Each feature's penalty, before it is scaled down to the size of its residual.

    A penalty leaves part of any shared factor in the residual, which biases both halves alike.
    So it is low for a feature that is linked to many. For one that stands alone, a low penalty
    would only fit noise. Linkage is the mean squared correlation beyond chance, over chance.
    """
    p = gram.shape[1]
    linkage = np.maximum((np.vecdot(gram, gram) - 1) * n / max(p - 1, 1) - 1, 0).astype(float)
    alone = 1 / (1 + (linkage / HALFWAY_LINKAGE) ** 2)
    multiples = LINKED_MULTIPLE + (ALONE_MULTIPLE - LINKED_MULTIPLE) * alone
    return multiples * universal_threshold(n, p)


def leading_factors(data: Subset, gram: Array, n: float) -> Array:
    """The rows' scores on the principal components that stand well clear of noise."""
    wide = data.n < data.p
    matrix = data.features.T @ data.features / data.n if wide else gram
    size = len(matrix)
    variances, vectors = eigh(matrix, subset_by_index=(max(size - MAX_FACTORS, 0), size - 1))
    vectors = vectors[:, variances > FACTOR_MARGIN * (1 + np.sqrt(data.p / n)) ** 2]
    scores = vectors if wide else data.features.T @ vectors
    return scores / np.linalg.norm(scores, axis=0)


def _regress(shared: tuple[Array, Array, Array, int], task: Task) -> Array:
    (gram, features, levels, max_support), (nodes, barred) = shared, task
    return scaled_residuals(gram, features, nodes, levels, max_support, NOTHING_LEFT, barred)
