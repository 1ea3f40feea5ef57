"""Cells dealt at random into pools, so that a split of the cells is a split of the pools' sums.

A pool's cells share their group and their covariates. Each split is still a random one.
"""

import numpy as np
import pandas as pd

from fdrcore.glm.genewise.sums import Pools
from fdrcore.prepare.design import Design
from fdrcore.prepare.tally import BY_DEPTH, COUNT, COUNT_SQUARES, OVER_DEPTH, Tally
from fdrcore.runtime.arrays import Array

_POOLS_A_SIDE, _MOST_SLOTS, _FEWEST_SLOTS = 128, 64, 4
_MOST_PATTERNS = 64


def covariate_patterns(covariates: pd.DataFrame | None, n: int) -> Array | None:
    """Each cell's combination of covariates; None if they are numbers, or too many."""
    if covariates is None:
        return np.zeros(n, int)
    if len(covariates.select_dtypes("number").columns):
        return None
    codes = covariates.groupby(list(covariates), observed=True).ngroup().to_numpy()
    return codes if codes.max() < _MOST_PATTERNS else None


def deal_pools(groups: Array, patterns: Array, seed: int) -> Array:
    """Each cell's pool within its side. All groups use the same ones, so "the rest" can merge."""
    slots = int(np.clip(_POOLS_A_SIDE // (patterns.max() + 1), _FEWEST_SLOTS, _MOST_SLOTS))
    shuffled = np.random.default_rng(seed).permutation(len(groups))
    strata = (patterns * (groups.max() + 1) + groups)[shuffled]
    pools = np.empty(len(groups), np.int64)
    pools[shuffled[np.argsort(strata, kind="stable")]] = np.arange(len(groups)) % slots
    return patterns * slots + pools


def summed_pools(design: Design, found: Tally) -> Pools:
    """The pools take the last of the tally's count codes."""
    pools = design.cells["pool"].to_numpy()
    per_side = int(pools.max()) + 1
    keys = design.y.astype(int) * per_side + pools
    members = np.bincount(keys, minlength=2 * per_side)
    used, example = np.flatnonzero(members), np.zeros(2 * per_side, int)
    example[keys] = np.arange(len(keys))
    depth = design.cells["depth"].to_numpy() if design.has_counts else np.ones(len(keys))
    sums = found.count_sums(used // per_side, used % per_side - per_side)
    patterns = covariate_patterns(design.covariates, len(keys))
    assert patterns is not None
    return Pools(
        sums[COUNT],
        design.y[example[used]],
        design.fixed_columns()[example[used]],
        np.bincount(keys, depth)[used] if design.has_counts else None,
        design.is_profile,
        members=members[used],
        patterns=patterns[example[used]],
        depth_squares=np.bincount(keys, depth**2)[used],
        by_depth=sums[BY_DEPTH],
        value_squares=sums[COUNT_SQUARES],
        over_depth=sums[OVER_DEPTH].sum(axis=0),
        shares=found.moments()[0],
    )
