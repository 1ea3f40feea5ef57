"""From either model to its estimates: a test of each feature on all units, and the splits."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fdrcore.errors import InputError
from fdrcore.experiment import ModelMatrix
from fdrcore.findings import via
from fdrcore.marginal.bins import BinFit, Bins
from fdrcore.marginal.cells import Cells, Pools
from fdrcore.marginal.change import Change, in_errors, mirror_pair
from fdrcore.marginal.contrasts import Halves, half_changes, moderated_test
from fdrcore.marginal.effects import Effects, effects_of
from fdrcore.marginal.gene_models import GeneModels
from fdrcore.marginal.least_change import weaker
from fdrcore.marginal.rates import cell_changes
from fdrcore.runtime.arrays import Array
from fdrcore.runtime.parallel import Progress, run_tasks
from fdrcore.selection.splits import deal

_SPLITS_PER_TASK, _POOLED_SPLITS_PER_TASK = 5, 10
_DETERMINED = (
    "The covariates, or the cells' depths, alone determine the response, so no difference is left "
    f"to find. Remove a covariate that mirrors it{via('covariates')}."
)


class Estimates(NamedTuple):
    """Each gene's test on all units, and its statistics in the splits."""

    change: Change
    margin: Array  # Of the 95% interval.
    statistics: Array | None  # None where the units cannot be split.
    halves: Array | None  # Of a single effect: see `Changes`.
    lost_splits: int
    effects: Effects | None = None  # Where several are tested at once.
    testable: Array | bool = True
    with_factors: Change | None = None


# Of some splits, those that could be fitted: T1 and T2, and the halves as `Changes` has them.
_Halves = list[tuple[Array, Array | None]]


class Splitting(NamedTuple):
    """How many splits to draw, and how to run them."""

    n_splits: int
    seed: int
    n_jobs: int = 1
    progress: Progress | None = None

    def run(self, work: Callable[..., Any], shared: object, tasks: list[Any], *, here: bool) -> Any:
        return run_tasks(work, shared, tasks, n_jobs=self.n_jobs, progress=self.progress, here=here)


def estimate_cells(cells: Cells, splitting: Splitting) -> Estimates:
    """The estimates among many cells, or their pools."""
    if cells.model is not None:
        return _estimate_bins(Bins(cells), splitting)
    found, is_known = cell_changes(cells, np.ones((1, len(cells.y)), bool))
    if not is_known[0]:
        raise InputError(_DETERMINED)
    whole = Change(found.estimate[0], found.error[0], found.z[0], found.df)
    halves = _halves(*cells.units_to_deal(), splitting)
    return Estimates(whole, 1.96 * whole.error, *_mirrors(_of_cells, cells, halves, splitting))


def _estimate_bins(bins: Bins, splitting: Splitting) -> Estimates:
    if bins.model.df < 0:
        raise InputError(_DETERMINED)
    fit, halves = bins.fit(), _halves(*bins.cells.units_to_deal(), splitting)
    pairs, whole = list(splitting.run(BinFit.pair, fit, halves, here=True)), fit.change
    statistics = _signed(np.array(pairs), whole) if pairs else None
    return Estimates(whole, 1.96 * whole.error, statistics, None, 0, fit.effects)


def estimate_samples(models: GeneModels, contrast: Array, splitting: Splitting) -> Estimates:
    """The estimates among few units. Of several effects, the one that stands out is reported."""
    model, fits, effects = models.model, models.fits, None
    if model.factorial:
        effects = effects_of(model, fits.fitted, fits.fitted_weights / (models.variances + 1e-20))
    tests = moderated_test(models, contrast, effects.estimate if effects else None)
    halves = _halves(*_units_to_deal(model), splitting)
    statistics, apart, lost = _mirrors(_of_samples, Halves.of(models, contrast), halves, splitting)
    if effects and statistics is not None:
        statistics = _signed(statistics, tests.change)
    change, margin, testable, with_factors = tests
    return Estimates(change, margin, statistics, apart, lost, effects, testable, with_factors)


def _units_to_deal(model: ModelMatrix) -> tuple[Array, Array]:
    """Each unit's stratum, of which a half gets its share; and each sample's unit."""
    blocks, sides = model.blocks, model.sides
    # A pair, or a donor's several samples, stay together. A batch is shared out.
    sizes, distinct = np.bincount(blocks), pd.Series(sides).groupby(blocks).nunique().to_numpy()
    together = ((sizes == 2) | ((sizes == distinct) & (sizes > 1)))[blocks]
    keys = np.where(together, -1 - blocks, np.arange(len(blocks)))
    _, first, units = np.unique(keys, return_index=True, return_inverse=True)
    strata = np.where(together, -1, sides * len(blocks) + blocks)[first]
    if model.factorial:  # Each half needs the donors of every group.
        strata = np.where(together[first], -1 - sides[first], strata)
    return strata, units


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
    """The statistics with the sign of each gene's leading effect, for plots: vectors have none."""
    return np.where(whole.estimate < 0, -statistics, statistics)


def _halves(strata: Array, units: Array, splitting: Splitting) -> list[Array]:
    """For each split, the mask of its first half."""
    streams = np.random.default_rng(splitting.seed).spawn(splitting.n_splits)
    strata = pd.factorize(strata)[0]  # In the order of the rows, whatever the groups are called.
    return [deal(strata, rng)[units] for rng in streams]


def _mirrors(
    estimate: Callable[..., _Halves], shared: object, halves: list[Array], splitting: Splitting
) -> tuple[Array | None, Array | None, int]:
    size = _POOLED_SPLITS_PER_TASK if isinstance(shared, Pools) else _SPLITS_PER_TASK
    tasks = [halves[at : at + size] for at in range(0, len(halves), size)]
    done = splitting.run(estimate, shared, tasks, here=isinstance(shared, Pools))
    found = [split for task in done for split in task]
    if 2 * len(found) <= len(halves):
        return None, None, 0
    pairs, apart = zip(*found, strict=True)
    return np.array(pairs), None if apart[0] is None else np.array(apart), len(halves) - len(found)


def _of_cells(cells: Cells, masks: list[Array]) -> _Halves:
    found, is_known = cell_changes(cells, np.array([it for mask in masks for it in (mask, ~mask)]))
    estimate, error, z = (each.reshape(len(masks), 2, -1) for each in found[:3])
    apart = in_errors(estimate, error)
    return [(z[at], apart[at]) for at in np.flatnonzero(is_known.reshape(-1, 2).all(axis=1))]


def _of_samples(whole: Halves, masks: list[Array]) -> _Halves:
    found: _Halves = []
    for mask in masks:
        if both := half_changes(whole, (np.flatnonzero(mask), np.flatnonzero(~mask))):
            apart = np.array([in_errors(half.estimate, half.error) for half in both])
            found.append((mirror_pair(*both), apart if both[0].z.ndim == 1 else None))
    return found
