"""Find out whether sequencing depth follows the response, and say so if it cannot be mended."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from fdrcore.experiment import Experiment
from fdrcore.findings import Remarks, via
from fdrcore.glm.inputs import fixed_columns
from fdrcore.matrix.expression import Expression
from fdrcore.runtime.arrays import dense, two_sides
from fdrcore.values.depth import DETECTED, Depth, depth_proxies

_SIGNIFICANT, _SUSPECT, _LEAST_FEATURES = 0.01, 0.05, 3
_CELLS_PER_BAND, _MAX_BANDS, _SMALLEST_BAND = 100, 10, 6


class DepthTrend(NamedTuple):
    """How sequencing depth goes with the response."""

    differs: bool
    log_depth: np.ndarray  # Less what the covariates explain.
    proxies: list[str]  # The covariates that are depth under another name.


def depth_trend(depth: Depth, experiment: Experiment) -> DepthTrend:
    y, covariates = _ordered_response(depth, experiment), experiment.covariates
    proxies = depth_proxies(covariates, depth.values)
    others = None if covariates is None else covariates.drop(columns=proxies)
    columns = fixed_columns(others, len(y), rows_per_level=2)[:, 1:]
    log_depth = _beyond_covariates(np.maximum(depth.counted, 1e-9), y, columns)
    differs = _follows_response(log_depth, y)
    if differs and experiment.factorial and experiment.has_groups:  # Their order fits by chance.
        sides = (log_depth[experiment.sides == side] for side in np.unique(experiment.sides))
        differs = bool(stats.kruskal(*sides).pvalue < _SIGNIFICANT)
    return DepthTrend(differs, log_depth, proxies)


def _ordered_response(depth: Depth, experiment: Experiment) -> np.ndarray:
    """The response as a number. Several conditions have no order but that of their depth."""
    if not (experiment.factorial and experiment.has_groups):
        return experiment.y
    logs = pd.Series(np.log(depth.values + 1e-9))
    return logs.groupby(experiment.sides).transform("mean").to_numpy()


def without_counts(depth: Depth, experiment: Experiment, remarks: Remarks) -> pd.DataFrame | None:
    """The covariates for values that do not give back their counts, so that depth stays in them."""
    trend, covariates = depth_trend(depth, experiment), experiment.covariates
    if not trend.differs:
        return covariates
    adjusts = DETECTED in depth.name and not trend.proxies
    adjusts = adjusts and _overlaps(depth.values, _ordered_response(depth, experiment))
    partly = "and adjusting for that number, as was done, only reduces the harm:"
    remarks.warn(
        f"Sequencing depth seems to differ with the response: the median {depth.name} is "
        f"{describe_medians(depth.values, experiment)}. Depth cannot be evened out in these "
        f"values, {partly if adjusts else 'so'} genes can be selected that merely follow it. Use "
        f"the raw counts{via('layer')}, with automatic normalisation.",
        "depth",
        because="sequencing depth differs with the response",
    )
    return experiment.covariates_and({DETECTED: trend.log_depth}) if adjusts else covariates


def warn_if_all_follow(
    logs: Expression, genes: np.ndarray, experiment: Experiment, remarks: Remarks
) -> None:
    """For too few features to show a row's depth: warn where their typical one changes."""
    if len(genes) < _LEAST_FEATURES or experiment.event:
        return
    values = dense(logs.extract(genes), float)
    level = np.median(values - values.mean(axis=0), axis=1)
    sides = experiment.sides if experiment.has_groups else two_sides(experiment.y)
    groups = [level[sides == side] for side in np.unique(sides)]
    if len(level) > len(groups) and np.ptp(level) and stats.f_oneway(*groups).pvalue < _SUSPECT:
        remarks.warn(
            f"Most of the {len(genes)} features change together with '{experiment.response}', as "
            "they would if some cells were simply counted more deeply. They are too few to show "
            f"that, so they were not scaled. Scale them by their sum{via('normalize', 'counts')}, "
            "or give the table with all features.",
            "depth",
            because="the features are not scaled, and most of them change together",
        )


def _overlaps(depth: np.ndarray, y: np.ndarray) -> bool:
    """Whether some of the response would be left to explain after adjusting for depth."""
    if len(np.unique(y)) > 2:
        return bool(abs(stats.spearmanr(depth, y).statistic) < 0.99)
    groups = [np.quantile(depth[y == level], [0.05, 0.95]) for level in np.unique(y)]
    return bool(max(low for low, _ in groups) < min(high for _, high in groups))


def describe_medians(values: np.ndarray, experiment: Experiment, unit: str = "") -> str:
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


def _follows_response(depth: np.ndarray, y: np.ndarray) -> bool:
    """Whether log depth rises or falls with the response, or is spread differently in some band."""
    if len(y) < 4 or np.ptp(depth) < 1e-4:  # Equal totals, but for rounding.
        return False
    codes = bands(y)
    chances = [stats.spearmanr(depth, y).pvalue]
    for band in range(codes.max() + 1 if codes.max() > 1 else codes.max()):
        test = stats.ks_2samp(depth[codes == band], depth[codes != band], method="asymp")
        chances.append(test.pvalue * codes.max())
    return bool(min(chances) < _SIGNIFICANT)


def _beyond_covariates(depth: np.ndarray, y: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Log depth less the covariates' part, since the fit compares cells of equal covariates."""
    if not columns.size:
        return np.log(depth)
    codes = bands(y)
    design = np.column_stack([columns, codes[:, None] == np.arange(codes.max() + 1)])
    slopes = np.linalg.lstsq(design, np.log(depth), rcond=1e-6)[0][: columns.shape[1]]
    return np.log(depth) - columns @ slopes
