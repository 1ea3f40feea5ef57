"""From a prepared design to its fit: the plan's engine is run, and its estimates put to scale."""

from dataclasses import replace
from typing import Any

import numpy as np

from fdrcore.design import Design
from fdrcore.errors import InputError
from fdrcore.experiment import Settings
from fdrcore.findings import Remarks, for_rows, via
from fdrcore.glm.response import warn_of_wild_values
from fdrcore.marginal import survival
from fdrcore.marginal.aggregates import (
    Aggregates,
    Comparisons,
    aggregate_held,
    as_cells,
    as_samples,
)
from fdrcore.marginal.estimates import (
    Estimates,
    Splitting,
    estimate_cells,
    estimate_samples,
    in_both,
)
from fdrcore.marginal.gene_models import GeneModels, fit_models
from fdrcore.marginal.least_change import Changes
from fdrcore.marginal.results import MarginalFit
from fdrcore.marginal.wording import claim, describe_anchors, describe_kind, remark_on
from fdrcore.question import Preparation
from fdrcore.runtime.arrays import Array
from fdrcore.runtime.parallel import Progress, single_threaded_blas
from fdrcore.selection.decide import TESTED
from fdrcore.text import counted, listed
from fdrcore.values.screen import control_mask

_PLAIN_CHANGE = 4.0  # In log2. A larger one makes no better marker.


def answer(
    prepared: Preparation,
    settings: Settings,
    *,
    n_jobs: int = -1,
    progress: Progress | None = None,
    **_: Any,
) -> MarginalFit:
    design, experiment, remarks = prepared.design, prepared.design.experiment, Remarks("fit")
    with single_threaded_blas:
        sums: Comparisons = prepared.sums or aggregate_held(design, settings)
    plan, values = sums.asked.plan, sums.values
    if plan.engine == "survival":
        return survival.answer(design, plan, settings, progress)
    if not experiment.has_groups:
        warn_of_wild_values(design.named_response(), design.response_family, remarks)
    to_log2 = _to_log2(design)
    has_folds = to_log2 is not None and experiment.has_two_groups
    if settings.min_fold_change > 1 and not has_folds:
        raise InputError(
            f"A least fold change{via('min_fold_change')} needs two groups, and counts or log "
            "values. It does not apply to several groups or an interaction. Leave it at 1."
        )

    def estimate(
        design: Design, aggregates: Aggregates, remarks: Remarks, models: GeneModels | None = None
    ) -> tuple[Estimates, int]:
        """The estimates, and the number of hidden factors that they allow for."""
        splitting = Splitting(aggregates.plan.n_splits(settings), settings.seed, n_jobs, progress)
        if aggregates.plan.engine in ("cells", "pools"):
            return estimate_cells(as_cells(design, aggregates, values), splitting), 0
        samples = as_samples(design, aggregates, values, remarks, n_jobs=n_jobs)
        models = models or fit_models(samples)
        remark_on(models, design.names, remarks)
        found = estimate_samples(models, samples.model.contrast, splitting)
        return found, models.n_factors

    with single_threaded_blas:
        found, hidden = estimate(design, sums.asked, remarks, sums.donor_models)
        scores, statistics = found.change.z, found.statistics
        if sums.islands:
            merged = replace(design, experiment=experiment.of_islands())
            scores, statistics = in_both(found, estimate(merged, sums.islands, Remarks())[0])
            plan = replace(plan, mirrors_hold=plan.mirrors_hold and sums.islands.plan.mirrors_hold)
    plan.explain(settings, remarks, has_splits=statistics is not None)
    status = _status(design, settings, sums.asked.varying, found.testable, remarks)
    formula = experiment.formula(hidden * (found.with_factors is None))
    remarks.note(f"Each gene has {describe_kind(design, plan)}: '{formula}'.")
    if values.anchors is not None:
        remarks.note(
            f"Changes are measured against {describe_anchors(values)}, which stands for no change."
        )
    tested, shown = status == TESTED, (to_log2 or 1) * (sums.asked.varying & found.testable)
    donors, changes = sums.asked.donors if experiment.by_donor else None, None
    if to_log2 and has_folds:
        changes = _changes(found, statistics, to_log2, in_both=sums.islands is not None)
    fit = MarginalFit(
        plan=plan,
        feature_names=np.array(design.names, dtype=str),
        status=status,
        effects=shown * found.change.estimate,
        margins=shown * found.margin,
        statistics=None if statistics is None else statistics * tested,
        scores=scores * tested,
        changes=changes,
        effect_table=None if found.effects is None else shown * found.effects.table,
        leading=None if found.effects is None else found.effects.place,
        marker_scores=_marker_scores(design, shown * found.change.estimate),
        hidden_factors=hidden,
        factor_scores=found.with_factors.z if found.with_factors else None,
        family=plan.family,
        method=settings.method,
        n_samples=len(donors.model.y) if donors else design.n_cells,
        seed=settings.seed,
        lost_splits=found.lost_splits,
        by_replicate=experiment.by_donor,
        withheld=experiment.withheld,
        claim=claim(experiment, settings),
        notes=for_rows(remarks.notes, experiment.row_noun),
        warnings=for_rows(remarks.warnings, experiment.row_noun),
    )
    return fit.beyond(settings.min_fold_change, fit.claim) if settings.min_fold_change > 1 else fit


def _changes(
    found: Estimates, statistics: Array | None, to_log2: float, *, in_both: bool
) -> Changes:
    halves = None
    if statistics is not None and found.halves is not None:
        halves = found.halves[: len(statistics)]
        halves[:, :, 1] /= to_log2
    own, other = found.change, found.with_factors
    factors = to_log2 * np.array([other.estimate, other.error]) if other else None
    return Changes(own.error * to_log2, float(min(own.df, 1e7)), halves, factors, in_both)


def _marker_scores(design: Design, effects: Array) -> Array | None:
    """How good a marker each gene is: in most cells of its group, and far lower in the others."""
    if not design.experiment.finds_markers:
        return None
    separation = np.maximum(np.sign(effects) * (design.genes["auc"].to_numpy() - 0.5), 1e-3)
    return separation * np.clip(effects, -_PLAIN_CHANGE, _PLAIN_CHANGE)


def _to_log2(design: Design) -> float | None:
    if design.has_counts or design.scale.kind in ("binary", "fraction"):
        return 1 / np.log(2)
    return design.scale.base and float(np.log2(design.scale.base))


def _status(
    design: Design, settings: Settings, varying: Array, testable: Array | bool, remarks: Remarks
) -> Array:
    status = np.select([~varying, testable], ["constant", TESTED], "too few values").astype(object)
    genes, experiment = design.genes, design.experiment
    if design.scale.zero_is_missing and experiment.has_two_groups:
        in_reference, in_case = (genes[["pct_reference", "pct_case"]] > 0).to_numpy().T
        sides = {experiment.case_label: in_case, experiment.reference_label: in_reference}
        for label, seen in sides.items():
            only = seen & (in_case != in_reference)
            status[only] = f"seen only in '{label}'"
            if only.any():
                remarks.warn(
                    f"Seen only in '{label}': {counted(int(only.sum()), 'feature')}, "
                    f"{listed(genes['feature'][only])}. With nothing to compare, these are "
                    "not tested or on the list, though they may be the largest changes. The table "
                    "marks them all.",
                    "missing",
                )
    status[control_mask(genes, settings)] = "control gene"
    return status.astype(str)
