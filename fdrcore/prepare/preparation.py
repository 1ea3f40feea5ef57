"""From an AnnData and settings to a design."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fdrcore.findings import Remarks
from fdrcore.prepare import screen
from fdrcore.prepare.cells import Response, read_covariates, read_exposure, require_enough_cells
from fdrcore.prepare.clusters import gate, is_clustered, values_of_all
from fdrcore.prepare.composition import ALL_GENES, UNCHANGED_GENES, steady_shares
from fdrcore.prepare.depth import Depth, correct_depth
from fdrcore.prepare.design import Design
from fdrcore.prepare.donors import choose_donors
from fdrcore.prepare.expression import no_tick
from fdrcore.prepare.gathering import gather, once
from fdrcore.prepare.labels import as_labels, column_of
from fdrcore.prepare.measuring import Measured, measure
from fdrcore.prepare.plan import Plan, check_arguments, in_words, make_plan
from fdrcore.prepare.pools import covariate_patterns, deal_pools
from fdrcore.prepare.programmes import with_programmes
from fdrcore.prepare.pseudobulk import donor_evidence, sample_means, sample_table
from fdrcore.prepare.scale import TARGET_TOTAL
from fdrcore.prepare.settings import Settings
from fdrcore.prepare.summaries import gene_facts
from fdrcore.prepare.summing import tally_design, units_of
from fdrcore.runtime.arrays import Array, dense
from fdrcore.runtime.progress import Progress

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
    for may_defer in (shared is None and not (settings.needs.joint or settings.top_genes), False):
        remarks = Remarks("preparing")
        plan = make_plan(adata, settings, remarks)
        work = partial(measure, adata, plan, settings, n_jobs, progress, may_defer=may_defer)
        measured = once(shared, "measured", [plan.rows], work)
        if shared is not None:  # The progress bar that it reports to may be another call's.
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
    """None if the totals were left to the tally, and show empty cells or unusable values."""
    scale, response, expression = measured.scale, plan.response, measured.expression
    joint, rows = settings.needs.joint, expression.rows
    require_enough_cells(response, rows, settings)
    obs, y = plan.obs.iloc[rows], response.values[rows]
    covariates = read_covariates(obs, settings, y, remarks)
    donor_column, donors, scope = choose_donors(obs, y, settings, remarks)
    depth = _against_unchanged_genes(measured, y, settings)
    correct = partial(correct_depth, y=y, response=response, remarks=remarks, thin=joint)
    depth_columns, covariates = correct(depth, covariates=covariates)
    embedding_name, embedding = stored_map(adata, rows)
    columns = {"row": rows, "total": expression.totals} | embedding | depth_columns
    cells = pd.DataFrame(columns, index=obs.index.astype(str))
    cells = cells.assign(**_groupings(obs, y, response, donors, covariates, settings))

    gathered = gather(measured, plan, settings, cells, y, remarks, shares=shares)
    if gathered is None:
        return None
    table, found, held, X = gathered
    if not measured.has_totals:
        expression = replace(expression, totals=found.totals)
        counted = Depth(found.totals, "depth", TARGET_TOTAL / found.totals)
        depth_columns, covariates = correct(counted, covariates=covariates)
        cells = cells.assign(total=found.totals, **depth_columns)
    tested = table[table["status"] == screen.TESTED]
    design = Design(
        X=X,  # Of the held cells. The others leave at the end.
        y=y,
        cells=cells,
        covariates=covariates,
        exposure=read_exposure(obs, settings),
        n_cells=len(y),
        genes=gene_facts(tested, found, y, "group" in cells, scale),
        screen=table,
        samples=sample_table(cells),
        sample_means=np.empty((0, len(tested))),
        response=settings.response,
        family=plan.family,
        case_label=response.case_label,
        reference_label=response.reference_label,
        matrix=plan.matrix.name,
        normalization=scale.normalization,
        scale=scale.kind,
        value_label=scale.label,
        embedding_name=embedding_name,
        donor_column=donor_column,
        scope=scope,
        notes=(),
        warnings=(),
        log_base=float(scale.log_base),
        totals_from=UNCHANGED_GENES if depth and depth.steady is not None else measured.totals_from,
        adjusts_for_depth=joint and "unit" in cells and measured.totals_from == ALL_GENES,
        n_case=None if response.case_label is None else int(y.sum()),
        row_noun=measured.row_noun,
    )
    found = tally_design(design) if joint and donors is not None else found
    units = units_of(design, found, remarks)
    if donors is not None:
        evidence = donor_evidence(design, units.donors, remarks)
        genes_table = pd.concat([design.genes, evidence], axis=1)
        design = replace(design, genes=genes_table, sample_means=sample_means(design, found))
    if settings.needs.grouped:
        design = with_programmes(design, settings, remarks)
    if is_clustered(settings):
        values = partial(
            values_of_all,
            expression,
            measured.profile,
            tested.index[design.variable_genes()].to_numpy(),
        )
        design = gate(
            design, as_labels(column_of(obs, settings.response)), values, remarks, measured.kept
        )
    design = replace(design, **in_words(design.scope, remarks, design.row_noun))
    design = design.of_cells(held, X) if len(held) < len(y) else design
    return design if joint else design.with_units(units)


def _groupings(
    obs: pd.DataFrame,
    y: Array,
    response: Response,
    donors: pd.Categorical | None,
    covariates: pd.DataFrame | None,
    settings: Settings,
) -> dict[str, Any]:
    """Each cell's group, donor and pool, as far as there are any."""
    found: dict[str, Any] = {}
    if response.case_label is not None:
        names = [response.reference_label, response.case_label]
        found["group"] = pd.Categorical.from_codes(y.astype(int), names)
    if donors is not None:
        found["donor"] = donors
    splits_pools = "group" in found and not (settings.needs.joint or settings.replicate)
    if splits_pools and (patterns := covariate_patterns(covariates, len(y))) is not None:
        groups = as_labels(column_of(obs, settings.response)).codes.astype(int)
        found["pool"] = deal_pools(groups, patterns, settings.seed)
    return found


def _against_unchanged_genes(measured: Measured, y: Array, settings: Settings) -> Depth | None:
    depth, profile, scale = measured.depth, measured.profile, measured.scale
    if depth is None or depth.unit is None or measured.totals_from != ALL_GENES:
        return depth
    if not settings.needs.joint and not settings.top_genes:
        return depth  # Its tests measure every change against that of the typical gene.
    steady = steady_shares(
        measured.expression, profile, depth.unit * depth.values, scale.log_base, y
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
