"""From a design to a fit, by the model of cells or by that of samples."""

from dataclasses import replace
from typing import Any

import numpy as np

from fdrcore.errors import InputError
from fdrcore.experiment import Settings
from fdrcore.experiment.feasibility import require_answerable, require_conditions
from fdrcore.experiment.samples import model_of_rows
from fdrcore.findings import Remarks, via
from fdrcore.glm import METHODS
from fdrcore.glm.methods.gene_tests import MODERATED_T, Z_TEST
from fdrcore.glm.response import MIN_CLASS, warn_of_wild_values
from fdrcore.glm.results import Fit
from fdrcore.glm.rules.evidence import TESTED
from fdrcore.marginal.bins import bin_codes
from fdrcore.marginal.cells import Cells
from fdrcore.marginal.change import z_beyond
from fdrcore.marginal.findings import remark_on
from fdrcore.marginal.fitting import (
    LEAST_A_SIDE,
    MIRRORS_A_GROUP,
    Estimates,
    Splitting,
    estimate_cells,
    estimate_samples,
    in_both,
    mirrors_hold_among_cells,
)
from fdrcore.marginal.pseudobulk import describe_samples, is_replicated
from fdrcore.marginal.samples import Samples
from fdrcore.marginal.summing import Summed, grouping_of, summed
from fdrcore.marginal.values import Values
from fdrcore.matrix.sums import sum_held
from fdrcore.prepare import Design
from fdrcore.questions.marginal.wording import describe_anchors, describe_kind
from fdrcore.runtime.arrays import Array, dense
from fdrcore.runtime.parallel import Progress, single_threaded_blas
from fdrcore.text import counted, listed
from fdrcore.values.composition import ALL_GENES, UNCHANGED_GENES
from fdrcore.values.scale import as_log_odds
from fdrcore.values.screen import control_mask

# Up to these numbers of rows, a gene's own variance is too rough to stand alone.
_FEW_CELLS, _FEW_SAMPLES = 24, 300
_MIRRORS_A_SIDE = 30  # See docs/calibration.md.
_PLAIN_CHANGE = 4.0  # In log2. A larger one makes no better marker.
_MOST_SAMPLES = 1000  # Hidden factors and weights take time with the cube of the rows.


def answer(
    design: Design,
    settings: Settings,
    *,
    n_jobs: int = -1,
    progress: Progress | None = None,
    **_: Any,
) -> Fit:
    remarks, method = Remarks("fit"), METHODS[settings.method]
    warn_of_wild_values(design.named_response(), design.family, remarks)
    values = Values.of(design.cells, design.screen, design.scale, settings)
    to_log2 = _to_log2(design)
    least = _least_change(design, settings, to_log2)
    count = method.splits_used(settings.n_splits) if method.splits else 0
    splitting = Splitting(count, settings.seed, least, n_jobs, progress)
    with single_threaded_blas:
        sums = design.sums or _summed(design, values)
        samples, found = _estimate(design, sums, values, splitting, remarks)
        scores, statistics = z_beyond(found.change, least), found.statistics
        hold = _mirrors_hold(design, samples)
        if design.experiment.islands is not None:
            merged = replace(design, experiment=design.experiment.of_islands())
            their_sums = sums.islands or _summed(merged, values)
            theirs, coarse = _estimate(merged, their_sums, values, splitting, Remarks())
            scores, statistics = in_both(found, coarse, least)
            hold &= _mirrors_hold(merged, theirs)
    _remark_on_rule(settings, samples, count > 0 and statistics is None, hold, remarks)
    status = _status(design, settings, sums, samples, remarks)
    hidden = samples.fit.hidden.columns.shape[1] if samples else 0
    formula = design.experiment.formula(hidden)
    remarks.note(f"Each gene has {describe_kind(design, samples is None)}: '{formula}'.")
    if values.anchors is not None:
        remarks.note(
            f"Changes are measured against {describe_anchors(values)}, which stands for no change."
        )
    tested, measured = status == TESTED, sums.varying & (samples is None or samples.fit.testable)
    shown = (to_log2 or 1) * measured
    return Fit(
        feature_names=np.array(design.names, dtype=str),
        status=status,
        effects=shown * found.change.estimate,
        margins=shown * found.margin,
        statistics=None if statistics is None else statistics * tested,
        scores=scores * tested,
        effect_table=None if found.effects is None else shown * found.effects.table,
        leading=None if found.effects is None else found.effects.place,
        marker_scores=_marker_scores(design, shown * found.change.estimate),
        gene_test=Z_TEST if samples is None else MODERATED_T,
        mirrors_decide=hold,
        hidden_factors=hidden,
        family=design.family,
        regime="moderate",
        method=settings.method,
        n_samples=design.n_cells if samples is None else len(samples.model.y),
        seed=settings.seed,
        lost_splits=found.lost_splits,
        by_replicate=design.experiment.by_donor,
        notes=tuple(remarks.notes),
        warnings=tuple(remarks.warnings),
    )


