"""The same question for every cell type, or every group against the rest."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any

import pandas as pd
from anndata import AnnData

from fdrcore.analysis.result import (
    QUESTIONS,
    Analysis,
    MirrorChoice,
    Result,
    fit_design,
    outline,
    prepare,
)
from fdrcore.analysis.source import Source
from fdrcore.design import Design
from fdrcore.errors import InputError
from fdrcore.experiment.labels import (
    MAX_GROUPS,
    as_labels,
    column_of,
    label_sizes,
    match_labels,
    require_two_groups,
)
from fdrcore.experiment.response import subset_mask
from fdrcore.experiment.settings import Settings
from fdrcore.findings import Finding, via
from fdrcore.glm.results import Fit
from fdrcore.matrix.blocks import is_on_disk
from fdrcore.matrix.layers import get_matrix
from fdrcore.runtime.parallel import run_tasks
from fdrcore.runtime.progress import Progress
from fdrcore.values.request import Memo, check_arguments


@dataclass(frozen=True, eq=False)
class Batch:
    """One analysis per label, and the reason for each label that has none."""

    by: str | None
    analyses: dict[str, Analysis]
    skipped: dict[str, Finding]

    def beyond(self, fold: float) -> "Batch":
        """Internal: as if the batch had been run with this `min_fold_change`."""
        return replace(self, analyses={at: each.beyond(fold) for at, each in self.analyses.items()})

    def select(self, q: float = 0.1, f: MirrorChoice = "product", offset: int = 1) -> "BatchResult":
        """One gene list per label. The false discovery rate holds within each list."""
        results = {label: each.select(q, f, offset) for label, each in self.analyses.items()}
        return BatchResult(results, self.skipped, self.by)


@dataclass(frozen=True, eq=False)
class BatchResult:
    results: dict[str, Result]
    skipped: dict[str, Finding]
    by: str | None = None

    @cached_property
    def table(self) -> pd.DataFrame:
        """All gene tables, one below the other, with the label in the column `batch`."""
        tables = [result.table.assign(batch=label) for label, result in self.results.items()]
        table = pd.concat(tables, ignore_index=True)
        table.insert(2, "batch", table.pop("batch"))
        return table

    @property
    def indistinct(self) -> list[tuple[str, ...]]:
        """For labels from clustering: the sets of clusters that are not shown to be distinct."""
        return list(dict.fromkeys(each for it in self.results.values() for each in it.indistinct))

    @property
    def summary(self) -> pd.DataFrame:
        """One row per label, the skipped ones last with the reason. `cells` are the label's own."""
        rows: list[tuple[str, int | None, int | None, str, str]] = []
        for label, result in self.results.items():
            design, note = result.analysis.design, " ".join(result.analysis.warnings)
            cells = design.n_cells if self.by else design.n_case or design.n_cells
            rows.append((label, cells, len(result.names), result.selection.rule, note))
        rows += [(label, None, None, "", f"Skipped. {why}") for label, why in self.skipped.items()]
        table = pd.DataFrame(rows, columns=["batch", "cells", "selected", "rule", "note"])
        return table.astype({"cells": "Int64", "selected": "Int64"})

    def heatmap(self, max_genes: int = 60) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Effects (NaN where not tested) and selection marks, as genes x labels."""
        # Taking genes by rank gives every label its share of the rows.
        best = self.table[self.table["selected"]].sort_values("rank", kind="stable")
        genes = best.drop_duplicates("feature").head(max_genes).sort_index()["feature"]
        effects, selected = (
            self.table.pivot(index="feature", columns="batch", values=column).reindex(
                index=genes, columns=list(self.results)
            )
            for column in ("effect", "selected")
        )
        return effects, selected.eq(True)


def run_batch(
    adata: AnnData,
    settings: Settings,
    *,
    by: str | None = None,
    n_jobs: int = -1,
    progress: Progress | None = None,
    source: Source | None = None,
    _at: Callable[[str], None] = lambda label: None,  # Internal: told of the label in hand.
) -> Batch:
    """Run `settings` within each label of the column `by`.

    Without `by`, each group of the response takes its turn as the case. A label that cannot be
    analysed, for want of cells say, is skipped with the reason.
    """
    check_arguments(adata, settings)
    variants = _variants(adata, settings, by)
    fit_steps = QUESTIONS[settings.question].fit_steps
    total, labels = (1 + fit_steps) * len(variants), list(variants)
    shares = by is None and settings.reference is None  # Every group then has the same cells.
    shared: Memo | None = {} if shares else None
    jobs: dict[str, tuple[Design, Settings]] = {}
    outcomes: dict[str, Analysis | Finding] = {}

    def report(done: int) -> None:
        if progress:
            progress(done, total)

    def begin(label: str, **running: Any) -> Design | Analysis | Finding:
        """A design; or the analysis at once, if that comes from sums too large to keep."""
        try:
            ready = prepare(adata, variants[label], n_jobs=n_jobs, shared=shared, **running)
            if not ready.sums:
                return ready.design
            return fit_design(ready, variants[label], n_jobs=n_jobs, source=source)
        except InputError as error:
            return error.finding

    # Once the first has done what they share, groups in memory can go side by side.
    in_turn = 1 if shares and not is_on_disk(get_matrix(adata, settings.layer).values) else None
    first, later = labels[:in_turn], labels[len(labels[:in_turn]) :]
    in_order = (
        begin(each, progress=lambda *_: report(len(jobs) + len(outcomes))) for each in first
    )
    side_by_side = run_tasks(lambda _, label: begin(label), None, later, n_jobs=n_jobs, here=True)
    with closing(side_by_side):
        begun = chain(in_order, side_by_side)
        for done, label in enumerate(labels):
            _at(label)
            report(done)
            if isinstance(found := next(begun), Design):
                jobs[label] = found, variants[label]
            else:
                outcomes[label] = found

    def fitting(done: int, _: int) -> None:
        if done < len(jobs):
            _at(list(jobs)[done])
        report(total - fit_steps * (len(jobs) - done))

    fits = run_tasks(_fit_one, jobs, list(jobs), n_jobs=n_jobs, progress=fitting)
    for (label, (design, variant)), fitted in zip(jobs.items(), fits, strict=True):
        outcomes[label] = (
            fitted if isinstance(fitted, Finding) else Analysis(variant, design, fitted, source)
        )
    ordered = [(label, outcomes[label]) for label in labels]
    skipped = {label: each for label, each in ordered if isinstance(each, Finding)}
    analyses = {label: each for label, each in ordered if isinstance(each, Analysis)}
    if not analyses:
        label, reason = next(iter(skipped.items()))
        raise InputError(
            f"No part of the batch could be analysed. For '{label}': {reason.template}"
        )
    return Batch(by, analyses, skipped)


def _variants(adata: AnnData, settings: Settings, by: str | None) -> dict[str, Settings]:
    if by == settings.response:
        raise InputError(
            f"'{by}' is the response, so it does not vary within its own groups. To compare each "
            f"group with the rest, run the batch without that column{via('by')}."
        )
    name, obs = by or settings.response, adata.obs
    sizes = label_sizes(as_labels(column_of(obs, name))[subset_mask(obs, settings)])
    if not 0 < len(sizes) <= MAX_GROUPS:
        raise InputError(
            f"'{name}' has {len(sizes):,} different values, and a batch takes 1 to {MAX_GROUPS}. "
            "Choose a column of cell types or groups."
        )
    if by is not None:
        outline(adata, settings)  # A mistake common to all parts is reported once, as itself.
        return {
            label: replace(settings, subset=dict(settings.subset) | {by: label})
            for label in sizes.index
        }
    require_two_groups(sizes, name)
    reference = match_labels(settings.reference or (), list(sizes.index), name)
    if len(reference) == len(sizes):
        raise InputError(f"Every group of '{name}' is in the reference. Leave one to compare.")
    return {label: replace(settings, case=label) for label in sizes.index if label not in reference}


def _fit_one(jobs: dict[str, tuple[Design, Settings]], label: str) -> Fit | Finding:
    try:
        return fit_design(*jobs[label]).fit
    except InputError as error:
        return error.finding
