"""From a design to a fit: the estimates on their scale, what is tested, and what to say of it."""

from dataclasses import replace
from typing import Any

import numpy as np

from fdrcore.errors import InputError
from fdrcore.experiment import Settings
from fdrcore.findings import Remarks, via
from fdrcore.glm import METHODS
from fdrcore.glm.methods.gene_tests import MODERATED_T, Z_TEST
from fdrcore.glm.response import warn_of_wild_values
from fdrcore.glm.results import Fit
from fdrcore.marginal.fitting import (
    MIRRORS_A_GROUP,
    Estimates,
    Splitting,
    in_both,
)
from fdrcore.marginal.samples import Samples
from fdrcore.marginal.summing import Summed
from fdrcore.marginal.values import Values
from fdrcore.prepare import Design
from fdrcore.questions.marginal import survival
from fdrcore.questions.marginal.models import (
    MIRRORS_A_SIDE,
    MOST_SAMPLES,
    estimate,
    mirrors_hold,
    sums_of_held,
)
from fdrcore.questions.marginal.wording import describe_anchors, describe_kind
from fdrcore.runtime.arrays import Array
from fdrcore.runtime.parallel import Progress, single_threaded_blas
from fdrcore.selection import LEAST_TO_SPLIT
from fdrcore.selection.evidence import TESTED
from fdrcore.selection.least_change import Changes
from fdrcore.text import counted, listed
from fdrcore.values.screen import control_mask

_PLAIN_CHANGE = 4.0  # In log2. A larger one makes no better marker.


def answer(
    design: Design,
    settings: Settings,
    *,
    n_jobs: int = -1,
    progress: Progress | None = None,
    **_: Any,
) -> Fit:
    if design.experiment.event:
        return survival.answer(design, settings, progress)
    remarks, method = Remarks("fit"), METHODS[settings.method]
    warn_of_wild_values(design.named_response(), design.family, remarks)
    values = Values.of(design.cells, design.screen, design.scale, settings)
    to_log2 = _to_log2(design)
    has_folds = to_log2 is not None and design.experiment.has_two_groups
    if settings.min_fold_change > 1 and not has_folds:
        raise InputError(
            f"A least fold change{via('min_fold_change')} needs two groups, and counts or log "
            "values. It does not apply to several groups or an interaction. Leave it at 1."
        )
    count = method.splits_used(settings.n_splits) if method.splits else 0
    splitting = Splitting(count, settings.seed, n_jobs, progress)
    with single_threaded_blas:
        sums = design.sums or sums_of_held(design, values)
        samples, found = estimate(design, sums, values, splitting, remarks)
        scores, statistics = found.change.z, found.statistics
        hold = mirrors_hold(design, samples)
        if design.experiment.islands is not None:
            merged = replace(design, experiment=design.experiment.of_islands())
            their_sums = sums.islands or sums_of_held(merged, values)
            theirs, coarse = estimate(merged, their_sums, values, splitting, Remarks())
            scores, statistics = in_both(found, coarse)
            hold &= mirrors_hold(merged, theirs)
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
    fit = Fit(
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
    if to_log2 is None or not has_folds:
        return fit
    changes = _changes(found, statistics, to_log2, in_both=design.experiment.islands is not None)
    return replace(fit, changes=changes).beyond(settings.min_fold_change)


def _changes(
    found: Estimates, statistics: Array | None, to_log2: float, *, in_both: bool
) -> Changes:
    halves = None
    if statistics is not None and found.halves is not None:
        halves = found.halves[: len(statistics)]
        halves[:, :, 1] /= to_log2
    return Changes(found.change.error * to_log2, float(min(found.change.df, 1e7)), halves, in_both)


def _marker_scores(design: Design, effects: Array) -> Array | None:
    """A good marker is in most cells of its group, and is far lower in the others."""
    if not design.experiment.finds_markers:
        return None
    separation = np.maximum(np.sign(effects) * (design.genes["auc"].to_numpy() - 0.5), 1e-3)
    return separation * np.clip(effects, -_PLAIN_CHANGE, _PLAIN_CHANGE)


def _remark_on_rule(
    settings: Settings, samples: Samples | None, lacks_mirrors: bool, hold: bool, remarks: Remarks
) -> None:
    if lacks_mirrors:
        remarks.note(
            f"Mirrors need {LEAST_TO_SPLIT} units a side, and covariates that each half can tell "
            "from the response. So a test of each gene takes over."
        )
    elif settings.method == "auto" and not hold:
        where = f"{MIRRORS_A_SIDE} samples a side, with hidden factors allowed for"
        if samples is None or samples.are_cells:
            where = f"{MIRRORS_A_GROUP} cells in the smallest group, or with groups of like size"
        remarks.note(
            "The test of each gene decides, and the mirror plots remain as evidence. Mirrors are "
            f"known to hold from {where}."
        )
    if settings.hidden_factors not in ("auto", 0) and (samples is None or samples.are_cells):
        remarks.warn(
            f"Hidden factors{via('hidden_factors')} are allowed for among donors or up to "
            f"{MOST_SAMPLES:,} rows, and not for values of 0 and 1. None is here.",
            "settings",
        )


def _to_log2(design: Design) -> float | None:
    if design.has_counts or design.scale.kind in ("binary", "fraction"):
        return 1 / np.log(2)
    return design.scale.base and float(np.log2(design.scale.base))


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