def _estimate(
    design: Design, sums: Summed, values: Values, splitting: Splitting, remarks: Remarks
) -> tuple[Samples | None, Estimates]:
    samples = _samples(design, sums, values, remarks)
    if samples is None:
        return None, _of_cells(design, sums, values, splitting)
    remark_on(samples, design.names, remarks)
    return samples, estimate_samples(samples, splitting)


def _marker_scores(design: Design, effects: Array) -> Array | None:
    """A good marker is in most cells of its group, and is far lower in the others."""
    if not design.experiment.finds_markers:
        return None
    separation = np.maximum(np.sign(effects) * (design.genes["auc"].to_numpy() - 0.5), 1e-3)
    return separation * np.clip(effects, -_PLAIN_CHANGE, _PLAIN_CHANGE)


def _mirrors_hold(design: Design, samples: Samples | None) -> bool:
    """Among few samples, genes that move together mislead both halves alike."""
    experiment = design.experiment
    if samples is not None and not samples.are_cells:
        smaller = np.unique(samples.model.sides, return_counts=True)[1].min()
        return bool(smaller >= _MIRRORS_A_SIDE and samples.hidden_factors != 0)
    return not experiment.has_groups or mirrors_hold_among_cells(np.bincount(experiment.sides))


def _remark_on_rule(
    settings: Settings, samples: Samples | None, lacks_mirrors: bool, hold: bool, remarks: Remarks
) -> None:
    if lacks_mirrors:
        remarks.note(
            f"Mirrors need {LEAST_A_SIDE} units a side, and covariates that each half can tell "
            "from the response. So a test of each gene takes over."
        )
    elif settings.method == "auto" and not hold:
        where = f"{_MIRRORS_A_SIDE} samples a side, with hidden factors allowed for"
        if samples is None or samples.are_cells:
            where = f"{MIRRORS_A_GROUP} cells in the smallest group, or with groups of like size"
        remarks.note(
            "The test of each gene decides, and the mirror plots remain as evidence. Mirrors are "
            f"known to hold from {where}."
        )
    if settings.hidden_factors not in ("auto", 0) and (samples is None or samples.are_cells):
        remarks.warn(
            f"Hidden factors{via('hidden_factors')} are allowed for among donors or up to "
            f"{_MOST_SAMPLES:,} rows, and not for values of 0 and 1. None is here.",
            "settings",
        )


def _summed(design: Design, values: Values) -> Summed:
    """From the values that the design holds."""
    experiment, cells = design.experiment, design.cells
    labels = grouping_of(experiment, cells)
    found = sum_held(design.X, labels, design.scale.base, not experiment.has_groups)
    return summed(experiment, cells, found, values, Remarks())


def _to_log2(design: Design) -> float | None:
    if design.has_counts or design.scale.kind in ("binary", "fraction"):
        return 1 / np.log(2)
    return design.scale.base and float(np.log2(design.scale.base))


def _least_change(design: Design, settings: Settings, to_log2: float | None) -> float:
    if settings.min_fold_change > 1 and (to_log2 is None or not design.experiment.has_two_groups):
        raise InputError(
            f"A least fold change{via('min_fold_change')} needs two groups, and counts or log "
            "values. It does not apply to several groups or an interaction. Leave it at 1."
        )
    return float(np.log2(settings.min_fold_change) / (to_log2 or 1))


