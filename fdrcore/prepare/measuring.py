"""The part of preparing that never sees the response: the scale, the totals and the depth."""

from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np

from fdrcore.errors import InputError
from fdrcore.experiment.settings import Settings
from fdrcore.experiment.units import likeness
from fdrcore.findings import Remarks, via
from fdrcore.matrix.blocks import is_by_column, is_on_disk, read_column, sample_block, sample_rows
from fdrcore.matrix.expression import Expression, Tick
from fdrcore.matrix.portions import steps
from fdrcore.matrix.value_kinds import row_noun
from fdrcore.prepare.plan import Plan
from fdrcore.runtime.arrays import Array
from fdrcore.runtime.progress import Progress
from fdrcore.text import counted
from fdrcore.values import screen
from fdrcore.values.depth import (
    ALL_GENES,
    CONTROL_GENES,
    TYPICAL_GENE,
    Depth,
    measure_depth,
    reference_genes,
    typical_totals,
)
from fdrcore.values.scale import (
    MIN_PROFILE_WIDTH,
    Scale,
    choose_scale,
    filled,
    with_missing_as_zero,
)

if TYPE_CHECKING:
    from anndata import AnnData

_PASSES = 3  # the cells' totals, the sums, the chosen genes' values
_DEPTH_PASSES = {"counts": 2, "molecules": 3, "zeros": 1}  # at most


@dataclass(frozen=True)
class Measured:
    expression: Expression  # Without the cells that have no counts.
    status: Array
    scale: Scale
    genes: Array  # The columns that hold expression.
    profile: Array  # Those that make up a cell's total.
    totals_from: str
    depth: Depth | None
    row_noun: str
    likeness: Array | None  # Of all rows, in a table of samples.
    remarks: Remarks
    has_totals: bool  # If not, the summing is to find them, which saves reading the file again.
    kept: dict[str, Any] = field(default_factory=dict)  # For other groups of the same cells.


def measure(
    adata: "AnnData",
    plan: Plan,
    settings: Settings,
    n_jobs: int,
    progress: Progress | None,
    *,
    may_defer: bool,
) -> Measured:
    remarks, status, matrix = Remarks("preparing"), plan.status.copy(), plan.matrix.values
    sample, base = sample_rows(matrix), _stored_log_base(adata)
    noun = row_noun(sample, adata.n_obs)
    alike = likeness(matrix) if noun == "sample" else None
    gapped = (
        with_missing_as_zero(matrix, sample)
        if settings.drop_missing or not settings.needs.joint
        else None
    )
    stored = Expression(matrix, plan.rows, np.ones(len(plan.rows)), "none", n_jobs=n_jobs)
    if settings.drop_missing:
        incomplete = stored.row_totals(np.arange(len(status)))[1]
        incomplete |= gapped is not None and (gapped[plan.rows] == 0).any(axis=0)
        screen.drop_missing(plan.table, status, incomplete, remarks)
        gapped = None
    genes = np.flatnonzero(~np.isin(status, [screen.OTHER_TYPE, screen.ANNOTATION, screen.MISSING]))
    judge = partial(
        choose_scale,
        matrix_name=plan.matrix.name,
        settings=settings,
        stored_base=base,
        remarks=remarks,
    )
    if gapped is None or not (seen := genes[gapped[:, genes].any(axis=0)]).size:
        scale = judge(_columns(sample, genes), dropped=int(np.sum(status == screen.MISSING)))
    else:
        stored = replace(stored, matrix=gapped)
        scale = replace(
            judge(filled(sample_rows(gapped)[:, seen]), has_gaps=True),
            depth=None,
            zero_is_missing=True,
        )
        remarks.note(
            f"{np.mean(gapped[np.ix_(plan.rows, seen)] == 0):.1%} of the values are missing: "
            "empty, or a zero among intensities. Each feature is fitted on the values present."
        )
    profile = _counted_genes(genes, status, scale, remarks)
    counts = scale.depth == "counts"
    reference = profile[reference_genes(sample_block(_columns(sample, profile))) if counts else []]
    defers = may_defer and counts and not len(reference) and is_on_disk(matrix)
    defers = defers and not is_by_column(matrix) and (status[profile] == screen.TESTED).all()
    passes = 1 if defers else _PASSES + _DEPTH_PASSES.get(scale.depth or "", 0)
    tick = _ticker(progress, passes * steps(matrix, len(plan.rows)))
    expression, totals_from = (
        replace(stored, normalization=scale.normalization, tick=tick),
        ALL_GENES,
    )
    if not defers:
        expression = _with_totals(expression, plan, status, profile, scale, remarks)
    if len(reference) and (controls := screen.control_mask(plan.table, settings)[reference]).any():
        typical = typical_totals(replace(expression, normalization="none"), reference[controls])
        expression, totals_from = replace(expression, totals=typical), CONTROL_GENES
    elif len(reference):
        typical = typical_totals(replace(expression, normalization="none"), reference)
        expression, totals_from = replace(expression, totals=typical), TYPICAL_GENE
        remarks.note(
            "The rows look like bulk samples, so each one's total is judged by its typical "
            "gene (a median of ratios). A few changed genes then do not shift the others."
        )
    depth = measure_depth(expression, profile, plan.obs, scale)
    return Measured(
        expression,
        status,
        scale,
        genes,
        profile,
        totals_from,
        depth,
        noun,
        alike,
        remarks,
        not defers,
    )


