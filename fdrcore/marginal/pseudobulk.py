"""Donors as the units: their cells merged into samples, and each gene's evidence from those."""

from dataclasses import replace
from functools import partial
from typing import TypeGuard

import numpy as np
import pandas as pd
from scipy import stats

from fdrcore.experiment import Experiment, ModelMatrix
from fdrcore.experiment.model_matrix import Layout, lay_out
from fdrcore.findings import Remarks
from fdrcore.marginal.contrasts import moderated_test
from fdrcore.marginal.gene_models import GeneModels, Samples, fit_models
from fdrcore.marginal.likelihood import USUAL_DISPERSION, NegativeBinomial, by_block
from fdrcore.marginal.plan import ValueFacts
from fdrcore.marginal.regression import regress
from fdrcore.matrix.sums import BY_DEPTH, COUNT, COUNT_SQUARES, DETECTED, SUM, GroupSums
from fdrcore.runtime.arrays import Array
from fdrcore.selection.normal import p_values
from fdrcore.values.measuring import Measurement
from fdrcore.values.scale import as_log_odds


def donor_samples(
    experiment: Experiment, layout: Layout, values: ValueFacts, found: GroupSums
) -> Samples:
    """The donors' samples: each one's parts added up, less what their covariates account for."""
    rows, scale = layout.example_rows, values.scale
    sides, parts = experiment.sides[rows], experiment.parts[rows]
    within = ModelMatrix(np.empty((len(rows), 0)), layout.within, layout.sample_of_part)
    present, totals = (found.values[sides, parts + 1, :, kind] for kind in (DETECTED, SUM))

    def by_part(column: Array) -> Array:
        return np.bincount(layout.part_of_row + 1, column)[1:, None]

    sizes, members = by_part(np.ones(len(experiment.y))), within.members
    merged_samples = partial(
        Samples,
        model=layout.model,
        anchors=values.anchors,
        hidden_factors=values.hidden_factors,
        names=layout.names,
        unpaired=layout.unpaired,
        borrowed=layout.borrowed,
    )
    if values.depth is None and scale.kind != "binary":
        sizes = present if scale.zero_is_missing else sizes
        means = totals / np.maximum(sizes, 1)
        means = as_log_odds(means) if scale.kind == "fraction" else means
        if layout.within.size:
            means = means - layout.within @ regress(within, means, _precision(sizes)).coefficients
        merged = members @ sizes
        means = members @ (means * sizes) / np.maximum(merged, 1)
        return merged_samples(means, precision=_precision(merged))
    depth = sizes  # A feature that is 0 or 1 is counted once a cell.
    if values.depth is not None:
        counts, depth = found.count_sums(sides, parts), by_part(values.depth)
        totals = np.where(present > 0, counts[COUNT], 0)
        if experiment.row_noun == "cell":
            totals /= _clump_sizes(totals, counts, depth, by_part(values.depth**2))
    if layout.within.size:
        genes = NegativeBinomial(totals, depth / depth.mean(), USUAL_DISPERSION)
        (slopes,) = by_block(genes, lambda it, _: it.solve(within, len(rows) / len(members))[0][:1])
        depth = depth * np.exp(np.clip(layout.within @ slopes, -10, 10))
    return merged_samples(members @ totals, depth=members @ depth)


def _clump_sizes(totals: Array, counts: Array, depth: Array, depth_squares: Array) -> Array:
    """Each gene's dispersion among cells. Counts say less where a few cells hold most of them."""
    rates = totals / depth
    squares = counts[COUNT_SQUARES] + rates**2 * depth_squares - 2 * rates * counts[BY_DEPTH]
    return np.maximum(squares.sum(axis=0) / np.maximum(totals.sum(axis=0), 1e-300), 1)


def _precision(sizes: Array) -> Array:
    """The precision of a mean of so many rows. In many, the donor's own variance dominates."""
    return sizes / (sizes + np.median(sizes[sizes > 0]))


def describe_samples(samples: Samples, noun: str = "donors") -> str:
    y, alone = samples.model.y, 0 if samples.unpaired is None else int(samples.unpaired.sum())
    if samples.model.factorial:
        return f"{len(y)} samples" + f", compared within {noun}" * bool(samples.model.blocks.any())
    if samples.model.blocks.any():
        others = f", and {alone} without a partner" * (alone > 0)
        return f"{len(samples.model.members) - (alone > 0)} {noun}, each against itself{others}"
    if set(y) == {0, 1}:
        return f"{y.sum():.0f} against {(1 - y).sum():.0f} {noun}"
    return f"{len(y)} {noun}"


def can_be_tested(samples: Samples | None) -> TypeGuard[Samples]:
    return samples is not None and samples.model.df >= 1 and is_replicated(samples.model)


def evidence_from_sums(
    measurement: Measurement,
    experiment: Experiment,
    sums: GroupSums,
    cells: dict[str, Array],
    screened: pd.DataFrame,
) -> pd.DataFrame | None:
    """`donor_evidence` for the analysis of another question."""
    if not experiment.has_donor_evidence:
        return None
    request = measurement.request
    layout = lay_out(experiment, request.remarks)
    values = ValueFacts.of(cells, screened, measurement.assay.scale, request.settings)
    samples = layout and donor_samples(experiment, layout, values, sums)
    return donor_evidence(samples, request.remarks)


def donor_evidence(
    samples: Samples | None, remarks: Remarks, models: GeneModels | None = None
) -> pd.DataFrame | None:
    """Per gene: the donors in which it goes up and down, and a moderated t test.

    `models` are those of the samples, if they have been fitted.
    """
    unadjusted = ""
    if samples is not None and samples.model.df < 1:
        plain = replace(samples.model, covariates=samples.model.covariates[:, :0])
        samples, models = replace(samples, model=plain), None
        unadjusted = ", which are too few to adjust for the covariates"
    if not can_be_tested(samples):
        remarks.note("There are too few donors for a pseudobulk test.")
        return None
    remarks.note(
        f"Per-donor evidence: a moderated t test of {describe_samples(samples)}{unadjusted}."
    )
    change = moderated_test(models or fit_models(samples), samples.model.contrast).change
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
        members = samples.model.members[int(samples.unpaired is not None) :]  # Those come first.
        trend = members * (y - (members @ y / members.sum(axis=1))[:, None])
        lacks_one = members @ np.isnan(values) > 0
        return np.where(lacks_one, np.nan, np.round(trend @ np.nan_to_num(values), 12))
    if set(y) == {0, 1}:
        midpoint = (_mean(values[y == 1]) + _mean(values[y == 0])) / 2
        return (values - midpoint) * (y - 0.5)[:, None]
    return (values - _mean(values)) * (y - y.mean())[:, None]


def _mean(values: Array) -> Array:
    return np.nansum(values, axis=0) / np.maximum(np.isfinite(values).sum(axis=0), 1)
