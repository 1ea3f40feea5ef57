"""Cells dealt at random into pools, so that a split of the cells is a split of the pools' sums.

A pool's cells share their group and their covariates. Each split is still a random one.
"""

import numpy as np

from fdrcore.experiment import Experiment
from fdrcore.experiment.samples import model_of_rows
from fdrcore.marginal.bins import bin_codes
from fdrcore.marginal.cells import Pools
from fdrcore.marginal.values import Values
from fdrcore.matrix.sums import BY_DEPTH, COUNT, COUNT_SQUARES, OVER_DEPTH, GroupSums
from fdrcore.runtime.arrays import Array

_POOLS, _MOST_SLOTS, _FEWEST_SLOTS = 256, 64, 4


def deal_pools(groups: Array, patterns: Array, n_sides: int, seed: int) -> Array:
    """Each cell's pool within its side. All groups use the same ones, so "the rest" can merge."""
    room = _POOLS // (n_sides * (patterns.max() + 1))
    slots = int(np.clip(room, _FEWEST_SLOTS, _MOST_SLOTS))
    shuffled = np.random.default_rng(seed).permutation(len(groups))
    strata = (patterns * (groups.max() + 1) + groups)[shuffled]
    pools = np.empty(len(groups), np.int64)
    pools[shuffled[np.argsort(strata, kind="stable")]] = np.arange(len(groups)) % slots
    return patterns * slots + pools


def summed_pools(experiment: Experiment, pools: Array, values: Values, found: GroupSums) -> Pools:
    """The pools take the last of the count codes."""
    depth, per_side = values.depth, int(pools.max()) + 1
    keys = experiment.sides * per_side + pools
    members = np.bincount(keys)
    used, example = np.flatnonzero(members), np.zeros(len(members), int)
    example[keys] = np.arange(len(keys))
    sizes = np.ones(len(keys)) if depth is None else depth
    sums = found.count_sums(used // per_side, used % per_side - per_side)
    patterns = experiment.patterns
    assert patterns is not None
    model = bins = None
    if experiment.factorial:
        examples = experiment.take(example[used])
        model, bins = model_of_rows(examples), bin_codes(examples)
    return Pools(
        sums[COUNT],
        experiment.y[example[used]],
        experiment.fixed_columns()[example[used]],
        None if depth is None else np.bincount(keys, depth)[used],
        values.anchors,
        values.scale.kind == "binary",
        model,
        bins,
        members=members[used],
        patterns=patterns[example[used]],
        depth_squares=np.bincount(keys, sizes**2)[used],
        by_depth=sums[BY_DEPTH],
        value_squares=sums[COUNT_SQUARES],
        over_depth=sums[OVER_DEPTH].sum(axis=0),
        shares=found.moments[0],
    )