def _columns(sample: Any, columns: Array) -> Any:
    return sample if len(columns) == sample.shape[1] else sample[:, columns]


def _with_totals(
    expression: Expression,
    plan: Plan,
    status: Array,
    profile: Array,
    scale: Scale,
    remarks: Remarks,
) -> Expression:
    allow_negative = scale.normalization == "none"
    totals, faulty = expression.row_totals(profile, allow_negative=allow_negative)
    if len(unusable := profile[faulty & (status[profile] == screen.TESTED)]):
        raise _refusal(plan, unusable, allow_negative)
    expression = replace(expression, totals=totals)
    may_be_empty = scale.kind == "log" and scale.normalization != "log" and not scale.is_plain_log
    may_be_empty &= not scale.zero_is_missing or scale.normalization == "counts"
    if not may_be_empty or totals.all():
        return expression
    remarks.warn(f"Dropped {counted(int((totals == 0).sum()), 'cell')} with no counts.", "values")
    return expression.of_cells(totals != 0)


def _refusal(plan: Plan, genes: Array, allow_negative: bool) -> InputError:
    values = read_column(plan.matrix.values, plan.rows, genes[0])
    first = np.argmax(~np.isfinite(values) | ((values < 0) & (not allow_negative)))
    value, cell, gene = (
        values[first],
        plan.obs.index[plan.rows[first]],
        plan.table["feature"][genes[0]],
    )
    if np.isfinite(value):
        return InputError(
            f"'{gene}' is negative ({value:g}) in cell '{cell}', so the matrix cannot be logged. "
            f"Use the values as they are{via('normalize', 'none')}, or choose another matrix."
        )
    return InputError(
        f"'{gene}' is {'missing (NaN)' if np.isnan(value) else 'infinite'} in cell '{cell}'. Drop "
        f"the {counted(len(genes), 'feature')} with such values{via('drop_missing', True)}, or "
        "fill them in."
    )


def _stored_log_base(adata: "AnnData") -> float | None:
    record = adata.uns.get("log1p")
    return float(record.get("base") or np.e) if hasattr(record, "get") else None


def _ticker(progress: Progress | None, total: int) -> Tick:
    done = count(1)
    return lambda: progress(min(next(done), total), total) if progress else None


def _counted_genes(
    genes: np.ndarray, status: np.ndarray, scale: Scale, remarks: Remarks
) -> np.ndarray:
    """The genes that make up a cell's total: not the excluded ones, if enough others remain."""
    remaining = np.flatnonzero(status == screen.TESTED)
    if len(remaining) >= min(MIN_PROFILE_WIDTH, len(genes) / 2):
        return remaining
    if scale.normalization == "counts":
        remarks.note(
            f"The {len(remaining)} genes left are too few to show a cell's depth, so the excluded "
            "ones still count towards its total."
        )
    return genes
