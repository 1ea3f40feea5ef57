"""What the values are, and each row's total and depth."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from fdrcore.errors import InputError
from fdrcore.experiment import Experiment
from fdrcore.experiment.reading import Rows
from fdrcore.findings import Remarks, via
from fdrcore.literals import RowNoun
from fdrcore.matrix.blocks import is_by_column, is_on_disk, read_column, sample_block, sample_rows
from fdrcore.matrix.expression import Expression, Tick, no_tick, steps
from fdrcore.matrix.value_kinds import row_noun
from fdrcore.runtime.arrays import Array, two_sides
from fdrcore.runtime.progress import Progress
from fdrcore.text import counted
from fdrcore.values import screen
from fdrcore.values.depth import (
    ALL_GENES,
    CONTROL_GENES,
    TYPICAL_GENE,
    UNCHANGED_GENES,
    Depth,
    counted_depth,
    measure_depth,
    reference_genes,
    steady_shares,
    typical_totals,
)
from fdrcore.values.request import Request, once
from fdrcore.values.scale import (
    MIN_PROFILE_WIDTH,
    Scale,
    choose_scale,
    filled,
    with_missing_as_zero,
)

_PASSES = 3  # the cells' totals, the sums, the chosen genes' values
_DEPTH_PASSES = {"counts": 2, "molecules": 3, "zeros": 1}  # at most


@dataclass(frozen=True, kw_only=True)
class Assay:
    """What the matrix holds, as a sample of its rows shows."""

    stored: Expression  # The chosen rows as they are, but with 0 for a missing value.
    scale: Scale
    row_noun: RowNoun
    status: Array  # Of each feature: tested, or why it is left out.
    genes: Array  # The columns that hold expression.
    profile: Array  # Those that make up a row's total.
    reference: Array  # In bulk counts, those whose typical one gives the totals.
    totals_from: str


@dataclass(frozen=True)
class Measurement:
    """The assay, with each row's total and depth."""

    request: Request
    assay: Assay
    expression: Expression  # The normalised values, without the rows that have no counts.
    depth: Depth | None
    has_totals: bool = True  # If not, they are all 1, until the pass that sums has found them.

    @property
    def totals_from(self) -> str:
        is_steady = self.depth is not None and self.depth.steady is not None
        return UNCHANGED_GENES if is_steady else self.assay.totals_from

    @property
    def cell_columns(self) -> dict[str, Array]:
        """What gives back the counts from the log values, as columns of a design's cells."""
        return self.depth.columns if self.depth else {}

    @property
    def rows(self) -> Rows:
        return self.request.described(self.expression.rows, self.assay.row_noun)


def judge_assay(request: Request, remarks: Remarks, *, own_models: bool) -> Assay:
    """Judge what the matrix holds, from a sample of its rows.

    With `own_models`, missing values, fractions and 0 or 1 are left for models of their own.
    """
    settings, rows, matrix = request.settings, request.rows, request.matrix.values
    status, sample = request.status.copy(), sample_rows(matrix)
    gapped = with_missing_as_zero(matrix, sample) if own_models or settings.drop_missing else None
    stored = Expression(matrix, rows, np.ones(len(rows)), "none", n_jobs=request.n_jobs)
    if settings.drop_missing:
        incomplete = stored.row_totals(np.arange(len(status)))[1]
        incomplete |= gapped is not None and (gapped[rows] == 0).any(axis=0)
        screen.drop_missing(request.catalogue, status, incomplete, remarks)
        gapped = None
    genes = np.flatnonzero(~np.isin(status, [screen.OTHER_TYPE, screen.ANNOTATION, screen.MISSING]))
    record: Any = request.adata.uns.get("log1p")  # Where scanpy notes the base.
    judge = partial(
        choose_scale,
        matrix_name=request.matrix.name,
        settings=settings,
        stored_base=float(record.get("base") or np.e) if hasattr(record, "get") else None,
        remarks=remarks,
        own_models=own_models,
    )
    if gapped is None or not (seen := genes[gapped[:, genes].any(axis=0)]).size:
        scale = judge(_columns(sample, genes), dropped=int(np.sum(status == screen.MISSING)))
    else:
        stored = replace(stored, matrix=gapped)
        as_if_whole = judge(filled(sample_rows(gapped)[:, seen]), has_gaps=True)
        scale = replace(as_if_whole, depth=None, zero_is_missing=True)
        remarks.note(
            f"{np.mean(gapped[np.ix_(rows, seen)] == 0):.1%} of the values are missing: "
            "empty, or a zero among intensities. Each feature is fitted on the values present."
        )
    profile = _counted_genes(genes, status, scale, remarks)
    reference, totals_from = profile[:0], ALL_GENES
    if scale.depth == "counts":
        reference = profile[reference_genes(sample_block(_columns(sample, profile)))]
    if (controls := screen.control_mask(request.catalogue, settings)[reference]).any():
        reference, totals_from = reference[controls], CONTROL_GENES
    elif len(reference):
        totals_from = TYPICAL_GENE
        remarks.note(
            "The rows look like bulk samples, so each one's total is judged by its typical "
            "gene (a median of ratios). A few changed genes then do not shift the others."
        )
    return Assay(
        stored=stored,
        scale=scale,
        row_noun=row_noun(sample, matrix.shape[0]),
        status=status,
        genes=genes,
        profile=profile,
        reference=reference,
        totals_from=totals_from,
    )


