"""From a request to a design, its plan, and the sums that its engine tests."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from fdrcore.design import build_design
from fdrcore.experiment import Experiment, as_labels, column_of, is_clustered
from fdrcore.experiment.model import MOST_PATTERNS
from fdrcore.experiment.model_matrix import Layout
from fdrcore.experiment.reading import read_for_each_gene
from fdrcore.findings import Remarks, via
from fdrcore.marginal.aggregates import Aggregates, Comparisons, aggregate, donor_and_pool_grouping
from fdrcore.marginal.gene_models import fit_models
from fdrcore.marginal.plan import (
    BYTES_A_VALUE,
    MOST_HELD_ENTRIES,
    MarginalPlan,
    ValueFacts,
    make_plan,
)
from fdrcore.marginal.pools import deal_pools
from fdrcore.marginal.pseudobulk import can_be_tested, donor_evidence
from fdrcore.matrix.blocks import is_by_column, stored_entries
from fdrcore.matrix.sums import GroupSums, Summands, sum_by_group
from fdrcore.question import Preparation
from fdrcore.runtime.arrays import Array
from fdrcore.runtime.memory import require_memory
from fdrcore.runtime.parallel import single_threaded_blas
from fdrcore.text import listed
from fdrcore.values.clusters import gate_clusters
from fdrcore.values.confounding import depth_trend, warn_if_all_follow, without_counts
from fdrcore.values.depth import Depth, depth_proxies, with_depth_bands
from fdrcore.values.gathering import (
    TestedGenes,
    held_values,
    plotted_cells,
    screen_genes,
    sum_candidates,
)
from fdrcore.values.measuring import Measurement, against_unchanged_genes, measure, with_totals
from fdrcore.values.request import Request, once
from fdrcore.values.scale import MIN_PROFILE_WIDTH, Scale
from fdrcore.values.screen import TESTED

_BYTES_HELD, _BYTES_FITTED = 12, 48  # A fit by cell adds the count, its square and a copy.


class _Pass(NamedTuple):
    """The pass over the matrix that sums the rows, and what was decided for it."""

    experiment: Experiment
    measurement: Measurement
    plan: MarginalPlan
    layout: Layout | None
    pools: dict[str, Array]  # The cells' column of them, if there are any.
    held: Array | None  # The rows whose values the design is to hold, if not all.
    sums: GroupSums
    remarks: Remarks


def prepare(request: Request) -> Preparation:
    """Measure the rows, plan their analysis, sum them as the plan needs, and screen the genes."""
    settings, remarks = request.settings, request.remarks
    can_wait = request.shared is None and _sums_need_no_totals(request)
    summed = _sum_rows(measure(request, own_models=True, totals_can_wait=can_wait))
    if not (measurement := summed.measurement).has_totals:
        measurement = with_totals(measurement, summed.sums.totals, summed.sums.faults, remarks)
        if not summed.sums.totals.all():  # The empty cells had places in pools and samples.
            summed = _sum_rows(measurement)
    remarks.extend(summed.remarks)

    experiment, cells = summed.experiment, measurement.cell_columns | summed.pools
    tested = screen_genes(measurement, experiment, summed.sums, _bulk_counts(measurement))
    X = _values_to_hold(measurement, summed, tested)
    values = ValueFacts.of(cells, tested.screen, measurement.assay.scale, settings)
    asked = aggregate(summed.plan, experiment, summed.layout, tested.sums, cells, values)
    models = evidence = islands = None
    if experiment.has_donor_evidence:
        with single_threaded_blas:
            models = fit_models(asked.donors) if can_be_tested(asked.donors) else None
            evidence = donor_evidence(asked.donors, remarks, models)
    if is_clustered(settings):
        can_merge = not experiment.interaction
        experiment = gate_clusters(measurement, experiment, tested.screen, can_merge=can_merge)
    if experiment.islands is not None:
        islands = _aggregate_islands(measurement, experiment.of_islands(), tested, cells, values)
    family = "cox" if experiment.event else "binomial" if experiment.has_groups else "gaussian"
    design = build_design(
        measurement,
        experiment,
        tested,
        cells,
        X,
        held=summed.held,
        donor_evidence=evidence,
        response_family=family,
    )
    models = models if experiment.by_donor else None  # Only then are they the answer's too.
    return Preparation(design, Comparisons(values, asked, islands, models))


def _sums_need_no_totals(request: Request) -> bool:
    """Whether the rows' totals decide neither the screen, nor a covariate, nor a row's weight."""
    settings, response = request.settings, request.response
    covariates = request.obs[list(settings.covariates)].iloc[request.rows]
    if settings.top_genes or any(kind.kind in "iuf" for kind in covariates.dtypes):
        return False
    if settings.replicate or settings.event or response.groups or response.strata:
        return True
    return response.has_groups and (
        covariates.empty or len(covariates.drop_duplicates()) <= MOST_PATTERNS
    )


def _sum_rows(measurement: Measurement) -> _Pass:
    request, assay, remarks = measurement.request, measurement.assay, Remarks("preparing")
    settings, rows, matrix = request.settings, measurement.expression.rows, assay.stored.matrix
    as_read = read_for_each_gene(measurement.rows, settings, remarks)
    if settings.top_genes:  # With all genes, each change is measured against the typical one.
        measurement = against_unchanged_genes(measurement, as_read)
    covariates = _allow_for_depth(measurement.depth, as_read, assay.scale, remarks)
    experiment = replace(as_read, covariates=covariates)
    if assay.scale.normalization == "log" and len(assay.profile) < MIN_PROFILE_WIDTH:
        warn_if_all_follow(measurement.expression, assay.profile, experiment, remarks)
    plan, layout = make_plan(experiment, settings, assay, remarks)
    y, groups, pools, held = experiment.y, experiment.sides, {}, None
    if plan.engine == "pools":
        if experiment.has_two_groups:
            groups = as_labels(column_of(request.obs, settings.response).iloc[rows]).codes
        pools = {"pool": deal_pools(experiment, groups.astype(int), settings.seed)}

    labels = donor_and_pool_grouping(experiment, measurement.cell_columns | pools)
    is_large = stored_entries(matrix) * len(y) / matrix.shape[0] > MOST_HELD_ENTRIES
    if is_large and (pools or experiment.by_donor) and experiment.row_noun == "cell":
        # With the ends of a number, so that a wild value of the response is seen.
        ends = np.array([] if experiment.has_groups else [y.argmin(), y.argmax()], int)
        held = np.union1d(plotted_cells(experiment), ends)
        if len(held) < len(y) and request.shared is None and not is_by_column(matrix):
            # Taking them on the way saves reading the file again.
            labels = labels._replace(held=np.isin(np.arange(len(y)), held))
    sums = sum_candidates(measurement, labels, numeric=not experiment.has_groups)
    return _Pass(experiment, measurement, plan, layout, pools, held, sums, remarks)


def _allow_for_depth(
    depth: Depth | None, experiment: Experiment, scale: Scale, remarks: Remarks
) -> pd.DataFrame | None:
    """The covariates, given the depth. In a model of counts, depth itself cancels."""
    covariates = experiment.covariates
    if depth is None:
        return covariates
    if scale.kind == "binary":
        return with_depth_bands(experiment, depth.values)
    if depth.unit is None:
        return without_counts(depth, experiment, remarks)
    proxies = depth_proxies(covariates, depth.values)
    if covariates is None or not (proxies and depth_trend(depth, experiment).differs):
        return covariates
    remarks.note(
        f"Not adjusted for {listed(proxies)}: depth differs with the response, so at equal depth "
        "the two sides would hold cells of different sizes."
    )
    return covariates.drop(columns=proxies) if len(proxies) < covariates.shape[1] else None


def _bulk_counts(measurement: Measurement) -> Array | None:
    """Each candidate gene's total count, if the rows are samples of counts."""
    assay = measurement.assay
    if assay.row_noun != "sample" or assay.scale.depth != "counts":
        return None
    genes = np.flatnonzero(assay.status == TESTED)
    counts = np.zeros(len(genes))
    for _, columns, block in replace(measurement.expression, normalization="none").blocks(genes):
        counts[columns] += block.sum(axis=0)
    return counts


