"""From either model to its estimates: a test of each feature on all units, and the splits."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from fdrcore.experiment import LEAST_TO_SPLIT
from fdrcore.glm.methods.halves import deal
from fdrcore.glm.rules.least_change import in_errors, weaker
from fdrcore.marginal.bins import Bins
from fdrcore.marginal.cells import Cells, Pools, cell_changes
from fdrcore.marginal.change import Change, mirror_pair
from fdrcore.marginal.effects import Effects
from fdrcore.marginal.samples import SampleFit, Samples, half_changes
from fdrcore.runtime.arrays import Array
from fdrcore.runtime.parallel import Progress, run_tasks

MIRRORS_A_GROUP, _LIKE_SIZE = 50, 3  # See docs/calibration.md.
_SPLITS_PER_TASK, _POOLED_SPLITS_PER_TASK = 5, 25


class Estimates(NamedTuple):
    change: Change
    margin: Array  # Of the 95% interval.
    statistics: Array | None  # None where the units cannot be split.
    halves: Array | None  # Of a single effect: see `Changes`.
    lost_splits: int
    effects: Effects | None = None  # Where several are tested at once.


class Splitting(NamedTuple):
    n_splits: int
    seed: int
    n_jobs: int = 1
    progress: Progress | None = None


def mirrors_hold_among_cells(sizes: Array) -> bool:
    """Of the groups. Beside many cells, the skew of a few misleads both halves alike."""
    return bool(sizes.min() >= min(MIRRORS_A_GROUP, sizes.max() / _LIKE_SIZE))


def estimate_cells(cells: Cells, splitting: Splitting) -> Estimates | None:
    """None if the covariates determine the response."""
    if cells.model is not None:
        return _estimate_bins(Bins(cells), splitting)
    (whole,) = cell_changes(cells, [np.arange(len(cells.y))])
    if whole is None:
        return None
    halves = _halves(cells.strata, np.arange(len(cells.y)), splitting)
    return Estimates(whole, 1.96 * whole.error, *_mirrors(_of_cells, cells, halves, splitting))


def _estimate_bins(bins: Bins, splitting: Splitting) -> Estimates | None:
    if bins.model.df < 0:
        return None
    (whole, effects), codes = bins.fit(), bins.cells.bins
    assert codes is not None
    halves = _halves(codes, np.arange(len(codes)), splitting)
    pairs = list(
        run_tasks(
            Bins.pair, bins, halves, n_jobs=splitting.n_jobs, progress=splitting.progress, here=True
        )
    )
    statistics = _signed(np.array(pairs), whole) if pairs else None
    return Estimates(whole, 1.96 * whole.error, statistics, None, 0, effects)


def estimate_samples(samples: Samples, splitting: Splitting) -> Estimates:
    whole, model = samples.fit, samples.model
    blocks, sides = model.blocks, model.sides
    # A pair, or a donor's several samples, stay together. A batch is shared out.
    sizes, distinct = np.bincount(blocks), pd.Series(sides).groupby(blocks).nunique().to_numpy()
    together = ((sizes == 2) | ((sizes == distinct) & (sizes > 1)))[blocks]
    keys = np.where(together, -1 - blocks, np.arange(len(blocks)))
    _, first, units = np.unique(keys, return_index=True, return_inverse=True)
    strata = np.where(together, -1, sides * len(blocks) + blocks)[first]
    if model.factorial:  # Each half needs the donors of every group.
        strata = np.where(together[first], -1 - sides[first], strata)
    enough = np.unique(sides, return_counts=True)[1].min() >= LEAST_TO_SPLIT
    halves = _halves(strata, units, splitting) if enough else []
    statistics, apart, lost = _mirrors(_of_samples, (samples, whole), halves, splitting)
    if model.factorial and statistics is not None:
        statistics = _signed(statistics, whole.change)
    return Estimates(whole.change, whole.margin, statistics, apart, lost, whole.effects)


def in_both(fine: Estimates, coarse: Estimates) -> tuple[Array, Array | None]:
    """The z and the splits' statistics of a change that must show in two comparisons.

    Each is the weaker of the two, so a gene that either leaves unchanged passes no more often.
    """
    own, other = fine.change.z, coarse.change.z
    agree = (own * other > 0) | (fine.effects is not None)  # Several effects have no direction.
    z = np.copysign(np.minimum(np.abs(own), np.abs(other)), own) * agree
    if fine.statistics is None or coarse.statistics is None:
        return z, None
    count = min(len(fine.statistics), len(coarse.statistics))
    first, second = fine.statistics[:count], coarse.statistics[:count]
    second = np.where(own * other < 0, -second, second)
    pairs = weaker(first, second)
    return z, pairs * (agree | (pairs.prod(axis=1, keepdims=True) < 0))


def _signed(statistics: Array, whole: Change) -> Array:
    """Vectors have no sign, so in plots a gene takes that of its leading effect."""
    return np.where(whole.estimate < 0, -statistics, statistics)


def _halves(strata: Array, units: Array, splitting: Splitting) -> list[Array]:
    """For each split, the mask of its first half."""
    streams = np.random.default_rng(splitting.seed).spawn(splitting.n_splits)
    return [deal(strata, rng)[units] for rng in streams]


def _mirrors(
    estimate: Callable[..., list[Change | None]],
    shared: object,
    halves: list[Array],
    splitting: Splitting,
) -> tuple[Array | None, Array | None, int]:
    size = _POOLED_SPLITS_PER_TASK if isinstance(shared, Pools) else _SPLITS_PER_TASK
    tasks = [halves[at : at + size] for at in range(0, len(halves), size)]
    pairs, apart = [], []
    for changes in run_tasks(
        estimate,
        shared,
        tasks,
        n_jobs=splitting.n_jobs,
        progress=splitting.progress,
        here=isinstance(shared, Pools),
    ):
        for first, second in zip(changes[::2], changes[1::2], strict=True):
            if first is not None and second is not None:
                pairs.append(mirror_pair(first, second))
                if first.z.ndim == 1:
                    apart.append([in_errors(half.estimate, half.error) for half in (first, second)])
    if 2 * len(pairs) <= len(halves):
        return None, None, 0
    return np.array(pairs), np.array(apart) if apart else None, len(halves) - len(pairs)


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
