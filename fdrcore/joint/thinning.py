"""Drop molecules at random until sequencing depth says nothing about the response.

Scaling does not do that: a deeper cell has fewer zeros, so its log values are higher on average.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special, stats

from fdrcore.experiment import Experiment
from fdrcore.findings import Remarks
from fdrcore.matrix.blocks import read_blocks
from fdrcore.matrix.value_kinds import unlog
from fdrcore.runtime.arrays import dense
from fdrcore.text import listed
from fdrcore.values.confounding import bands, depth_trend, describe_medians
from fdrcore.values.depth import Depth

# The spread of the log shares to keep, times the root of n. A gene's z moves by a quarter of this.
_HARMLESS = 1.0


def plan_thinning(
    depth: Depth, experiment: Experiment, remarks: Remarks
) -> tuple[dict[str, np.ndarray], pd.DataFrame | None]:
    """The cells' columns, with the share of molecules to keep if any must go; the covariates."""
    trend, y = depth_trend(depth, experiment), experiment.y
    kept = kept_shares(trend.log_depth, y) if trend.differs else np.ones(len(y))
    if not (differs := np.log(kept).std() * np.sqrt(len(y)) > _HARMLESS):
        kept = np.ones(len(y))
    if not differs and depth.steady is None and not depth.stale:
        return depth.columns, experiment.covariates
    if depth.stale:
        remarks.note("For the fit, the values were normalised without the excluded genes.")
    if depth.steady is not None:
        taken = describe_medians(100 * (1 - depth.steady), experiment, "%")
        remarks.note(
            f"Genes that clearly change take up a share of each cell's counts, a median {taken}. "
            "So that the others do not seem to change too, the fit leaves them out of the totals."
        )
    if differs:
        name = depth.name + " in unchanged genes" * (depth.steady is not None)
        dropped = 1 - np.average(kept, weights=depth.values)
        remarks.note(
            f"Sequencing depth differs with the response: the median {name} is "
            f"{describe_medians(depth.counted, experiment)}. That alone would get genes selected, "
            f"so for the fit {100 * dropped:.2g}% of the counts were dropped at random from the "
            "deeper cells, which evens it out. Plots and fold changes use all counts."
        )
    covariates = experiment.covariates
    if differs and trend.proxies:
        remarks.note(f"The evened-out depth takes the place of {listed(trend.proxies)}.")
        evened_depth = np.log(kept * depth.counted)
        covariates = experiment.covariates_and(dict.fromkeys(trend.proxies, evened_depth))
    return depth.columns | {"kept": kept}, covariates


def kept_shares(log_depth: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The share of each cell's molecules to keep, so that all bands have the same depths.

    Each cell comes down to the lowest depth that any band has at the cell's quantile.
    """
    codes, scores = bands(y), special.ndtri(stats.rankdata(y) / (len(y) + 1))
    quantiles, curves = np.empty(len(y)), []
    ties = np.random.default_rng(0).random(len(y))
    for band in range(codes.max() + 1):
        cells = np.flatnonzero(codes == band)
        level = log_depth[cells]
        if np.ptp(scores[cells]):
            trend = np.polyfit(scores[cells], level, 1)[0] * scores[cells]
            level = level - (trend - trend.min())
        order = np.lexsort((ties[cells], level))
        places = (np.arange(len(cells)) + 0.5) / len(cells)
        quantiles[cells[order]] = places
        curves.append((places, level[order]))
    lowest = np.min([np.interp(quantiles, *curve) for curve in curves], axis=0)
    return np.exp(np.minimum(lowest - log_depth, 0))


def evened(X: Any, cells: pd.DataFrame, base: float) -> Any:
    """Log values of the molecules that are kept; `X` itself if the cells have no `kept` share.

    The draw is always the same, so that every seed and method sees the same data.
    """
    if "kept" not in cells:
        return X
    depth, unit, kept = cells[["depth", "unit", "kept"]].to_numpy(float).T
    rounding, dropping = np.random.default_rng(0).spawn(2)
    level, parts = np.median(unit * depth), []
    for rows, _, values in read_blocks(X, np.arange(X.shape[0]), np.arange(X.shape[1])):
        block = sparse.csr_array(values)
        block.eliminate_zeros()
        cell = np.repeat(np.arange(block.shape[0]), np.diff(block.indptr))
        counts = unlog(block.data, base) / unit[rows][cell]
        share = kept[rows][cell]
        # Fractions are rounded at random in every cell, so that all cells are treated alike.
        whole = np.floor(counts + rounding.uniform(0.01, 0.99, len(counts))).astype(np.int64)
        left = dropping.binomial(whole, share).astype(float)
        before, after = (np.bincount(cell, each, block.shape[0]) for each in (counts, left))
        untested = np.maximum(depth[rows] - before, 0)
        remaining = depth[rows] * (after + kept[rows] * untested) / (before + untested)
        block.data = np.log1p(left * level / np.maximum(remaining[cell], 1e-9)) / np.log(base)
        block = block.astype(np.float32)
        parts.append(block if sparse.issparse(X) else dense(block))
    return sparse.vstack(parts, format="csr") if sparse.issparse(X) else np.vstack(parts)