def _samples(design: Design, sums: Summed, values: Values, remarks: Remarks) -> Samples | None:
    """None where the rows are many enough for the model of sums."""
    experiment, samples = design.experiment, sums.donors
    if not experiment.by_donor:
        samples = _rows_as_samples(design, values)
        if samples and samples.model.factorial:
            require_answerable(experiment, samples.model)
    elif samples is None or not (
        experiment.withheld or (is_replicated(samples.model) and len(samples.model.y) > 2)
    ):
        raise InputError(
            "There are too few replicates: each group needs at least two donors with enough "
            f"cells. Add donors, or leave out the replicate column{via('replicate')} and read "
            "the result as being about these cells only."
        )
    elif experiment.row_noun == "cell":
        remarks.note(f"Each donor's cells were merged, which gives {describe_samples(samples)}.")
    else:
        remarks.note(
            f"By '{experiment.donor_column}', there are {describe_samples(samples, 'replicates')}."
        )
    if samples and samples.model.df < (0 if experiment.withheld else 1):
        raise InputError(
            f"With {len(samples.model.y)} samples, the covariates leave nothing to judge the "
            f"genes by. Adjust for fewer{via('covariates')}, or add samples."
        )
    return samples


def _rows_as_samples(design: Design, values: Values) -> Samples | None:
    experiment, n, scale = design.experiment, design.n_cells, design.scale
    is_bulk = experiment.row_noun == "sample" or design.totals_from not in (
        ALL_GENES,
        UNCHANGED_GENES,
    )
    are_few = n <= (_FEW_CELLS if design.has_counts and not is_bulk else _FEW_SAMPLES)
    are_few |= experiment.row_noun == "sample" and experiment.smallest_group <= _FEW_CELLS
    is_asked = bool(values.hidden_factors) and n <= _MOST_SAMPLES
    if scale.kind == "binary" or not (are_few or scale.zero_is_missing or is_asked):
        return None
    are_cells = n > _MOST_SAMPLES or not (
        is_bulk or n <= _FEW_CELLS or scale.zero_is_missing or is_asked
    )
    return Samples(
        dense(_modelled(design), float),
        model_of_rows(experiment),
        None if values.depth is None else values.depth[:, None],
        1.0 * (dense(design.X) != 0) if scale.zero_is_missing else None,
        values.anchors,
        0 if are_cells else values.hidden_factors,
        tuple(design.cells.index),
        are_cells=are_cells,
    )


def _modelled(design: Design) -> Any:
    if design.scale.kind == "fraction":
        return as_log_odds(dense(design.X, float))
    return design.counts() if design.has_counts else design.X.astype(float)


def _of_cells(design: Design, sums: Summed, values: Values, splitting: Splitting) -> Estimates:
    experiment, cells = design.experiment, sums.pools
    size = min(design.n_case, design.n_cells - design.n_case) if design.n_case else MIN_CLASS
    if experiment.factorial:  # A sample of the cells has all those of a small group.
        require_conditions(experiment, experiment.factorial, MIN_CLASS)
    elif size < MIN_CLASS:
        raise InputError(
            f"One group has too few cells: {size:.0f}. With these values it needs at least "
            f"{MIN_CLASS}, or chance alone gives it markers. Join it with another group."
        )
    rows = cells or Cells(
        _modelled(design),
        experiment.y,
        experiment.fixed_columns(curved=True),
        values.depth,
        values.anchors,
        design.scale.kind == "binary",
        model_of_rows(experiment, curved=True) if experiment.factorial else None,
        bin_codes(experiment) if experiment.factorial else None,
    )
    if (found := estimate_cells(rows, splitting)) is None:
        raise InputError(
            "The covariates, or the cells' depths, alone determine the response, so no difference "
            f"is left to find. Remove a covariate that mirrors it{via('covariates')}."
        )
    return found


def _status(
    design: Design, settings: Settings, sums: Summed, samples: Samples | None, remarks: Remarks
) -> Array:
    status = np.where(sums.varying, TESTED, "constant").astype(object)
    if samples is not None:
        status[sums.varying & ~samples.fit.testable] = "too few values"
    if design.scale.zero_is_missing and design.experiment.has_two_groups:
        sides = {
            "pct_reference": design.experiment.case_label,
            "pct_case": design.experiment.reference_label,
        }
        for lacking, label in sides.items():
            only = (
                (design.genes[lacking] == 0) & (design.genes[list(sides)].sum(axis=1) > 0)
            ).to_numpy()
            status[only] = f"seen only in '{label}'"
            if only.any():
                remarks.warn(
                    f"Seen only in '{label}': {counted(int(only.sum()), 'feature')}, "
                    f"{listed(design.genes['feature'][only])}. With nothing to compare, these are "
                    "not tested or on the list, though they may be the largest changes. The table "
                    "marks them all.",
                    "missing",
                )
    status[control_mask(design.genes, settings)] = "control gene"
    return status.astype(str)
