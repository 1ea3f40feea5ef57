"""From an AnnData and settings to a design."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fdrcore.errors import calling_rows
from fdrcore.experiment import Experiment, Settings, as_labels, column_of, is_clustered
from fdrcore.experiment.reading import read_experiment
from fdrcore.findings import Remarks, for_rows
from fdrcore.io import name_of_rows
from fdrcore.joint.confounding import correct_depth
from fdrcore.joint.gene_sets import programmes
from fdrcore.joint.thinning import evened
from fdrcore.marginal.pools import deal_pools, is_weighted
from fdrcore.marginal.pseudobulk import donor_evidence, sample_means, sample_table
from fdrcore.marginal.summing import grouping_of, summed
from fdrcore.marginal.values import Values
from fdrcore.matrix.expression import no_tick
from fdrcore.matrix.sums import sum_held
from fdrcore.prepare.design import Design
from fdrcore.prepare.gathering import gather, once, sum_islands
from fdrcore.prepare.measuring import Measured, measure
from fdrcore.prepare.plan import Plan, check_arguments, make_plan
from fdrcore.runtime.arrays import Array, dense, two_sides
from fdrcore.runtime.parallel import single_threaded_blas
from fdrcore.runtime.progress import Progress
from fdrcore.values import screen
from fdrcore.values.clusters import (
    find_islands,
    gate,
    telling_genes,
    values_of_all,
    warn_of_number,
)
from fdrcore.values.depth import (
    ALL_GENES,
    UNCHANGED_GENES,
    Depth,
    counted_depth,
    steady_shares,
    with_depth_bands,
)
from fdrcore.values.scale import Scale
from fdrcore.values.summaries import gene_facts

if TYPE_CHECKING:
    from anndata import AnnData

_EMBEDDINGS = ("umap", "tsne", "draw_graph", "spatial", "pca")


def prepare(
    adata: "AnnData",
    settings: Settings,
    *,
    n_jobs: int = -1,
    progress: Progress | None = None,
    shared: dict[str, Any] | None = None,
) -> Design:
    """Choose cells and genes, and normalise. `adata` is left unchanged, and may be on disk.

    Calls that differ only in their case can pass the same `shared`, to do the rest just once.
    """
    check_arguments(adata, settings)
    with calling_rows(lambda: name_of_rows(adata)):
        return _prepare(adata, settings, n_jobs, progress, shared)


def _prepare(
    adata: "AnnData",
    settings: Settings,
    n_jobs: int,
    progress: Progress | None,
    shared: dict[str, Any] | None,
) -> Design:
    # Unless the totals decide the screen or a covariate, the pass that sums can find them too.
    plain = not (
        settings.needs.joint or settings.top_genes or _adjusts_for_amounts(adata, settings)
    )
    for may_defer in (shared is None and plain, False):
        remarks = Remarks("preparing")
        plan = make_plan(adata, settings, remarks, (shared or {}).get("catalogue"))
        work = partial(measure, adata, plan, settings, n_jobs, progress, may_defer=may_defer)
        measured = once(shared, "measured", [plan.rows], work)
        if shared is not None:
            shared["catalogue"] = plan.table
            # The progress bar that it reports to may be another call's.
            measured = replace(measured, expression=replace(measured.expression, tick=no_tick))
        for finding in (*measured.remarks.notes, *measured.remarks.warnings):
            remarks.add(finding)
        design = _design(adata, settings, plan, measured, remarks, shares=shared is not None)
        if design is not None:
            return design
    raise AssertionError("With the totals known, there is a design.")


def _design(
    adata: "AnnData",
    settings: Settings,
    plan: Plan,
    measured: Measured,
    remarks: Remarks,
    *,
    shares: bool,
) -> Design | None:
    """None if the totals were left to the summing, and are needed first or show a fault."""
    scale, expression, joint = measured.scale, measured.expression, settings.needs.joint
    rows, noun = expression.rows, measured.row_noun
    asked = read_experiment(
        plan.obs, plan.response, rows, settings, noun, measured.likeness, remarks
    )
    y, labels = asked.y, column_of(plan.obs, settings.response).iloc[rows]
    depth = _against_unchanged_genes(measured, asked, settings)
    depth_columns: dict[str, Array]
    if depth and scale.kind == "binary":
        depth_columns, covariates = {}, with_depth_bands(asked, depth.values)
    else:
        depth_columns, covariates = correct_depth(depth, asked, remarks, thin=joint)
    experiment = replace(asked, covariates=covariates)
    embedding_name, embedding = stored_map(adata, rows)
    columns = {"row": rows, "total": expression.totals} | embedding | depth_columns
    columns |= _groupings(experiment, labels, scale, settings)
    cells = pd.DataFrame(columns, index=plan.obs.index[rows].astype(str))
    if "pool" in cells and is_weighted(experiment) and not measured.has_totals:
        return None

    gathered = gather(measured, plan, settings, cells, experiment, remarks, shares=shares)
    if gathered is None:
        return None
    table, found, held, X = gathered
    if not measured.has_totals:
        expression, counted = replace(expression, totals=found.totals), counted_depth(found.totals)
        cells = cells.assign(total=found.totals, depth=counted.values, unit=counted.unit)
    tested, samples = table[table["status"] == screen.TESTED], sample_table(cells)
    genes = gene_facts(tested, found, X, experiment, scale)
    if joint and len(samples):
        found = sum_held(X, grouping_of(experiment, cells), scale.base, not experiment.has_groups)
    values = Values.of(cells, table, scale, settings)
    sums = summed(experiment, cells, found, values, remarks)
    if len(samples) >= 3 and not (experiment.factorial or experiment.event):
        genes = pd.concat([genes, donor_evidence(sums.donors, remarks)], axis=1)
    sets: tuple[Any, tuple[str, ...]] = None, ()
    if settings.needs.grouped:
        sets = programmes(evened(X, cells, scale.log_base), genes, settings, remarks)
    if is_clustered(settings) and not experiment.has_groups:
        warn_of_number(experiment, remarks)
    elif is_clustered(settings):
        clusters, telling = as_labels(labels), telling_genes(table, len(y))
        values_of = partial(values_of_all, expression, measured.profile, telling)
        work = partial(find_islands, clusters.codes, values_of)
        with single_threaded_blas:  # So that the number of threads cannot move a verdict.
            islands = once(measured.kept, "islands", [clusters.codes], work)
        experiment = gate(experiment, clusters, islands, joint, remarks)
    if experiment.islands is not None:
        merged, kept = experiment.of_islands(), measured.kept if shares else None
        coarse = sum_islands(expression, grouping_of(merged, cells), table, scale, kept)
        sums = sums._replace(islands=summed(merged, cells, coarse, values, Remarks()))
    design = Design(
        X=X,
        experiment=experiment if len(held) == len(y) else experiment.take(held),
        cells=cells if len(held) == len(y) else cells.iloc[held],
        n_cells=len(y),
        n_case=int(y.sum()) if experiment.case_label is not None else None,
        genes=genes,
        screen=table,
        least_detected=screen.least_share(settings, experiment),
        samples=samples,
        sample_means=sample_means(experiment, samples, found, scale),
        family=plan.family,
        matrix=plan.matrix.name,
        scale=scale,
        embedding_name=embedding_name,
        notes=for_rows(remarks.notes, noun),
        warnings=for_rows(remarks.warnings, noun),
        totals_from=UNCHANGED_GENES if depth and depth.steady is not None else measured.totals_from,
        adjusts_for_depth=joint and "unit" in cells and measured.totals_from == ALL_GENES,
        programmes=sets[0],
        programme_names=sets[1],
    )
    return design if joint else design.with_sums(sums)


def _adjusts_for_amounts(adata: "AnnData", settings: Settings) -> bool:
    return any(
        name not in adata.obs or adata.obs[name].dtype.kind in "iuf" for name in settings.covariates
    )


def _groupings(
    experiment: Experiment, labels: pd.Series, scale: Scale, settings: Settings
) -> dict[str, Any]:
    """Each cell's group, donor and pool, as far as there are any."""
    found: dict[str, Any] = {}
    if experiment.has_groups:
        found["group"] = pd.Categorical.from_codes(experiment.sides, experiment.conditions)
    if experiment.donors is not None:
        found["donor"] = experiment.donors
    splits_pools = not (settings.needs.joint or experiment.by_donor or experiment.event)
    needs_rows = (
        scale.kind == "fraction"
        or scale.zero_is_missing
        or settings.hidden_factors not in ("auto", 0)
    )
    if splits_pools and not needs_rows:
        groups = as_labels(labels).codes if experiment.has_two_groups else experiment.sides
        if (pools := deal_pools(experiment, groups.astype(int), settings.seed)) is not None:
            found["pool"] = pools
    return found