def measure(request: Request, *, own_models: bool, totals_can_wait: bool = False) -> Measurement:
    """Judge the values, and find each row's total and depth.

    If `totals_can_wait`, those of counts on disk are left to the pass that sums them.
    """

    def work() -> tuple[Measurement, Remarks]:
        own, matrix = Remarks("preparing"), request.matrix.values
        assay = judge_assay(request, own, own_models=own_models)
        scale, is_all_tested = assay.scale, (assay.status[assay.profile] == screen.TESTED).all()
        waits = totals_can_wait and scale.depth == "counts" and assay.totals_from == ALL_GENES
        waits = waits and is_all_tested and is_on_disk(matrix) and not is_by_column(matrix)
        passes = 1 if waits else _PASSES + _DEPTH_PASSES.get(scale.depth or "", 0)
        tick = _ticker(request.progress, passes * steps(matrix, len(request.rows)))
        expression = replace(assay.stored, normalization=scale.normalization, tick=tick)
        ones = counted_depth(expression.totals)
        pending = Measurement(request, assay, expression, ones, has_totals=False)
        if waits:
            return pending, own
        found = expression.row_totals(assay.profile, allow_negative=scale.normalization == "none")
        return with_totals(pending, *found, own), own

    found, said = once(request.shared, "measurement", [request.rows], work)
    request.remarks.extend(said)
    if request.shared is None:
        return found
    # It may have been made for another request, with another progress bar.
    return replace(found, request=request, expression=replace(found.expression, tick=no_tick))


def with_totals(
    pending: Measurement, totals: Array, faulty: Array, remarks: Remarks
) -> Measurement:
    """The measurement from the rows' totals. `faulty` marks the genes with an unusable value."""
    request, assay = pending.request, pending.assay
    if len(unusable := assay.profile[faulty & (assay.status[assay.profile] == screen.TESTED)]):
        raise _refusal(request, unusable, assay.scale.normalization == "none")
    expression = replace(pending.expression, totals=totals)
    if assay.scale.rows_can_be_empty and (empty := int((totals == 0).sum())):
        remarks.warn(f"Dropped {counted(empty, 'cell')} with no counts.", "values")
        expression = expression.of_cells(totals != 0)
    if len(assay.reference):
        typical = typical_totals(replace(expression, normalization="none"), assay.reference)
        expression = replace(expression, totals=typical)
    depth = measure_depth(expression, assay.profile, request.obs, assay.scale)
    return Measurement(request, assay, expression, depth)


def against_unchanged_genes(measurement: Measurement, experiment: Experiment) -> Measurement:
    """Depth measured in the genes that do not clearly change, where others skew cells' totals."""
    depth, assay = measurement.depth, measurement.assay
    if depth is None or depth.unit is None or assay.totals_from != ALL_GENES:
        return measurement
    sides = experiment.factorial.conditions if experiment.factorial else two_sides(experiment.y)
    sums, base = depth.unit * depth.values, assay.scale.log_base
    steady = steady_shares(measurement.expression, assay.profile, sums, base, sides)
    # Whoever normalised these values counted the excluded genes too.
    stale = assay.scale.depth == "molecules" and len(assay.profile) < len(assay.genes)
    return replace(measurement, depth=depth._replace(steady=steady, stale=stale))


def _columns(sample: Any, columns: Array) -> Any:
    return sample if len(columns) == sample.shape[1] else sample[:, columns]


def _refusal(request: Request, genes: Array, allow_negative: bool) -> InputError:
    values = read_column(request.matrix.values, request.rows, genes[0])
    first = np.argmax(~np.isfinite(values) | ((values < 0) & (not allow_negative)))
    value, cell = values[first], request.obs.index[request.rows[first]]
    gene = request.catalogue["feature"][genes[0]]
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
