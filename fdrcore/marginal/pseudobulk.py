"""Donors as the units: their cells merged into samples, and each gene's evidence from those."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

from fdrcore.experiment import Experiment, ModelMatrix
from fdrcore.experiment.model_matrix import Layout
from fdrcore.findings import Remarks
from fdrcore.marginal.likelihood import USUAL_DISPERSION, NegativeBinomial
from fdrcore.marginal.regression import regress
from fdrcore.marginal.samples import Samples
from fdrcore.marginal.values import Values
from fdrcore.matrix.sums import BY_DEPTH, COUNT, COUNT_SQUARES, DETECTED, SUM, GroupSums
from fdrcore.runtime.arrays import Array
from fdrcore.selection.normal import p_values
from fdrcore.values.scale import Scale, as_log_odds


def sample_table(cells: pd.DataFrame) -> pd.DataFrame:
    """One row per donor and group."""
    if "donor" not in cells:
        return pd.DataFrame({"donor": [], "group": [], "cells": []})
    frame = pd.DataFrame({"donor": cells["donor"].array})
    frame["group"] = cells["group"].array if "group" in cells else "all"
    sizes = frame.groupby(["donor", "group"], observed=True).size()
    return sizes.reset_index(name="cells").astype({"donor": str, "group": str})


def sample_means(
    experiment: Experiment, samples: pd.DataFrame, found: GroupSums, scale: Scale
) -> Array:
    """For each row of the sample table, each gene's mean; NaN where it was never measured."""
    sums = found.values[:, 1:]
    if experiment.donors is None:
        return sums[0, ..., SUM]
    owners = np.zeros(sums.shape[1] + 1, int)
    owners[experiment.parts] = experiment.donor_codes  # Rows without a donor go to the spare place.
    means = np.empty((len(samples), sums.shape[2]))
    for at, (donor, group, cells) in enumerate(samples.itertuples(index=False)):
        parts = np.flatnonzero(owners[:-1] == experiment.donors.categories.get_loc(donor))
        sides = [experiment.conditions.index(group)] if experiment.has_groups else range(len(sums))
        total = sums[np.array(sides)[:, None], parts].sum(axis=(0, 1))
        present = np.where(total[:, DETECTED] > 0, total[:, DETECTED], np.nan)
        means[at] = total[:, SUM] / (present if scale.zero_is_missing else cells)
    return means


def donor_samples(
    experiment: Experiment, layout: Layout, values: Values, found: GroupSums
) -> Samples:
    """Each sample's parts are added up, less what their covariates account for."""
    rows, scale = layout.example_rows, values.scale
    sides, parts = experiment.sides[rows], experiment.parts[rows]
    within = ModelMatrix(np.empty((len(rows), 0)), layout.within, layout.sample_of_part)
    present, totals = (found.values[sides, parts + 1, :, kind] for kind in (DETECTED, SUM))

    def by_part(column: Array) -> Array:
        return np.bincount(layout.part_of_row + 1, column)[1:, None]

    sizes, members = by_part(np.ones(len(experiment.y))), within.members
    described = Samples(
        totals,
        layout.model,
        None,
        None,
        values.anchors,
        values.hidden_factors,
        layout.names,
        layout.unpaired,
        layout.borrowed,
    )
    if values.depth is None and scale.kind != "binary":
        sizes = present if scale.zero_is_missing else sizes
        means = totals / np.maximum(sizes, 1)
        means = as_log_odds(means) if scale.kind == "fraction" else means
        if layout.within.size:
            means = means - layout.within @ regress(within, means, _precision(sizes)).coefficients
        merged = members @ sizes
        means = members @ (means * sizes) / np.maximum(merged, 1)
        return replace(described, values=means, precision=_precision(merged))
    depth = sizes  # A feature that is 0 or 1 is counted once a cell.
    if values.depth is not None:
        counts, depth = found.count_sums(sides, parts), by_part(values.depth)
        totals = np.where(present > 0, counts[COUNT], 0)
        if experiment.row_noun == "cell":
            # A gene's counts come in clumps where a few cells hold most of them, and then say less.
            rates = totals / depth
            squares = counts[COUNT_SQUARES] + rates**2 * by_part(values.depth**2)
            squares -= 2 * rates * counts[BY_DEPTH]
            totals /= np.maximum(squares.sum(axis=0) / np.maximum(totals.sum(axis=0), 1e-300), 1)
    if layout.within.size:
        genes = NegativeBinomial(totals, depth / depth.mean(), USUAL_DISPERSION)
        line = genes.solve(within, len(rows) / len(members))
        depth = depth * np.exp(np.clip(layout.within @ line.coefficients, -10, 10))
    return replace(described, values=members @ totals, depth=members @ depth)


def _precision(sizes: Array) -> Array:
    """Of a mean of so many rows. Past the usual number, the donor's own variance dominates."""
    return sizes / (sizes + np.median(sizes[sizes > 0]))


def describe_samples(samples: Samples, noun: str = "donors") -> str:
    y, alone = samples.model.y, 0 if samples.unpaired is None else int(samples.unpaired.sum())
    if samples.model.factorial:
        return f"{len(y)} samples" + f", compared within {noun}" * bool(samples.model.blocks.any())
    if samples.model.blocks.any():
        others = f", and {alone} without a partner" * (alone > 0)
        return f"{(len(y) - alone) // 2} {noun}, each against itself{others}"
    if set(y) == {0, 1}:
        return f"{y.sum():.0f} against {(1 - y).sum():.0f} {noun}"
    return f"{len(y)} {noun}"


def donor_evidence(samples: Samples | None, remarks: Remarks) -> pd.DataFrame | None:
    """Per gene: the donors in which it goes up and down, and a moderated t test."""
    unadjusted = ""
    if samples is not None and samples.model.df < 1:
        samples = replace(
            samples, model=replace(samples.model, covariates=samples.model.covariates[:, :0])
        )
        unadjusted = ", which are too few to adjust for the covariates"
    if samples is None or samples.model.df < 1 or not is_replicated(samples.model):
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


def is_replicated(model: ModelMatrix) -> bool:
    if model.factorial:  # Its residuals are seen to elsewhere.
        return True
    return set(model.y) != {0, 1} or min(model.y.sum(), (1 - model.y).sum()) >= 2


def _deviations(samples: Samples) -> np.ndarray:
    """Donors by genes: positive where the donor speaks for "up"."""
    values, y = samples.values, samples.model.y
    if samples.depth is not None:
        values = np.log1p(1e6 * values / samples.depth)
    elif samples.precision is not None:
        values = np.where(samples.precision > 0, values, np.nan)
    if samples.model.blocks.any():
        values = values if samples.unpaired is None else values[~samples.unpaired]
        return values[1::2] - values[::2]
    if set(y) == {0, 1}:
        midpoint = (_mean(values[y == 1]) + _mean(values[y == 0])) / 2
        return (values - midpoint) * (y - 0.5)[:, None]
    return (values - _mean(values)) * (y - y.mean())[:, None]


def _mean(values: Array) -> Array:
    return np.nansum(values, axis=0) / np.maximum(np.isfinite(values).sum(axis=0), 1)