def _against_unchanged_genes(
    measured: Measured, asked: Experiment, settings: Settings
) -> Depth | None:
    depth, profile, scale = measured.depth, measured.profile, measured.scale
    if depth is None or depth.unit is None or measured.totals_from != ALL_GENES:
        return depth
    if not settings.needs.joint and not settings.top_genes:
        return depth  # Its tests measure every change against that of the typical gene.
    sides = asked.factorial.conditions if asked.factorial else two_sides(asked.y)
    steady = steady_shares(
        measured.expression, profile, depth.unit * depth.values, scale.log_base, sides
    )
    # Whoever normalised these values counted the excluded genes too.
    stale = scale.depth == "molecules" and len(profile) < len(measured.genes)
    return depth._replace(steady=steady, stale=stale)


def stored_map(adata: "AnnData", rows: np.ndarray) -> tuple[str, dict[str, np.ndarray]]:
    """The best stored map of the cells. Without one, plots compute principal components."""
    for kind in _EMBEDDINGS:
        for key in sorted(adata.obsm, key=len):
            if kind not in key.lower():
                continue
            points = dense(adata.obsm[key])
            if points.ndim == 2 and points.shape[1] >= 2 and points.dtype.kind in "fiu":
                first, second = points[rows, :2].astype(np.float32).T
                return key.removeprefix("X_").upper(), {"embedding_1": first, "embedding_2": second}
    return "PCA", {}
