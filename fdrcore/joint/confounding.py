"""Find out whether sequencing depth follows the response, and correct for it or say so."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from fdrcore.experiment import Experiment
from fdrcore.findings import Remarks, via
from fdrcore.glm.inputs import fixed_columns
from fdrcore.joint import thinning
from fdrcore.text import listed
from fdrcore.values.depth import DETECTED, Depth, measures_depth

_DOUBT = "sequencing depth differs with the response"
# The spread of the log shares to keep, times the root of n. A gene's z moves by a quarter of this.
_HARMLESS = 1.0


class Correction(NamedTuple):
    cell_columns: dict[str, np.ndarray]  # What gives back the counts, and the share to keep.
    covariates: pd.DataFrame | None


def correct_depth(
    depth: Depth | None,
    experiment: Experiment,
    remarks: Remarks,
    *,
    thin: bool,
) -> Correction:
    """Without `thin` the counts are left as they are, for a model in which depth cancels."""
    y, covariates = experiment.y, experiment.covariates
    if depth is None:
        return Correction({}, covariates)
    if experiment.factorial and experiment.has_groups:  # Conditions have no order but their depth.
        y = (
            pd.Series(np.log(depth.values + 1e-9))
            .groupby(experiment.sides)
            .transform("mean")
            .to_numpy()
        )
    others = pd.DataFrame(index=range(len(y))) if covariates is None else covariates
    proxies = [name for name, column in others.items() if measures_depth(column, depth.values)]
    if depth.unit is not None and not (thin or proxies or depth.steady is not None):
        return Correction({"depth": depth.values, "unit": depth.unit}, covariates)
    columns = fixed_columns(others.drop(columns=proxies), len(y), rows_per_level=2)[:, 1:]
    counted = depth.values if depth.steady is None else depth.values * depth.steady
    log_depth = thinning.beyond_covariates(np.maximum(counted, 1e-9), y, columns)
    differs = thinning.follows_response(log_depth, y)
    if differs and experiment.factorial and experiment.has_groups:  # That order fits by chance too.
        differs = thinning.differs_by_group(log_depth, experiment.sides)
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
    name = depth.name + " in unchanged genes" * (depth.steady is not None)
    figures = f"the median {name} is {_medians(counted, experiment)}"
    if depth.unit is None:
        adjusts = DETECTED in depth.name and not proxies and _overlaps(depth.values, y)
        remarks.warn(_uncorrected(figures, adjusts), "depth", because=_DOUBT)
        return Correction({}, others.assign(**{DETECTED: log_depth}) if adjusts else covariates)

    if depth.stale:
        remarks.note("For the fit, the values were normalised without the excluded genes.")
    if depth.steady is not None:
        taken = _medians(100 * (1 - depth.steady), experiment, "%")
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


def _overlaps(depth: np.ndarray, y: np.ndarray) -> bool:
    """Whether some of the response would be left to explain after adjusting for depth."""
    if len(np.unique(y)) > 2:
        return bool(abs(stats.spearmanr(depth, y).statistic) < 0.99)
    groups = [np.quantile(depth[y == level], [0.05, 0.95]) for level in np.unique(y)]
    return bool(max(low for low, _ in groups) < min(high for _, high in groups))


def _medians(values: np.ndarray, experiment: Experiment, unit: str = "") -> str:
    y = experiment.y
    if experiment.factorial and experiment.has_groups:
        order = pd.Series(values).groupby(experiment.sides).median().sort_values().index
        ends = order[0], order[-1]
        sides = tuple((experiment.sides == end, f"'{experiment.conditions[end]}'") for end in ends)
    elif experiment.case_label is None:
        low, high = np.quantile(y, [0.25, 0.75])
        sides = (y <= low, "the response's lowest quarter"), (y >= high, "its highest")
    else:
        sides = (y == 0, f"'{experiment.reference_label}'"), (y == 1, f"'{experiment.case_label}'")
    return " and ".join(
        f"{np.median(values[cells]):,.1f}".removesuffix(".0") + f"{unit} in {label}"
        for cells, label in sides
    )
