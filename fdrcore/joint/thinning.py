"""Drop molecules at random until sequencing depth says nothing about the response.

Scaling does not do that: a deeper cell has fewer zeros, so its log values are higher on average.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse, special, stats

from fdrcore.matrix.blocks import read_blocks
from fdrcore.matrix.value_kinds import unlog
from fdrcore.runtime.arrays import dense

_SIGNIFICANT = 0.01
_CELLS_PER_BAND, _MAX_BANDS, _SMALLEST_BAND = 100, 10, 6


def bands(y: np.ndarray) -> np.ndarray:
    """The two groups, or a numeric response cut at its quantiles, as codes from low to high."""
    levels, codes, sizes = np.unique(y, return_inverse=True, return_counts=True)
    if len(levels) == 2:
        return codes
    wanted = len(y) / np.clip(len(y) // _CELLS_PER_BAND, 2, _MAX_BANDS)
    ends, last = np.cumsum(sizes), 0
    starts_band = np.zeros(len(levels), bool)
    for level, end in enumerate(ends[:-1], start=1):
        if end - last >= wanted and len(y) - end >= _SMALLEST_BAND:
            starts_band[level], last = True, end
    return np.cumsum(starts_band)[codes]


def follows_response(depth: np.ndarray, y: np.ndarray) -> bool:
    """Whether log depth rises or falls with the response, or is spread differently in some band."""
    if len(y) < 4 or np.ptp(depth) < 1e-4:  # Equal totals, but for rounding.
        return False
    codes = bands(y)
    chances = [stats.spearmanr(depth, y).pvalue]
    for band in range(codes.max() + 1 if codes.max() > 1 else codes.max()):
        test = stats.ks_2samp(depth[codes == band], depth[codes != band], method="asymp")
        chances.append(test.pvalue * codes.max())
    return bool(min(chances) < _SIGNIFICANT)


def differs_by_group(depth: np.ndarray, codes: np.ndarray) -> bool:
    test = stats.kruskal(*(depth[codes == code] for code in np.unique(codes)))
    return bool(test.pvalue < _SIGNIFICANT)


def beyond_covariates(depth: np.ndarray, y: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Log depth less the covariates' part, since the fit compares cells of equal covariates."""
    if not columns.size:
        return np.log(depth)
    codes = bands(y)
    design = np.column_stack([columns, codes[:, None] == np.arange(codes.max() + 1)])
    slopes = np.linalg.lstsq(design, np.log(depth), rcond=1e-6)[0][: columns.shape[1]]
    return np.log(depth) - columns @ slopes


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
