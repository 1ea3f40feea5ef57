"""Totals that a few changed genes cannot skew.

When abundant genes go up, every other gene's share of the total goes down, and looks changed too.
"""

from functools import partial

import numpy as np

from fdrcore.matrix.expression import Expression
from fdrcore.matrix.sums import COUNT, COUNT_SQUARES, Grouping, Request, sum_by_group
from fdrcore.values.depth import unlogged_summaries
from fdrcore.values.scale import MIN_PROFILE_WIDTH

ALL_GENES, TYPICAL_GENE, UNCHANGED_GENES = "all genes", "the typical gene", "unchanged genes"
CONTROL_GENES = "control genes"

_MAX_GENES = 2000
_MAX_VALUES = 20_000_000

# In natural logs of a ratio between the two sides of the response.
_WELL_MEASURED, _CLEAR_CHANGE, _MATERIAL_SHIFT = 0.25, 0.15, 0.02
_LEAST_STEADY_SHARE = 0.25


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
    """For bulk: medians of ratios to the geometric mean, as in DESeq, on the totals' scale."""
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
    """For single cells: the share of each one's molecules in genes that do not clearly change.

    None where the changed genes shift the others too little to matter, or are most of the cell.
    `sums` are those of the cells' unlogged values.
    """
    n, sizes = len(sides), np.bincount(sides)
    # With a cell's whole sum as the unit, its counts are shares.
    codes = np.column_stack([np.zeros(n, int), np.full(n, -1)])
    labels = Grouping.by_side(sides)._replace(count_codes=codes, unit=sums)
    shares = (
        sum_by_group(expression, labels, Request(genes, base)).counts[:, 0] / sizes[:, None, None]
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
    """Against the median gene, which stands for no change."""
    floored = means + 1e-7
    ratios = np.log(floored[1] / floored[0])
    variances = np.maximum(squares - means**2, 0) / sizes[:, None]
    errors = np.sqrt(np.sum(variances / floored**2, axis=0))
    measured = (errors < _WELL_MEASURED) & (means > 0).all(axis=0)
    if measured.sum() < MIN_PROFILE_WIDTH:
        return np.zeros(len(ratios), bool)
    return np.abs(ratios - np.median(ratios[measured])) > np.maximum(4 * errors, _CLEAR_CHANGE)
