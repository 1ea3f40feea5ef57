"""Each cell's sequencing depth, as well as the values show it."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, stats

from fdrcore.experiment import Experiment
from fdrcore.experiment.labels import holds_numbers, words
from fdrcore.io.values import unlog
from fdrcore.matrix.expression import TARGET_TOTAL, Expression
from fdrcore.values.scale import Scale

DETECTED = "genes detected"

_DEPTH_COLUMNS = ("total counts", "n counts", "n count rna", "ncount rna", "n umi", "numi", "sum")
_SAME_AS_DEPTH = 0.8  # A covariate's rank correlation with depth.
_CELLS_A_BAND, _MOST_BANDS = 20, 30


class Depth(NamedTuple):
    values: np.ndarray  # per cell
    name: str
    unit: np.ndarray | None = None  # One molecule's unlogged value, where molecules are known.
    steady: np.ndarray | None = None  # The share in unchanged genes, where the others skew totals.
    stale: bool = False  # Whether the values were normalised with genes that are now left out.


def counted_depth(totals: np.ndarray) -> Depth:
    return Depth(totals, "depth", TARGET_TOTAL / totals)


def measure_depth(
    expression: Expression, genes: np.ndarray, obs: pd.DataFrame, scale: Scale
) -> Depth | None:
    """The best sign of each cell's depth."""
    totals = expression.totals
    match scale.depth:
        case "counts":
            return counted_depth(totals)
        case "totals":
            return Depth(totals, "total")
        case "molecules" | "zeros":
            work = partial(unlogged_summaries, genes=genes, base=scale.log_base)
            detected, sums, smallest = np.hstack(list(expression.over_portions(work)))
            if scale.depth == "zeros":
                return Depth(detected, f"number of {DETECTED}")
            return Depth(np.maximum(sums / smallest, 1), "depth", np.nan_to_num(smallest, posinf=1))
    for name in obs.columns if scale.kind == "scaled" else ():
        if words(name) in _DEPTH_COLUMNS:
            column = obs[name].iloc[expression.rows]
            if holds_numbers(column) and (column > 0).all():
                return Depth(column.to_numpy(float), f"'{name}'")
    return None


def unlogged_summaries(cells: Expression, genes: np.ndarray, base: float) -> np.ndarray:
    """Of each cell's unlogged values above zero: their number, their sum and the smallest."""
    n = len(cells.rows)
    detected, sums, smallest = np.zeros(n), np.zeros(n), np.full(n, np.inf)
    for rows, _, values in cells.blocks(genes):
        block = sparse.csr_array(values)
        block.data = unlog(block.data, base)
        block.eliminate_zeros()
        sizes = np.diff(block.indptr)
        detected[rows] += sizes
        sums[rows] += block.sum(axis=1)
        filled = rows.start + np.flatnonzero(sizes)
        least = np.minimum.reduceat(block.data, block.indptr[:-1][sizes > 0])
        smallest[filled] = np.minimum(smallest[filled], least)
    return np.array([detected, sums, smallest])


def with_depth_bands(experiment: Experiment, totals: np.ndarray) -> pd.DataFrame | None:
    """For features that are 0 or 1: cells are compared with those that have about as many."""
    edges = np.quantile(
        totals, np.linspace(0, 1, min(max(len(totals) // _CELLS_A_BAND, 3), _MOST_BANDS) + 1)
    )
    bands = np.unique(np.searchsorted(edges[1:-1], totals), return_inverse=True)[1]
    if not bands.any():
        return experiment.covariates
    others = (
        pd.DataFrame(index=range(len(totals)))
        if experiment.covariates is None
        else experiment.covariates
    )
    return others.assign(depth_band=pd.Categorical(bands.astype(str)))


def measures_depth(covariate: pd.Series, depth: np.ndarray) -> bool:
    """Whether a covariate is depth under another name, such as the number of genes detected."""
    if covariate.dtype.kind != "f" or covariate.nunique() < 10 or not np.ptp(depth):
        return False
    return bool(abs(stats.spearmanr(covariate, depth).statistic) > _SAME_AS_DEPTH)
