"""Donors as the units: their cells merged into samples, and each gene's evidence from those."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from fdrcore.experiment import Experiment
from fdrcore.experiment.samples import Layout
from fdrcore.findings import Remarks
from fdrcore.glm.rules.normal import p_values
from fdrcore.marginal.samples import Samples
from fdrcore.matrix.sums import BY_DEPTH, COUNT, COUNT_SQUARES, DETECTED, SUM, GroupSums
from fdrcore.runtime.arrays import Array


def sample_table(cells: pd.DataFrame) -> pd.DataFrame:
    """One row per donor and group."""
    if "donor" not in cells:
        return pd.DataFrame({"donor": [], "group": [], "cells": []})
    frame = pd.DataFrame({"donor": cells["donor"].array})
    frame["group"] = cells["group"].array if "group" in cells else "all"
    sizes = frame.groupby(["donor", "group"], observed=True).size()
    return sizes.reset_index(name="cells").astype({"donor": str, "group": str})


def sample_means(experiment: Experiment, samples: pd.DataFrame, found: GroupSums) -> np.ndarray:
    sums = found.values[:, 1:, :, SUM]
    if experiment.donors is None:
        return sums[0]
    donors = experiment.donors.categories.get_indexer(samples["donor"])
    sides = (samples["group"] == experiment.case_label).to_numpy(int)
    sums = sums[sides, donors] if experiment.has_groups else sums.sum(axis=0)[donors]
    return sums / samples[["cells"]].to_numpy()


def donor_samples(layout: Layout, found: GroupSums, depth: Array | None, centred: bool) -> Samples:
    codes, donors, sides, model = layout
    sizes = np.bincount(codes[codes >= 0])

    def sums(column: Array) -> Array:
        return np.bincount(codes + 1, column)[1:, None]

    if depth is None:
        means = found.values[sides, donors + 1, :, SUM] / sizes[:, None]
        weights = sizes / (sizes + np.median(sizes))
        return Samples(means, model, weights=weights, centred=centred)
    counts = found.count_sums(sides, donors)
    totals, depths = counts[COUNT], sums(depth)
    totals = np.where(found.values[sides, donors + 1, :, DETECTED] > 0, totals, 0)
    rates = totals / depths
    # A gene's counts come in clumps where a few cells hold most of them, and then say less.
    squares = counts[COUNT_SQUARES] + rates**2 * sums(depth**2)
    squares -= 2 * rates * counts[BY_DEPTH]
    clumps = np.maximum(squares.sum(axis=0) / np.maximum(totals.sum(axis=0), 1e-300), 1)
    return Samples(totals / clumps, model, depths[:, 0], centred=centred)


def describe_samples(samples: Samples) -> str:
    if samples.model.blocks.any():
        return f"{samples.model.blocks.max() + 1} donors, each against itself"
    if set(samples.model.y) == {0, 1}:
        return f"{samples.model.y.sum():.0f} against {(1 - samples.model.y).sum():.0f} donors"
    return f"{len(samples.model.y)} donors"


def donor_evidence(samples: Samples | None, remarks: Remarks) -> pd.DataFrame | None:
    """Per gene: the donors in which it goes up and down, and a moderated t test."""
    unadjusted = ""
    if samples is not None and samples.model.df < 1:
        samples = replace(
            samples, model=replace(samples.model, covariates=samples.model.covariates[:, :0])
        )
        unadjusted = ", which are too few to adjust for the covariates"
    if samples is None or samples.model.df < 1:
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
            "pseudobulk_effect": change.estimate / (1 if samples.depth is None else np.log(2)),
            "pseudobulk_p": p,
            "pseudobulk_fdr": stats.false_discovery_control(p),
        }
    )


def _deviations(samples: Samples) -> np.ndarray:
    """Donors by genes: positive where the donor speaks for "up"."""
    values, y = samples.values, samples.model.y
    if samples.depth is not None:
        values = np.log1p(1e6 * values / samples.depth[:, None])
    if samples.model.blocks.any():
        return values[1::2] - values[::2]
    if set(y) == {0, 1}:
        midpoint = (values[y == 1].mean(axis=0) + values[y == 0].mean(axis=0)) / 2
        return (values - midpoint) * (y - 0.5)[:, None]
    return (values - values.mean(axis=0)) * (y - y.mean())[:, None]
