"""Donors as the units: their cells merged into samples, and each gene's evidence from those."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from fdrcore.findings import Remarks
from fdrcore.glm.genewise.samples import Samples
from fdrcore.glm.rules.normal import p_values
from fdrcore.prepare.cells import is_constant_within
from fdrcore.prepare.design import Design
from fdrcore.prepare.summaries import group_sums
from fdrcore.prepare.tally import BY_DEPTH, COUNT, COUNT_SQUARES, DETECTED, SUM, Tally
from fdrcore.text import counted

_MIN_SAMPLE_CELLS = 10


def sample_table(cells: pd.DataFrame) -> pd.DataFrame:
    """One row per donor and group."""
    if "donor" not in cells:
        return pd.DataFrame({"donor": [], "group": [], "cells": []})
    frame = pd.DataFrame({"donor": cells["donor"].array})
    frame["group"] = cells["group"].array if "group" in cells else "all"
    sizes = frame.groupby(["donor", "group"], observed=True).size()
    return sizes.reset_index(name="cells").astype({"donor": str, "group": str})


def sample_means(design: Design, found: Tally) -> np.ndarray:
    samples, sums = design.samples, found.values[:, 1:, :, SUM]
    donors = design.cells["donor"].cat.categories.get_indexer(samples["donor"])
    sides = (samples["group"] == design.case_label).to_numpy(int)
    sums = sums.sum(axis=0)[donors] if design.case_label is None else sums[sides, donors]
    return sums / samples[["cells"]].to_numpy()


def donor_sides(y: np.ndarray, donors: np.ndarray) -> np.ndarray:
    """A number that varies within donors is cut at each one's mean."""
    if donors.max() < 0 or is_constant_within(y, donors):
        return np.zeros(len(y), bool)
    return y > pd.Series(y).groupby(donors).transform("mean").to_numpy() + 1e-9 * np.ptp(y)


def donor_samples(design: Design, found: Tally, remarks: Remarks) -> Samples | None:
    """None if the donors are too few to compare."""
    codes, pairs, (donors, sides) = _sample_codes(design, remarks)
    sizes = np.bincount(codes[codes >= 0])
    if len(sizes) < 3:
        return None

    def sums(columns: np.ndarray) -> np.ndarray:
        return group_sums(columns.reshape(len(codes), -1), codes)

    y = sums(design.y)[:, 0] / sizes
    if not np.ptp(y) or (design.case_label is not None and min(y.sum(), (1 - y).sum()) < 2):
        return None
    covariates = sums(design.fixed_columns())[:, 1:] / sizes[:, None]
    if not design.has_counts:
        means = found.values[sides, donors + 1, :, SUM] / sizes[:, None]
        weights = sizes / (sizes + np.median(sizes))
        return Samples(means, y, covariates, pairs, weights=weights, centred=design.is_profile)
    counts, depth = found.count_sums(sides, donors), design.cells["depth"].to_numpy()
    totals, depths = counts[COUNT], sums(depth)
    totals = np.where(found.values[sides, donors + 1, :, DETECTED] > 0, totals, 0)
    rates = totals / depths
    # A gene's counts come in clumps where a few cells hold most of them, and then say less.
    squares = counts[COUNT_SQUARES] + rates**2 * sums(depth**2)
    squares -= 2 * rates * counts[BY_DEPTH]
    clumps = np.maximum(squares.sum(axis=0) / np.maximum(totals.sum(axis=0), 1e-300), 1)
    return Samples(totals / clumps, y, covariates, pairs, depths[:, 0], centred=design.is_profile)


def _sample_codes(design: Design, remarks: Remarks) -> tuple[np.ndarray, ...]:
    """Each cell's sample (-1: left out); each sample's block, which is its donor if they are
    paired; and the samples' donors and sides."""
    donors, y = design.cells["donor"].cat.codes.to_numpy().astype(int), design.y
    high = donor_sides(y, donors) if design.case_label is None else y > 0
    keys = np.where(donors >= 0, 2 * donors + high, -1)
    sizes = np.bincount(keys[keys >= 0], minlength=2 * donors.max() + 2).reshape(-1, 2)
    usable = sizes >= min(_MIN_SAMPLE_CELLS, np.median(sizes[sizes > 0]))
    if small := int(np.sum(~usable & (sizes > 0))):
        remarks.note(f"The donors' test leaves out {counted(small, 'sample')} with too few cells.")
    paired = usable.all(axis=1).sum() >= max(2, usable.any(axis=1).sum() / 2)
    if paired:
        kept = usable & usable.all(axis=1, keepdims=True)
    else:  # A donor on both sides would count twice, so it keeps its larger sample.
        kept = usable & (np.arange(2) == sizes.argmax(axis=1)[:, None])
    if spare := int(np.sum(usable & ~kept)):
        why = "whose donor has no other" if paired else "whose donor has a larger one"
        remarks.note(f"The donors' test leaves out {counted(spare, 'sample')} {why}.")
    places = np.append(np.where(kept.ravel(), np.cumsum(kept) - 1, -1), -1)
    return places[keys], np.arange(kept.sum()) // 2 * paired, np.argwhere(kept).T


def describe_samples(samples: Samples) -> str:
    if samples.blocks.any():
        return f"{samples.blocks.max() + 1} donors, each against itself"
    if set(samples.y) == {0, 1}:
        return f"{samples.y.sum():.0f} against {(1 - samples.y).sum():.0f} donors"
    return f"{len(samples.y)} donors"


def donor_evidence(
    design: Design, samples: Samples | None, remarks: Remarks
) -> pd.DataFrame | None:
    """Per gene: the donors in which it goes up and down, and a moderated t test."""
    if len(design.samples) < 3:
        return None
    unadjusted = ""
    if samples is not None and samples.freedom < 1:
        samples = replace(samples, covariates=samples.covariates[:, :0])
        unadjusted = ", which are too few to adjust for the covariates"
    if samples is None or samples.freedom < 1:
        remarks.note("There are too few donors for a pseudobulk test.")
        return None
    remarks.note(
        f"Per-donor evidence: a moderated t test of {describe_samples(samples)}{unadjusted}."
    )
    change = samples.fit.change
    deviations, p = _deviations(samples), p_values(change.z)
    return pd.DataFrame(
        {
            "donors_up": (deviations > 0).sum(axis=0),
            "donors_down": (deviations < 0).sum(axis=0),
            "donors_compared": len(deviations),
            "pseudobulk_effect": change.estimate / (np.log(2) if design.has_counts else 1),
            "pseudobulk_p": p,
            "pseudobulk_fdr": stats.false_discovery_control(p),
        }
    )


def _deviations(samples: Samples) -> np.ndarray:
    """Donors by genes: positive where the donor speaks for "up"."""
    values, y = samples.values, samples.y
    if samples.depth is not None:
        values = np.log1p(1e6 * values / samples.depth[:, None])
    if samples.blocks.any():
        return values[1::2] - values[::2]
    if set(y) == {0, 1}:
        midpoint = (values[y == 1].mean(axis=0) + values[y == 0].mean(axis=0)) / 2
        return (values - midpoint) * (y - 0.5)[:, None]
    return (values - values.mean(axis=0)) * (y - y.mean())[:, None]
