"""From an AnnData and settings to a design."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fdrcore.findings import Remarks, via
from fdrcore.io.matrices import sample_rows
from fdrcore.io.sampling import sample_block
from fdrcore.io.values import row_noun
from fdrcore.prepare import screen
from fdrcore.prepare.blocks import count_blocks
from fdrcore.prepare.cells import (
    read_covariates,
    read_exposure,
    require_enough_cells,
)
from fdrcore.prepare.clusters import gate, is_clustered, other_cells
from fdrcore.prepare.composition import (
    ALL_GENES,
    TYPICAL_GENE,
    UNCHANGED_GENES,
    steady_shares,
    typical_totals,
)
from fdrcore.prepare.depth import correct_depth, measure_depth
from fdrcore.prepare.design import Design
from fdrcore.prepare.donors import choose_donors
from fdrcore.prepare.expression import Expression, Tick, cell_totals, incomplete
from fdrcore.prepare.labels import as_labels, column_of
from fdrcore.prepare.plan import in_words, make_plan
from fdrcore.prepare.programmes import with_programmes
from fdrcore.prepare.pseudobulk import donor_evidence, sample_table
from fdrcore.prepare.scale import MIN_PROFILE_WIDTH, Scale, choose_scale
from fdrcore.prepare.settings import Settings
from fdrcore.prepare.summaries import compare_groups, correlations, group_sums
from fdrcore.runtime.arrays import dense
from fdrcore.runtime.memory import require_memory
from fdrcore.runtime.progress import Progress
from fdrcore.text import counted

if TYPE_CHECKING:
    from anndata import AnnData

_PASSES = 3  # the cells' totals, the genes' variances, the chosen genes' values
_DEPTH_PASSES = {"counts": 2, "molecules": 3, "zeros": 1}  # at most
_BYTES_PER_COUNT = 48  # The log value, the count and its square, and a copy on the way.
_EMBEDDINGS = ("umap", "tsne", "draw_graph", "spatial", "pca")


def prepare(adata: "AnnData", settings: Settings, *, progress: Progress | None = None) -> Design:
    """Choose cells and genes, and normalise. `adata` is left unchanged, and may be on disk."""
    remarks = Remarks("preparing")
    matrix, table, status, forced, obs, response, rows, family = make_plan(adata, settings, remarks)

    if settings.drop_missing:
        screen.drop_missing(table, status, incomplete(matrix.values, rows), remarks)
    genes = np.flatnonzero(~np.isin(status, [screen.OTHER_TYPE, screen.ANNOTATION, screen.MISSING]))
    sample = sample_rows(matrix.values)
    scale = choose_scale(
        sample[:, genes], matrix.name, settings, _stored_log_base(adata.uns), remarks
    )
    profile = _counted_genes(genes, status, scale, remarks)
    passes = _PASSES + _DEPTH_PASSES.get(scale.depth or "", 0)
    tick = _ticker(progress, passes * count_blocks(matrix.values))
    totals = cell_totals(
        matrix.values,
        rows,
        profile,
        checked=status == screen.TESTED,
        allow_negative=scale.normalization == "none",
        cell_names=obs.index,
        gene_names=pd.Index(table["feature"]),
        tick=tick,
    )
    may_be_empty = scale.kind == "log" and scale.normalization != "log" and not scale.is_plain_log
    if may_be_empty and (totals == 0).any():
        remarks.warn(
            f"Dropped {counted(int((totals == 0).sum()), 'cell')} with no counts.", "values"
        )
        rows, totals = rows[totals != 0], totals[totals != 0]
        require_enough_cells(response, rows, settings)

    totals_from = ALL_GENES
    if scale.depth == "counts":
        counts = Expression(matrix.values, rows, totals, "none")
        if (typical := typical_totals(counts, sample_block(sample), profile)) is not None:
            totals, totals_from = typical, TYPICAL_GENE
            remarks.note(
                "The rows look like bulk samples, so each one's total is judged by its typical "
                "gene (a median of ratios). A few changed genes then do not shift the others."
            )
    expression = Expression(matrix.values, rows, totals, scale.normalization, tick)

    obs, y = obs.iloc[rows], response.values[rows]
    covariates = read_covariates(obs, settings, y, remarks)
    exposure = read_exposure(obs, settings)
    donor_column, donors, scope = choose_donors(obs, y, settings, remarks)
    depth = measure_depth(expression, profile, obs, scale)
    if depth and depth.unit is not None and totals_from == ALL_GENES:
        steady = steady_shares(expression, profile, depth.unit * depth.values, scale.log_base, y)
        totals_from = totals_from if steady is None else UNCHANGED_GENES
        # Whoever normalised these values counted the excluded genes too.
        stale = scale.depth == "molecules" and len(profile) < len(genes)
        depth = depth._replace(steady=steady, stale=stale)
    correction = correct_depth(depth, y, response, covariates, remarks, thin=settings.needs.joint)
    embedding_name, embedding = stored_map(adata, rows)
    columns = {"row": rows, "total": totals} | embedding | correction.cell_columns
    cells = pd.DataFrame(columns, index=obs.index.astype(str))
    if response.case_label is not None:
        labels = [response.reference_label, response.case_label]
        cells["group"] = pd.Categorical.from_codes(y.astype(int), labels)
    if donors is not None:
        cells["donor"] = donors

    moments = expression.moments(np.flatnonzero(status == screen.TESTED))
    table = screen.apply_screen(table, status, forced, moments, len(y), settings, remarks)
    if scale.kind == "scaled":
        screen.warn_if_standardised(table, remarks)
    tested = table[table["status"] == screen.TESTED]
    if not settings.needs.joint:
        require_memory(
            _BYTES_PER_COUNT * len(y) * tested["detected"].sum(),
            f"Testing each of {len(tested):,} genes in {len(y):,} cells",
            f"Use fewer cells{via('subset')}.",
        )
    X = expression.extract(tested.index.to_numpy(), tested["detected"].to_numpy())
    facts = _gene_facts(tested, X, y, cells, scale)
    samples, codes = sample_table(cells, y)
    design = Design(
        X=X,
        y=y,
        cells=cells,
        covariates=correction.covariates,
        exposure=exposure,
        n_cells=len(y),
        genes=facts,
        screen=table,
        samples=samples,
        sample_means=group_sums(X, codes) / samples["cells"].to_numpy()[:, None],
        response=settings.response,
        family=family,
        case_label=response.case_label,
        reference_label=response.reference_label,
        matrix=matrix.name,
        normalization=scale.normalization,
        scale=scale.kind,
        value_label=scale.label,
        embedding_name=embedding_name,
        donor_column=donor_column,
        scope=scope,
        notes=(),
        warnings=(),
        log_base=float(scale.log_base),
        totals_from=totals_from,
        n_case=None if response.case_label is None else int(y.sum()),
        row_noun=row_noun(sample, adata.n_obs),
    )
    design = replace(design, genes=pd.concat([facts, donor_evidence(design, remarks)], axis=1))
    if settings.needs.grouped:
        design = with_programmes(design, settings, remarks)
    if is_clustered(settings):
        others = partial(other_cells, expression, profile, tested.index.to_numpy())
        design = gate(design, as_labels(column_of(obs, settings.response)), others, remarks)
    return replace(design, **in_words(design.scope, remarks, design.row_noun))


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


def _gene_facts(
    tested: pd.DataFrame, X: Any, y: np.ndarray, cells: pd.DataFrame, scale: Scale
) -> pd.DataFrame:
    names = tested.filter(["feature", "var_name", "gene_id"]).reset_index(drop=True)
    if "group" in cells:
        marginal = compare_groups(X, y, scale)
    else:
        marginal = pd.DataFrame({"correlation": correlations(X, y)})
    return pd.concat([names, marginal], axis=1)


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


def _stored_log_base(uns: Mapping[str, Any]) -> float | None:
    record = uns.get("log1p")
    return float(record.get("base") or np.e) if isinstance(record, Mapping) else None


def _ticker(progress: Progress | None, total: int) -> Tick:
    done = count(1)
    return lambda: progress(next(done), total) if progress else None
