"""Each gene's evidence with the donor, not the cell, as the unit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from fdrcore.findings import Remarks
from fdrcore.prepare.cells import is_constant_within
from fdrcore.prepare.scale import TARGET_TOTAL, Scale
from fdrcore.prepare.summaries import group_sums
from fdrcore.text import counted

_MIN_SAMPLE_CELLS = 10


@dataclass(frozen=True)
class _Test:
    description: str
    deviations: np.ndarray  # donors x genes: positive where the donor speaks for "up"
    effect: np.ndarray
    standard_error: np.ndarray
    degrees_of_freedom: Any


def sample_table(cells: pd.DataFrame, y: np.ndarray) -> tuple[pd.DataFrame, np.ndarray]:
    """One row per donor and group, and the row that each cell belongs to (-1: no donor)."""
    if "donor" not in cells:
        return pd.DataFrame({"donor": [], "group": [], "cells": [], "y": []}), np.full(len(y), -1)
    frame = pd.DataFrame({"donor": cells["donor"].array, "y": y})
    frame["group"] = cells["group"].array if "group" in cells else "all"
    grouped = frame.groupby(["donor", "group"], observed=True)
    samples = grouped["y"].agg(cells="size", y="mean").reset_index()
    codes = grouped.ngroup().fillna(-1).to_numpy(dtype=int)
    return samples.astype({"donor": str, "group": str}), codes


def donor_evidence(
    X: Any, y: np.ndarray, cells: pd.DataFrame, scale: Scale, remarks: Remarks
) -> pd.DataFrame | None:
    """Per gene: the donors in which it goes up and down, and a pseudobulk test."""
    samples, codes = sample_table(cells, y)
    if len(samples) < 3:
        return None
    sizes = samples["cells"].to_numpy()
    usable = sizes >= min(_MIN_SAMPLE_CELLS, np.median(sizes))
    values, unit = _profiles(X, codes, sizes, cells["total"].to_numpy(), scale)
    if "group" in cells:
        test = _compare_groups(samples[usable], values[usable])
    elif is_constant_within(y, codes):
        test = _regress_across_donors(samples["y"].to_numpy()[usable], values[usable])
    else:
        test, unit = _regress_within_donors(X, y, codes, usable), "the cells' values"
    if test is None:
        remarks.note("There are too few donors for a pseudobulk test.")
        return None
    remarks.note(f"Per-donor evidence: {test.description}, on {unit}.")
    if not usable.all():
        remarks.note(f"It leaves out {counted(int((~usable).sum()), 'sample')} with too few cells.")
    # Where donors do not vary at all there is no evidence either way.
    varies = test.standard_error > 1e-9 * np.abs(values).max(axis=0)
    t = np.divide(test.effect, test.standard_error, out=np.zeros(len(varies)), where=varies)
    p = np.where(varies, 2 * stats.t.sf(np.abs(t), test.degrees_of_freedom), 1.0)
    return pd.DataFrame(
        {
            "donors_up": (test.deviations > 0).sum(axis=0),
            "donors_down": (test.deviations < 0).sum(axis=0),
            "donors_compared": len(test.deviations),
            "pseudobulk_effect": test.effect,
            "pseudobulk_p": p,
            "pseudobulk_fdr": stats.false_discovery_control(p),
        }
    )


def _profiles(
    X: Any, codes: np.ndarray, sizes: np.ndarray, totals: np.ndarray, scale: Scale
) -> tuple[np.ndarray, str]:
    if scale.normalization != "counts":
        return group_sums(X, codes) / sizes[:, None], "each sample's mean value"
    # Undoing the normalisation recovers the counts without another pass over the file.
    counts = group_sums(X, codes, weights=totals / TARGET_TOTAL, transform=np.expm1)
    depth = np.bincount(codes[codes >= 0], weights=totals[codes >= 0])
    return np.log2(1 + 1e6 * counts / depth[:, None]), "log2(1 + summed counts per million)"


def _compare_groups(samples: pd.DataFrame, values: np.ndarray) -> _Test | None:
    samples = samples.reset_index(drop=True)
    is_case = samples["y"].to_numpy() == 1
    in_both = samples["donor"].duplicated(keep=False).to_numpy()
    if in_both.sum() // 2 >= max(2, samples["donor"].nunique() / 2):
        differences = values[in_both & is_case] - values[in_both & ~is_case]
        return _one_sample(differences, f"a paired t-test over {len(differences)} donors")
    # A donor in both groups would count twice, so it keeps its larger sample.
    kept = samples.groupby("donor")["cells"].idxmax().to_numpy()
    case, reference = values[kept][is_case[kept]], values[kept][~is_case[kept]]
    if min(len(case), len(reference)) < 2:
        return None
    parts = [group.var(axis=0, ddof=1) / len(group) for group in (case, reference)]
    spread = parts[0] ** 2 / (len(case) - 1) + parts[1] ** 2 / (len(reference) - 1)
    midpoint = (case.mean(axis=0) + reference.mean(axis=0)) / 2
    return _Test(
        f"Welch's t-test of {len(case)} against {len(reference)} donors",
        np.vstack([case - midpoint, midpoint - reference]),
        case.mean(axis=0) - reference.mean(axis=0),
        np.sqrt(parts[0] + parts[1]),
        np.divide((parts[0] + parts[1]) ** 2, spread, out=np.ones(len(spread)), where=spread > 0),
    )


def _regress_across_donors(y: np.ndarray, values: np.ndarray) -> _Test | None:
    if len(y) < 3 or np.ptp(y) == 0:
        return None
    y, values = y - y.mean(), values - values.mean(axis=0)
    slope = y @ values / (y @ y)
    residual_variance = ((values - np.outer(y, slope)) ** 2).sum(axis=0) / (len(y) - 2)
    return _Test(
        f"a regression on the response across {len(y)} donors",
        values * y[:, None],
        slope,
        np.sqrt(residual_variance / (y @ y)),
        len(y) - 2,
    )


def _regress_within_donors(
    X: Any, y: np.ndarray, codes: np.ndarray, usable: np.ndarray
) -> _Test | None:
    centred = y - pd.Series(y).groupby(codes).transform("mean").to_numpy()
    spread = np.bincount(codes[codes >= 0], weights=centred[codes >= 0] ** 2)
    usable = usable & (spread > 1e-12 * spread.max())
    if usable.sum() < 2:
        return None
    slopes = group_sums(X, codes, weights=centred)[usable] / spread[usable, None]
    return _one_sample(slopes, f"a t-test of the slopes within {len(slopes)} donors")


def _one_sample(changes: np.ndarray, description: str) -> _Test:
    error = changes.std(axis=0, ddof=1) / np.sqrt(len(changes))
    return _Test(description, changes, changes.mean(axis=0), error, len(changes) - 1)
