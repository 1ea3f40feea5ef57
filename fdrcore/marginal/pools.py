"""Cells dealt at random into pools, so that a split of the cells is a split of the pools' sums.

A pool's cells share their group and their covariates. Where those are amounts, they share a bin,
or else each has its own weight. Each split is still a random one.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fdrcore.experiment import Experiment
from fdrcore.experiment.model_matrix import adjustments
from fdrcore.marginal.bins import bin_codes, merged_model
from fdrcore.marginal.cells import Pools, WeightedPools, covariate_basis, unexplained
from fdrcore.matrix.sums import BY_DEPTH, COUNT, COUNT_SQUARES, OVER_DEPTH, Grouping, GroupSums
from fdrcore.runtime.arrays import Array, members_of

_POOLS, _MOST_SLOTS, _FEWEST_SLOTS = 256, 64, 4
_MOST_BINS, _CELLS_A_BIN = 400, 50  # Past both, sums are hardly smaller than the cells' values.
# With fewer cells, each half is worth a fit of its own to the covariates, and that is quick.
_LEAST_WEIGHTED, _CELLS_A_COLUMN = 2000, 100


class Pooling(NamedTuple):
    """How each cell is added to its pool."""

    codes: Array  # Its pool within its side.
    weights: Array
    basis: Array  # Of the covariates, where cells are weighted.


def _is_weighted(experiment: Experiment) -> bool:
    return not (experiment.factorial or _has_patterns(experiment))


def _has_patterns(experiment: Experiment) -> bool:
    return experiment.has_groups and experiment.patterns is not None


def pool_slots(experiment: Experiment) -> int:
    """The number of pools for each kind of cell; 0 where pools would not pay."""
    n = len(experiment.y)
    if _is_weighted(experiment):
        columns = experiment.fixed_columns(curved=True).shape[1]
        return _MOST_SLOTS * (n >= max(_LEAST_WEIGHTED, _CELLS_A_COLUMN * columns))
    bins = (int(experiment.sides.max()) + 1) * (int(_kinds(experiment).max()) + 1)
    if bins > max(_MOST_BINS, n / _CELLS_A_BIN):
        return 0
    return int(np.clip(_POOLS // bins, _FEWEST_SLOTS, _MOST_SLOTS))


def _kinds(experiment: Experiment) -> Array:
    """Each cell's pattern of covariates, or else its bin within its side."""
    if experiment.has_groups and experiment.patterns is not None:
        return experiment.patterns
    ranks = pd.Series(bin_codes(experiment)).groupby(experiment.sides).rank(method="dense")
    return ranks.to_numpy(int) - 1


def deal_pools(experiment: Experiment, groups: Array, seed: int) -> Array:
    """Each cell's pool. All `groups` use the same ones, so that "the rest" can merge."""
    slots = pool_slots(experiment)
    if _is_weighted(experiment):
        return _dealt(experiment.sides, slots, seed)
    patterns = _kinds(experiment)
    dealt = _dealt(patterns * (groups.max() + 1) + groups, slots, seed)
    return patterns * slots + dealt if _has_patterns(experiment) else dealt


def _dealt(strata: Array, slots: int, seed: int) -> Array:
    shuffled = np.random.default_rng(seed).permutation(len(strata))
    dealt = np.empty(len(strata), np.int64)
    strata = pd.factorize(strata)[0]
    dealt[shuffled[np.argsort(strata[shuffled], kind="stable")]] = np.arange(len(strata)) % slots
    return dealt


def with_pools(
    labels: Grouping, experiment: Experiment, dealt: Array, depth: Array | None
) -> Grouping:
    """The grouping with each cell's pool as its second count code."""
    pooled, by_donor = pooling(experiment, dealt, depth), labels.count_codes[:, 0]
    codes = np.column_stack([by_donor, pooled.codes + by_donor.max() + 1])
    return labels._replace(count_codes=codes, weight=pooled.weights, basis=pooled.basis)


def pooling(experiment: Experiment, dealt: Array, depth: Array | None) -> Pooling:
    """The codes and weights. They follow the response, so they are not kept with the design."""
    n, slots = len(dealt), dealt.max() + 1
    if not _is_weighted(experiment):
        codes = dealt if _has_patterns(experiment) else _kinds(experiment) * slots + dealt
        return Pooling(codes, np.ones(n), np.empty((n, 0)))
    fixed, sizes = experiment.fixed_columns(curved=True), _sizes(depth, n)
    left = unexplained(experiment.y, fixed, sizes, np.ones((1, n), bool))[0]
    # A group nearly always has one sign, so its other pools are seldom needed.
    codes = ((left > 0) != (experiment.sides > 0)) * slots + dealt
    return Pooling(codes, np.abs(left), np.ascontiguousarray(covariate_basis(fixed, sizes)))


def _sizes(depth: Array | None, n: int) -> Array:
    return np.ones(n) if depth is None else depth / depth.mean()


def summed_pools(
    experiment: Experiment, dealt: Array, found: GroupSums, depth: Array | None, **facts: Any
) -> Pools:
    """The pools' sums, which take the last of the count codes. `facts` are fields of `Cells`."""
    pooled = pooling(experiment, dealt, depth)
    per_side, sizes = int(pooled.codes.max()) + 1, _sizes(depth, len(dealt))
    keys = experiment.sides * per_side + pooled.codes
    used, example, pools = np.unique(keys, return_index=True, return_inverse=True)
    (sides, codes), members = np.divmod(used, per_side), members_of(pools)
    sums = found.count_sums(sides, codes - per_side)
    common: dict[str, Any] = {
        "depth": None if depth is None else members @ depth,
        **facts,
        "members": np.bincount(pools),
        "first_cells": example,
        "patterns": sides,
        "depth_squares": members @ (sizes if depth is None else depth) ** 2,
        "by_depth": sums[BY_DEPTH],
        "value_squares": sums[COUNT_SQUARES],
        "over_depth": sums[OVER_DEPTH].sum(axis=0),
        "shares": found.moments[0],
    }
    y, no_columns = experiment.y, np.ones((len(used), 1))
    if factorial := experiment.factorial:
        model = merged_model(factorial, *adjustments(experiment, curved=True), members, sizes)
        bins = bin_codes(experiment)[example]
        return Pools(sums[COUNT], y[example], no_columns, model=model, bins=bins, **common)
    if not _is_weighted(experiment):
        assert experiment.patterns is not None
        common["patterns"] = experiment.patterns[example]
        return Pools(sums[COUNT], y[example], experiment.fixed_columns()[example], **common)
    w, is_above = pooled.weights, (codes > dealt.max()) != (sides > 0)
    moments = members @ (np.array([w, w * y, w**2, w**2 * sizes]) * sizes).T
    covariates = members.multiply(w * sizes) @ pooled.basis
    return WeightedPools(
        sums[COUNT] - _imbalance(covariates, moments[:, 0], is_above) @ found.projections.T,
        1.0 * is_above,
        covariates,
        weighted_moments=moments,
        all_projections=found.projections.T,
        **common,
    )


def _imbalance(covariates: Array, exposure: Array, is_above: Array) -> Array:
    """How far each pool's sums of the covariates are from its share of its side's.

    The weights balance the covariates among all cells, and in a half only nearly. With the effect
    of this taken out of each pool, any half is balanced, and the whole stays as it is.
    """
    same = is_above[:, None] == is_above
    return covariates - (same @ covariates) * (exposure / (same @ exposure + 1e-300))[:, None]
