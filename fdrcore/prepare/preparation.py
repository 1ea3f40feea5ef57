"""From an AnnData and settings to a design."""

import threading
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from fdrcore.findings import Remarks, via
from fdrcore.prepare import screen
from fdrcore.prepare.blocks import is_by_column, stored_entries
from fdrcore.prepare.cells import read_covariates, read_exposure, require_enough_cells
from fdrcore.prepare.clusters import gate, is_clustered, values_of_all
from fdrcore.prepare.composition import ALL_GENES, UNCHANGED_GENES, steady_shares
from fdrcore.prepare.depth import Depth, correct_depth
from fdrcore.prepare.design import Design, plotted_cells
from fdrcore.prepare.donors import choose_donors
from fdrcore.prepare.expression import Expression
from fdrcore.prepare.labels import as_labels, column_of
from fdrcore.prepare.measuring import Measured, measure
from fdrcore.prepare.plan import Plan, check_arguments, in_words, make_plan
from fdrcore.prepare.pools import covariate_patterns, deal_pools
from fdrcore.prepare.programmes import with_programmes
from fdrcore.prepare.pseudobulk import donor_evidence, sample_means, sample_table
from fdrcore.prepare.scale import TARGET_TOTAL
from fdrcore.prepare.settings import Settings
from fdrcore.prepare.summaries import gene_facts
from fdrcore.prepare.summing import tally_design, tally_labels, units_of
from fdrcore.prepare.tally import Labels, Request, Tally, tally, tally_bytes, tally_case
from fdrcore.runtime.arrays import Array, dense
from fdrcore.runtime.memory import require_memory
from fdrcore.runtime.progress import Progress

if TYPE_CHECKING:
    from anndata import AnnData

Value = TypeVar("Value")

# Past this, a question that needs only sums keeps just a sample of the cells, for plots.
MOST_HELD_ENTRIES = 60_000_000
_BYTES_PER_COUNT = 48  # The log value, the count and its square, and a copy on the way.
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
        measured = _once(shared, "measured", [plan.rows], work)
        for finding in (*measured.remarks.notes, *measured.remarks.warnings):
            remarks.add(finding)
        design = _design(adata, settings, plan, measured, remarks, shares=shared is not None)
        if design is not None:
            return design
    raise AssertionError("With the totals known, there is a design.")


