"""Find out whether sequencing depth follows the response, and correct for it or say so."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse, stats

from fdrcore.findings import Remarks, via
from fdrcore.glm.inputs import fixed_columns
from fdrcore.io.values import unlog
from fdrcore.prepare import thinning
from fdrcore.prepare.cells import Response
from fdrcore.prepare.expression import Expression
from fdrcore.prepare.labels import holds_numbers, words
from fdrcore.prepare.scale import TARGET_TOTAL, Scale
from fdrcore.text import listed

DETECTED = "genes detected"

_DEPTH_COLUMNS = ("total counts", "n counts", "n count rna", "ncount rna", "n umi", "numi", "sum")
_DOUBT = "sequencing depth differs with the response"
_SAME_AS_DEPTH = 0.8  # A covariate's rank correlation with depth.
# The spread of the log shares to keep, times the root of n. A gene's z moves by a quarter of this.
_HARMLESS = 1.0


class Depth(NamedTuple):
    values: np.ndarray  # per cell
    name: str
    unit: np.ndarray | None = None  # One molecule's unlogged value, where molecules are known.
    steady: np.ndarray | None = None  # The share in unchanged genes, where the others skew totals.
    stale: bool = False  # Whether the values were normalised with genes that are now left out.


class Correction(NamedTuple):
    cell_columns: dict[str, np.ndarray]  # What gives back the counts, and the share to keep.
    covariates: pd.DataFrame | None


def measure_depth(
    expression: Expression, genes: np.ndarray, obs: pd.DataFrame, scale: Scale
) -> Depth | None:
    """The best sign of each cell's depth."""
    totals = expression.totals
    match scale.depth:
        case "counts":
            return Depth(totals, "depth", TARGET_TOTAL / totals)
        case "totals":
            return Depth(totals, "total")
        case "molecules" | "zeros":
            work = partial(unlogged_summaries, genes=genes, base=scale.log_base)
            detected, sums, smallest = np.hstack(list(expression.over_portions(work)))
            if scale.depth == "zeros":
                return Depth(detected, f"number of {DETECTED}")
            return Depth(np.maximum(sums / smallest, 1), "depth", np.nan_to_num(smallest, posinf=1))
    for name in obs.columns if scale.kind == "scaled" else ():
        column = obs[name].iloc[expression.rows]
        if words(name) in _DEPTH_COLUMNS and holds_numbers(column) and (column > 0).all():
            return Depth(column.to_numpy(float), f"'{name}'")
    return None


def correct_depth(
    depth: Depth | None,
    y: np.ndarray,
    response: Response,
    covariates: pd.DataFrame | None,
    remarks: Remarks,
    *,
    thin: bool,
) -> Correction:
    """Without `thin` the counts are left as they are, for a model in which depth cancels."""
    if depth is None:
        return Correction({}, covariates)
    others = pd.DataFrame(index=range(len(y))) if covariates is None else covariates
    proxies = [name for name, column in others.items() if measures_depth(column, depth.values)]
    if depth.unit is not None and not (thin or proxies or depth.steady is not None):
        return Correction({"depth": depth.values, "unit": depth.unit}, covariates)
    columns = fixed_columns(others.drop(columns=proxies), len(y), rows_per_level=2)[:, 1:]
    counted = depth.values if depth.steady is None else depth.values * depth.steady
    log_depth = thinning.beyond_covariates(np.maximum(counted, 1e-9), y, columns)
    differs = thinning.follows_response(log_depth, y)
    molecules = {} if depth.unit is None else {"depth": counted, "unit": depth.unit}
    if molecules and not thin:
        if proxies and differs:
            remarks.note(
                f"Not adjusted for {listed(proxies)}: depth differs with the response, so at equal "
                "depth the two sides would hold cells of different sizes."
            )
            rest = others.drop(columns=proxies)
            covariates = rest if len(rest.columns) else None
        return Correction(molecules, covariates)
    kept = np.ones(len(y))
    if differs and depth.unit is not None:
        shares = thinning.kept_shares(log_depth, y)
        differs = bool(np.log(shares).std() * np.sqrt(len(y)) > _HARMLESS)
        kept = shares if differs else kept
    if not differs and depth.steady is None and not depth.stale:
        return Correction(molecules, covariates)
    figures = f"the median {depth.name} is {_medians(depth.values, y, response)}"
    if depth.unit is None:
        adjusts = DETECTED in depth.name and not proxies and _overlaps(depth.values, y)
        remarks.warn(_uncorrected(figures, adjusts), "depth", because=_DOUBT)
        return Correction({}, others.assign(**{DETECTED: log_depth}) if adjusts else covariates)

    if depth.stale:
        remarks.note("For the fit, the values were normalised without the excluded genes.")
    if depth.steady is not None:
        taken = _medians(100 * (1 - depth.steady), y, response, "%")
        remarks.note(
            f"Genes that clearly change take up a share of each cell's counts, a median {taken}. "
            "So that the others do not seem to change too, the fit leaves them out of the totals."
        )
    if differs:
        dropped = 1 - np.average(kept, weights=depth.values)
        remarks.note(
            f"Sequencing depth differs with the response: {figures}. That alone would get genes "
            f"selected, so for the fit {100 * dropped:.2g}% of the counts were dropped at random "
            "from the deeper cells, which evens it out. Plots and fold changes use all counts."
        )
    if proxies and differs:
        remarks.note(f"The evened-out depth takes the place of {listed(proxies)}.")
        covariates = others.assign(**dict.fromkeys(proxies, np.log(kept * counted)))
    return Correction(molecules | {"kept": kept}, covariates)


def _uncorrected(figures: str, adjusted: bool) -> str:
    partly = "and adjusting for that number, as was done, only reduces the harm:"
    return (
        f"Sequencing depth seems to differ with the response: {figures}. Depth cannot be evened "
        f"out in these values, {partly if adjusted else 'so'} genes can be selected that merely "
        f"follow it. Use the raw counts{via('layer')}, with automatic normalisation."
    )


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


def measures_depth(covariate: pd.Series, depth: np.ndarray) -> bool:
    """Whether a covariate is depth under another name, such as the number of genes detected."""
    if covariate.dtype.kind != "f" or covariate.nunique() < 10 or not np.ptp(depth):
        return False
    return bool(abs(stats.spearmanr(covariate, depth).statistic) > _SAME_AS_DEPTH)


def _overlaps(depth: np.ndarray, y: np.ndarray) -> bool:
    """Whether some of the response would be left to explain after adjusting for depth."""
    if len(np.unique(y)) > 2:
        return bool(abs(stats.spearmanr(depth, y).statistic) < 0.99)
    groups = [np.quantile(depth[y == level], [0.05, 0.95]) for level in np.unique(y)]
    return bool(max(low for low, _ in groups) < min(high for _, high in groups))


def _medians(values: np.ndarray, y: np.ndarray, response: Response, unit: str = "") -> str:
    if response.case_label is None:
        low, high = np.quantile(y, [0.25, 0.75])
        sides = (y <= low, "the response's lowest quarter"), (y >= high, "its highest")
    else:
        sides = (y == 0, f"'{response.reference_label}'"), (y == 1, f"'{response.case_label}'")
    return " and ".join(
        f"{np.median(values[cells]):,.1f}".removesuffix(".0") + f"{unit} in {label}"
        for cells, label in sides
    )
