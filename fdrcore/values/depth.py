"""Each row's sequencing depth, and totals that a few changed genes cannot skew."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, stats

from fdrcore.experiment import Experiment
from fdrcore.experiment.labels import holds_numbers, words
from fdrcore.matrix.expression import TARGET_TOTAL, Expression
from fdrcore.matrix.sums import COUNT, COUNT_SQUARES, Grouping, Summands, sum_by_group
from fdrcore.matrix.value_kinds import unlog
from fdrcore.values.scale import MIN_PROFILE_WIDTH, Scale

DETECTED = "genes detected"

_DEPTH_COLUMNS = ("total counts", "n counts", "n count rna", "ncount rna", "n umi", "numi", "sum")
_SAME_AS_DEPTH = 0.8  # A covariate's rank correlation with depth.
_CELLS_A_BAND, _MOST_BANDS = 20, 30
# What a row's total is judged from.
ALL_GENES, TYPICAL_GENE, UNCHANGED_GENES = "all genes", "the typical gene", "unchanged genes"
CONTROL_GENES = "control genes"

_MAX_GENES = 2000
_MAX_VALUES = 20_000_000

# In natural logs of a ratio between the two sides of the response.
_WELL_MEASURED, _CLEAR_CHANGE, _MATERIAL_SHIFT = 0.25, 0.15, 0.02
_LEAST_STEADY_SHARE = 0.25


class Depth(NamedTuple):
    """Each row's sequencing depth, or the best sign of it."""

    values: np.ndarray  # per cell
    name: str
    unit: np.ndarray | None = None  # One molecule's unlogged value, where molecules are known.
    steady: np.ndarray | None = None  # The share in unchanged genes, where the others skew totals.
    stale: bool = False  # Whether the values were normalised with genes that are now left out.

    @property
    def counted(self) -> np.ndarray:
        """The depth in the genes that do not clearly change."""
        return self.values if self.steady is None else self.values * self.steady

    @property
    def columns(self) -> dict[str, np.ndarray]:
        """What gives back the counts from the log values, as columns of a design's cells."""
        return {} if self.unit is None else {"depth": self.counted, "unit": self.unit}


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
    """The number, the sum and the smallest of each cell's unlogged values above zero."""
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
    """The covariates for features of 0 and 1, which compare cells that have about as many ones."""
    edges = np.quantile(
        totals, np.linspace(0, 1, min(max(len(totals) // _CELLS_A_BAND, 3), _MOST_BANDS) + 1)
    )
    bands = np.unique(np.searchsorted(edges[1:-1], totals), return_inverse=True)[1]
    if not bands.any():
        return experiment.covariates
    return experiment.covariates_and({"depth_band": pd.Categorical(bands.astype(str))})


def depth_proxies(covariates: pd.DataFrame | None, depth: np.ndarray) -> list[str]:
    """The covariates that are depth under another name, such as the number of genes detected."""
    columns = () if covariates is None else covariates.items()
    return [str(name) for name, column in columns if _measures_depth(column, depth)]


def _measures_depth(covariate: pd.Series, depth: np.ndarray) -> bool:
    if covariate.dtype.kind != "f" or covariate.nunique() < 10 or not np.ptp(depth):
        return False
    return bool(abs(stats.spearmanr(covariate, depth).statistic) > _SAME_AS_DEPTH)


def reference_genes(sample: np.ndarray) -> np.ndarray:
    """The well-counted columns of some rows of counts; none unless the rows look like bulk.

    In bulk, nearly all counts fall in genes that every row has. In single cells few genes are in
    every cell, so a median of ratios would be noise.
    """
    sample = sample[sample.any(axis=1)]
    sums = sample.sum(axis=0)
    always = np.flatnonzero((sample > 0).all(axis=0) & (sums >= 10 * len(sample)))
    if len(always) < MIN_PROFILE_WIDTH or sums[always].sum() <= 0.9 * sums.sum():
        return always[:0]
    return always[np.argsort(-sums[always], kind="stable")]


def typical_totals(counts: Expression, reference: np.ndarray) -> np.ndarray:
    """Bulk samples' totals, as medians of ratios to the geometric mean (as in DESeq)."""
    most = int(np.clip(_MAX_VALUES // len(counts.rows), 100, _MAX_GENES))
    values = np.nan_to_num(counts.extract(np.sort(reference[:most])), posinf=0)
    logs = np.log(np.maximum(values, 0.5), dtype=float)
    logs -= logs.mean(axis=0)
    # Changed genes still pull a median a little, so it is taken again without the unsteady half.
    spread = (logs - np.median(logs, axis=1, keepdims=True)).var(axis=0)
    factors = np.exp(np.median(logs[:, spread <= np.median(spread)], axis=1))
    return factors * np.exp(np.mean(np.log(counts.totals / factors)))


def steady_shares(
    expression: Expression, genes: np.ndarray, sums: np.ndarray, base: float, sides: np.ndarray
) -> np.ndarray | None:
    """The share of each cell's molecules in genes that do not clearly change.

    None where the changed genes shift the others too little to matter, or are most of the cell.
    `sums` are those of the cells' unlogged values.
    """
    n, sizes = len(sides), np.bincount(sides)
    # With a cell's whole sum as the unit, its counts are shares.
    codes = np.column_stack([np.zeros(n, int), np.full(n, -1)])
    labels = Grouping.by_side(sides)._replace(count_codes=codes, unit=sums)
    shares = (
        sum_by_group(expression, labels, Summands(genes, base)).counts[:, 0] / sizes[:, None, None]
    )
    means, squares = shares[..., COUNT], shares[..., COUNT_SQUARES]
    pairs = ([0, side] for side in range(1, len(sizes)))
    changed = np.any([_clearly_changed(means[it], squares[it], sizes[it]) for it in pairs], axis=0)
    left = 1 - means[:, changed].sum(axis=1)
    if left.min() < _LEAST_STEADY_SHARE or np.ptp(np.log(left)) < _MATERIAL_SHIFT:
        return None
    work = partial(unlogged_summaries, genes=genes[changed], base=base)
    return np.maximum(1 - np.hstack(list(expression.over_portions(work)))[1] / sums, 0.01)


def _clearly_changed(means: np.ndarray, squares: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Which genes clearly differ from the median gene, which stands for no change."""
    floored = means + 1e-7
    ratios = np.log(floored[1] / floored[0])
    variances = np.maximum(squares - means**2, 0) / sizes[:, None]
    errors = np.sqrt(np.sum(variances / floored**2, axis=0))
    measured = (errors < _WELL_MEASURED) & (means > 0).all(axis=0)
    if measured.sum() < MIN_PROFILE_WIDTH:
        return np.zeros(len(ratios), bool)
    return np.abs(ratios - np.median(ratios[measured])) > np.maximum(4 * errors, _CLEAR_CHANGE)