def _once(
    kept: dict[str, Any] | None, name: str, inputs: list[Array], work: Callable[[], Value]
) -> Value:
    if kept is None:
        return work()
    with kept.setdefault(f"{name} lock", threading.Lock()):
        last = kept.get(name)
        if last is None or not all(map(np.array_equal, last[0], inputs)):
            last = kept[name] = inputs, work()
    return last[1]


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
    kept, scale, response = measured.kept if shares else None, measured.scale, plan.response
    expression = measured.expression
    if shares:  # The progress bar that it reports to may be another call's.
        expression = replace(expression, tick=Expression.tick)
    rows, joint = expression.rows, settings.needs.joint
    require_enough_cells(response, rows, settings)
    obs, y = plan.obs.iloc[rows], response.values[rows]
    covariates = read_covariates(obs, settings, y, remarks)
    donor_column, donors, scope = choose_donors(obs, y, settings, remarks)
    depth = _against_unchanged_genes(expression, measured, y, settings)

    def corrected(depth: Depth | None) -> tuple[dict[str, Array], pd.DataFrame | None]:
        return correct_depth(depth, y, response, covariates, remarks, thin=joint)

    depth_columns, adjusted_for = corrected(depth)
    embedding_name, embedding = stored_map(adata, rows)
    columns = {"row": rows, "total": expression.totals} | embedding | depth_columns
    cells = pd.DataFrame(columns, index=obs.index.astype(str))
    if response.case_label is not None:
        names = [response.reference_label, response.case_label]
        cells["group"] = pd.Categorical.from_codes(y.astype(int), names)
    if donors is not None:
        cells["donor"] = donors
    patterns = covariate_patterns(adjusted_for, len(y))
    if not (joint or settings.replicate or patterns is None or response.case_label is None):
        groups = as_labels(column_of(obs, settings.response)).codes.astype(int)
        cells["pool"] = deal_pools(groups, patterns, settings.seed)

    from_sums = not joint and (bool(settings.replicate) or "pool" in cells)
    is_large = stored_entries(plan.matrix.values) * len(y) / adata.n_obs > MOST_HELD_ENTRIES
    held = plotted_cells(y, "group" in cells) if from_sums and is_large else np.arange(len(y))
    labels = tally_labels(cells.filter(["group"]) if joint else cells, y)
    # Taking a sample on the way saves reading the file again.
    on_the_way = len(held) < len(y) and not shares and not is_by_column(plan.matrix.values)
    labels.held[held] = on_the_way
    found = _tally(expression, measured, labels, "group" not in cells, kept)
    if not measured.has_totals:
        if found.faults.any() or not found.totals.all():
            return None
        expression = replace(expression, totals=found.totals)
        depth_columns, adjusted_for = corrected(
            Depth(found.totals, "depth", TARGET_TOTAL / found.totals)
        )
        cells = cells.assign(total=found.totals, **depth_columns)

    status = measured.status
    table = screen.apply_screen(
        plan.table, status, plan.forced, found.moments(), len(y), settings, remarks
    )
    if scale.kind == "scaled":
        screen.warn_if_standardised(table, remarks)
    tested = table[table["status"] == screen.TESTED]
    genes, detected = tested.index.to_numpy(), tested["detected"].to_numpy()
    found = found.of_genes(np.searchsorted(np.flatnonzero(status == screen.TESTED), genes))
    if not joint:
        require_memory(
            _BYTES_PER_COUNT * len(held) * detected.sum() * (0.25 if from_sums else 1),
            f"Testing each of {len(tested):,} genes in {len(y):,} cells",
            f"Use fewer cells{via('subset')}.",
        )
    if on_the_way:
        X = sparse.vstack(found.held, format="csr")
    else:
        X = _once(
            kept, "X", [held, genes], lambda: expression.of_cells(held).extract(genes, detected)
        )
    samples = sample_table(cells)
    design = Design(
        X=X,  # Of the held cells. The others leave at the end.
        y=y,
        cells=cells,
        covariates=adjusted_for,
        exposure=read_exposure(obs, settings),
        n_cells=len(y),
        genes=gene_facts(tested, found, y, "group" in cells, scale),
        screen=table,
        samples=samples,
        sample_means=np.empty((0, len(genes))),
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
            values_of_all, expression, measured.profile, genes[design.variable_genes()]
        )
        design = gate(
            design, as_labels(column_of(obs, settings.response)), values, remarks, measured.kept
        )
    design = replace(design, **in_words(design.scope, remarks, design.row_noun))
    design = design.of_cells(held, X) if len(held) < len(y) else design
    return design if joint else design.with_units(units)


def _against_unchanged_genes(
    expression: Expression, measured: Measured, y: Array, settings: Settings
) -> Depth | None:
    depth, profile, scale = measured.depth, measured.profile, measured.scale
    if depth is None or depth.unit is None or measured.totals_from != ALL_GENES:
        return depth
    if not settings.needs.joint and not settings.top_genes:
        return depth  # Its tests measure every change against that of the typical gene.
    steady = steady_shares(expression, profile, depth.unit * depth.values, scale.log_base, y)
    # Whoever normalised these values counted the excluded genes too.
    stale = scale.depth == "molecules" and len(profile) < len(measured.genes)
    return depth._replace(steady=steady, stale=stale)


def _tally(
    expression: Expression,
    measured: Measured,
    labels: Labels,
    numeric: bool,
    kept: dict[str, Any] | None,
) -> Tally:
    columns, scale = np.flatnonzero(measured.status == screen.TESTED), measured.scale
    base = scale.log_base if scale.kind == "log" else None
    request = Request(columns, base, numeric, finds_totals=not measured.has_totals)
    require_memory(
        3 * tally_bytes(labels, len(columns)),
        f"Summing {len(columns):,} genes for each donor and batch",
        f"Use the cells of fewer donors{via('subset')}.",
    )
    if kept is None or numeric:
        return tally(expression, labels, request)
    together = labels._replace(side=np.zeros_like(labels.side))
    whole = _once(kept, "whole", list(labels[1:5]), lambda: tally(expression, together, request))
    return tally_case(expression, labels, request, whole)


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