def _values_to_hold(measurement: Measurement, summed: _Pass, tested: TestedGenes) -> Any:
    if tested.sums.held:
        return sparse.vstack(tested.sums.held, format="csr")
    rows = np.arange(len(summed.experiment.y)) if summed.held is None else summed.held
    size = _BYTES_HELD if summed.pools or summed.experiment.by_donor else _BYTES_FITTED
    size = BYTES_A_VALUE if summed.plan.engine == "samples" else size
    require_memory(
        size * len(rows) * tested.table["detected"].sum(),
        f"Testing each of {len(tested.table):,} genes in {len(summed.experiment.y):,} cells",
        f"Use fewer cells{via('subset')}, or test fewer genes{via('top_genes')}.",
    )
    return held_values(measurement, tested, rows)


def _aggregate_islands(
    measurement: Measurement,
    merged: Experiment,
    tested: TestedGenes,
    cells: dict[str, Array],
    values: ValueFacts,
) -> Aggregates:
    """The comparison with indistinct clusters merged. Those of one island share its sums."""
    request, assay, expression = measurement.request, measurement.assay, measurement.expression
    labels, genes = donor_and_pool_grouping(merged, cells), np.flatnonzero(assay.status == TESTED)
    work = partial(sum_by_group, expression, labels, Summands(genes, assay.scale.base))
    name, inputs = f"island of {labels.side.argmax()}", [expression.rows, *labels[:-1]]
    sums = once(request.shared, name, inputs, work).of_genes(
        np.searchsorted(genes, tested.table.index)
    )
    plan, layout = make_plan(merged, request.settings, assay, Remarks(), cells)
    return aggregate(plan, merged, layout, sums, cells, values)
