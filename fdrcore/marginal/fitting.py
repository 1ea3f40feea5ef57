"""From either model to its estimates: a test of each feature on all units, and the splits."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fdrcore.glm.methods.halves import deal
from fdrcore.marginal.cells import Cells, Pools, cell_changes
from fdrcore.marginal.change import Change, mirror_pair
from fdrcore.marginal.samples import SampleFit, Samples, half_changes
from fdrcore.runtime.arrays import Array, two_sides
from fdrcore.runtime.parallel import Progress, run_tasks

LEAST_A_SIDE = 4  # Units, so that each half has two.
_SPLITS_PER_TASK, _POOLED_SPLITS_PER_TASK = 5, 25


class Estimates(NamedTuple):
    change: Change
    margin: Array  # Of the 95% interval.
    statistics: Array | None  # None where the units cannot be split.
    lost_splits: int


class Splitting(NamedTuple):
    n_splits: int
    seed: int
    least_change: float = 0.0
    n_jobs: int = 1
    progress: Progress | None = None


def estimate_cells(cells: Cells, splitting: Splitting) -> Estimates | None:
    """None if the covariates determine the response."""
    (whole,) = cell_changes(cells, [np.arange(len(cells.y))])
    if whole is None:
        return None
    halves = _halves(cells.strata, np.arange(len(cells.y)), splitting)
    return Estimates(whole, 1.96 * whole.error, *_mirrors(_of_cells, cells, halves, splitting))


def estimate_samples(samples: Samples, splitting: Splitting) -> Estimates:
    whole, blocks, sides = samples.fit, samples.model.blocks, two_sides(samples.model.y)
    paired = np.bincount(blocks)[blocks] == 2  # A pair stays together, and a batch is shared out.
    keys = np.where(paired, -1 - blocks, np.arange(len(blocks)))
    _, first, units = np.unique(keys, return_index=True, return_inverse=True)
    strata = np.where(paired, -1, sides * len(blocks) + blocks)[first]
    halves = _halves(strata, units, splitting) if np.bincount(sides).min() >= LEAST_A_SIDE else []
    return Estimates(
        whole.change, whole.margin, *_mirrors(_of_samples, (samples, whole), halves, splitting)
    )


def _halves(strata: Array, units: Array, splitting: Splitting) -> list[Array]:
    """For each split, the mask of its first half."""
    streams = np.random.default_rng(splitting.seed).spawn(splitting.n_splits)
    return [deal(strata, rng)[units] for rng in streams]


def _mirrors(
    estimate: Callable[..., list[Change | None]],
    shared: object,
    halves: list[Array],
    splitting: Splitting,
) -> tuple[Array | None, int]:
    size = _POOLED_SPLITS_PER_TASK if isinstance(shared, Pools) else _SPLITS_PER_TASK
    tasks = [halves[at : at + size] for at in range(0, len(halves), size)]
    pairs = [
        mirror_pair(first, second, splitting.least_change)
        for changes in run_tasks(
            estimate,
            shared,
            tasks,
            n_jobs=splitting.n_jobs,
            progress=splitting.progress,
            here=isinstance(shared, Pools),
        )
        for first, second in zip(changes[::2], changes[1::2], strict=True)
        if first is not None and second is not None
    ]
    return (
        (np.array(pairs), len(halves) - len(pairs)) if 2 * len(pairs) > len(halves) else (None, 0)
    )


def _of_cells(cells: Cells, masks: list[Array]) -> list[Change | None]:
    return cell_changes(cells, [np.flatnonzero(half) for mask in masks for half in (mask, ~mask)])


def _of_samples(shared: tuple[Samples, SampleFit], masks: list[Array]) -> list[Change | None]:
    changes: list[Change | None] = []
    for mask in masks:
        changes += half_changes(*shared, (np.flatnonzero(mask), np.flatnonzero(~mask))) or [
            None,
            None,
        ]
    return changes
