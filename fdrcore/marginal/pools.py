"""Cells dealt at random into pools, so that a split of the cells is a split of the pools' sums.

A pool's cells share their group and their covariates. Where those are amounts, they share a bin,
or else each has its own weight. Each split is still a random one.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fdrcore.experiment import Experiment
from fdrcore.experiment.model_matrix import adjustments
from fdrcore.marginal.bins import bin_codes, members_of, merged_model
from fdrcore.marginal.cells import Pools, WeightedPools, covariate_basis, unexplained
from fdrcore.marginal.values import Values
from fdrcore.matrix.sums import BY_DEPTH, COUNT, COUNT_SQUARES, OVER_DEPTH, GroupSums
from fdrcore.runtime.arrays import Array

_POOLS, _MOST_SLOTS, _FEWEST_SLOTS = 256, 64, 4
_MOST_BINS, _CELLS_A_BIN = 400, 50  # Past both, sums are hardly smaller than the cells' values.
# With fewer cells, each half is worth a fit of its own to the covariates, and that is quick.
LEAST_WEIGHTED, _CELLS_A_COLUMN = 2000, 100


class Pooling(NamedTuple):
    """For each cell."""

    codes: Array  # Its pool within its side.
    weights: Array
    basis: Array  # Of the covariates, where cells are weighted.


def is_weighted(experiment: Experiment) -> bool:
    return not (experiment.factorial or _has_patterns(experiment))


def _has_patterns(experiment: Experiment) -> bool:
    return experiment.has_groups and experiment.patterns is not None


def deal_pools(experiment: Experiment, groups: Array, seed: int) -> Array | None:
    """None where pools would not pay. All `groups` use the same ones, so "the rest" can merge."""
    n, n_sides = len(groups), int(experiment.sides.max()) + 1
    if is_weighted(experiment):
        columns = experiment.fixed_columns(curved=True).shape[1]
        if n < max(LEAST_WEIGHTED, _CELLS_A_COLUMN * columns):
            return None
        return _dealt(experiment.sides, _MOST_SLOTS, seed)
    patterns = experiment.patterns if _has_patterns(experiment) else _bins_by_side(experiment)
    assert patterns is not None
    bins = n_sides * (int(patterns.max()) + 1)
    if bins > max(_MOST_BINS, n / _CELLS_A_BIN):
        return None
    slots = int(np.clip(_POOLS // bins, _FEWEST_SLOTS, _MOST_SLOTS))
    dealt = _dealt(patterns * (groups.max() + 1) + groups, slots, seed)
    return patterns * slots + dealt if _has_patterns(experiment) else dealt


def _dealt(strata: Array, slots: int, seed: int) -> Array:
    shuffled = np.random.default_rng(seed).permutation(len(strata))
    dealt = np.empty(len(strata), np.int64)
    dealt[shuffled[np.argsort(strata[shuffled], kind="stable")]] = np.arange(len(strata)) % slots
    return dealt


def _bins_by_side(experiment: Experiment) -> Array:
    ranks = pd.Series(bin_codes(experiment)).groupby(experiment.sides).rank(method="dense")
    return ranks.to_numpy(int) - 1


def pooling(experiment: Experiment, dealt: Array, depth: Array | None) -> Pooling:
    """Bins and weights follow the response, so they are worked out anew when it is shuffled."""
    n, slots = len(dealt), dealt.max() + 1
    if not is_weighted(experiment):
        codes = dealt if _has_patterns(experiment) else _bins_by_side(experiment) * slots + dealt
        return Pooling(codes, np.ones(n), np.empty((n, 0)))
    fixed, sizes = experiment.fixed_columns(curved=True), _sizes(depth, n)
    left = unexplained(experiment.y, fixed, sizes, np.ones((1, n), bool))[0]
    # A group nearly always has one sign, so its other pools are seldom needed.
    codes = ((left > 0) != (experiment.sides > 0)) * slots + dealt
    return Pooling(codes, np.abs(left), np.ascontiguousarray(covariate_basis(fixed, sizes)))


def _sizes(depth: Array | None, n: int) -> Array:
    return np.ones(n) if depth is None else depth / depth.mean()


def summed_pools(experiment: Experiment, dealt: Array, values: Values, found: GroupSums) -> Pools:
    """The pools take the last of the count codes."""
    depth, pooled = values.depth, pooling(experiment, dealt, values.depth)
    per_side, sizes = int(pooled.codes.max()) + 1, _sizes(depth, len(dealt))
    keys = experiment.sides * per_side + pooled.codes
    used, example, pools = np.unique(keys, return_index=True, return_inverse=True)
    (sides, codes), members = np.divmod(used, per_side), members_of(pools)
    sums = found.count_sums(sides, codes - per_side)
    common: dict[str, Any] = {
        "depth": None if depth is None else members @ depth,
        "anchors": values.anchors,
        "binary": values.scale.kind == "binary",
        "members": np.bincount(pools),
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
    if not is_weighted(experiment):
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
