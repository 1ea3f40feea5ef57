"""The one path from data to genes that the app, the command line and `tl` share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fdrcore.analysis.programmes import best_units, own_changes, programme_table, scores
from fdrcore.analysis.shapes import factorial_help
from fdrcore.analysis.source import Source
from fdrcore.analysis.table import COLUMN_HELP, SURVIVAL_HELP, gene_table
from fdrcore.errors import InputError, calling_rows
from fdrcore.experiment.settings import Settings
from fdrcore.findings import for_rows
from fdrcore.glm.results import Fit, Selection
from fdrcore.prepare.design import Design
from fdrcore.prepare.preparation import prepare
from fdrcore.questions import QUESTIONS
from fdrcore.questions.base import Question
from fdrcore.runtime.installation import software_versions
from fdrcore.runtime.progress import Progress
from fdrcore.selection.mirror import MirrorFunction
from fdrcore.text import call_rows

if TYPE_CHECKING:
    from anndata import AnnData

MirrorChoice = str | MirrorFunction


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """A finished fit. `select` turns it into a gene list at once, as often as wanted."""

    settings: Settings
    design: Design
    fit: Fit
    source: Source | None = None
    versions: Mapping[str, str] = field(default_factory=software_versions)  # that made the fit

    def __post_init__(self) -> None:
        # Here, so that a fit's sets can never be read as the programmes that it began with.
        object.__setattr__(self, "design", self.design.with_units_of(self.fit))

    def __repr__(self) -> str:
        return repr(self.design).replace("Design", "Analysis", 1)

    @property
    def question(self) -> Question:
        """Internal: the declaration of `settings.question`."""
        return QUESTIONS[self.settings.question]

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done to the data, and what each "auto" chose."""
        return self.design.notes + self.fit.notes

    @property
    def warnings(self) -> tuple[str, ...]:
        """What may make the result misleading."""
        return self.design.warnings + self.fit.warnings

    @property
    def scope(self) -> str:
        """Whether the result is about these cells or about donors in general."""
        return self.design.experiment.scope

    @property
    def model(self) -> str:
        """What was fitted, in a sentence or two."""
        return self.question.model(self.design, self.settings, self.fit)

    @property
    def formula(self) -> str:
        """The model as R writes it, such as "~ batch + condition". It is for reading only."""
        return self.question.formula(self.design, self.fit)

    def beyond(self, fold: float) -> "Analysis":
        """Internal: as if it had been run with this `min_fold_change`. Needs `fit.changes`."""
        if fold == self.settings.min_fold_change:
            return self
        settings = replace(self.settings, min_fold_change=fold)
        claim = self.question.claim(self.design.experiment, settings)
        return replace(self, settings=settings, fit=replace(self.fit.beyond(fold), claim=claim))

    def select(self, q: float = 0.1, f: MirrorChoice = "product", offset: int = 1) -> "Result":
        """The genes selected at false discovery rate `q`. Nothing is refitted."""
        return Result(self, self.fit.select(q=q, f=f, offset=offset), float(q), f, int(offset))


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A gene list, with the analysis it came from."""

    analysis: Analysis
    selection: Selection
    q: float
    f: MirrorChoice
    offset: int

    def __repr__(self) -> str:
        return f"Result({len(self.names)} genes at q={self.q:g})"

    @property
    def names(self) -> list[str]:
        """The selected genes, strongest first."""
        if self.analysis.design.programmes is None:
            return list(self.selection.names)
        return list(self.table["feature"][self.table["selected"]])

    @property
    def summary(self) -> str:
        """The verdict, which every front end and export shows as it is."""
        return self.selection.verdict.summary(self.analysis.design.doubt)

    @property
    def basis(self) -> str:
        """Internal: the verdict's fine print."""
        return self.selection.verdict.basis()

    @property
    def indistinct(self) -> list[tuple[str, ...]]:
        """For labels from clustering: the sets of clusters that are not shown to be distinct."""
        return list(self.analysis.design.experiment.indistinct)

    @property
    def is_promised(self) -> bool:
        """Internal: whether the verdict promises the error rate."""
        return not (self.selection.verdict.doubt() or self.analysis.design.doubt)

    @property
    def advice(self) -> tuple[str, ...]:
        """What to try when nothing is selected."""
        return for_rows(self.selection.advice, self.analysis.design.experiment.row_noun)

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row per tested gene, strongest first. The index is the gene's column in the fit."""
        return gene_table(self.selection, self.analysis.fit, self.analysis.design)

    @cached_property
    def programmes(self) -> pd.DataFrame:
        """One row per tested programme, strongest first, with its genes."""
        return programme_table(self.selection, self.analysis.design)

    @property
    def selected_programmes(self) -> pd.DataFrame:
        """Internal: the selected rows of `programmes`."""
        return self.programmes[self.programmes["selected"]]

    @cached_property
    def programme_scores(self) -> pd.DataFrame:
        """Cells by selected programmes: the mean of the standardised genes, each with its sign."""
        return scores(self.analysis.design, self.selection.names)

    @property
    def column_help(self) -> dict[str, str]:
        """Internal: what each column means for this question."""
        meanings = COLUMN_HELP | {"effect": self.analysis.question.effect}
        meanings |= factorial_help(self.analysis.design)
        if self.analysis.design.experiment.event:
            meanings |= SURVIVAL_HELP
        return {
            name: call_rows(text, self.analysis.design.experiment.row_noun)
            for name, text in meanings.items()
        }

    @cached_property
    def opposed(self) -> pd.Series:
        """Internal: the genes whose direction in the joint model opposes their own change."""
        table = self.table
        if self.analysis.fit.gene_test:
            return table["selected"] & False
        return (table["effect"] * own_changes(table) < 0) & table["selected"]

    @cached_property
    def units(self) -> np.ndarray:
        """Internal: for each row of `table`, the feature of the fit that speaks for it."""
        return best_units(self.selection, self.analysis.design)[self.table.index]

    @property
    def f_text(self) -> str:
        """`f` for files and generated code, which cannot hold a Python function."""
        if not isinstance(self.f, str):
            raise InputError(
                "A Python function cannot be written to a file. Give f as a formula, such as "
                '"sqrt(u*v)", and select again: no refit is needed.'
            )
        return self.f


def analyze(
    adata: "AnnData",
    settings: Settings,
    *,
    n_jobs: int = -1,
    progress: Progress | None = None,
    preview: Callable[[Analysis], None] | None = None,
    source: Source | None = None,
) -> Analysis:
    """Prepare the data and fit the model: the slow step, needed once.

    `progress(done, total)` is called as the work goes on, and restarts from 0 with each stage.
    `preview` receives provisional analyses as splits arrive. `adata` is not changed.
    """
    design = prepare(adata, settings, n_jobs=n_jobs, progress=progress)
    return fit_design(
        design, settings, n_jobs=n_jobs, progress=progress, preview=preview, source=source
    )


def fit_design(
    design: Design,
    settings: Settings,
    *,
    n_jobs: int = -1,
    progress: Progress | None = None,
    preview: Callable[[Analysis], None] | None = None,
    source: Source | None = None,
) -> Analysis:
    if design.sums is None:
        design.require_all_cells()
    question, design = QUESTIONS[settings.question], design.as_prepared()

    def wrap(fitted: Fit) -> Analysis:
        notes, warnings = (
            for_rows(each, design.experiment.row_noun) for each in (fitted.notes, fitted.warnings)
        )
        fitted = replace(
            fitted,
            claim=question.claim(design.experiment, settings),
            withheld=design.experiment.withheld,
            notes=notes,
            warnings=warnings,
        )
        return Analysis(settings, design.with_sums(None), fitted, source)

    show = (lambda so_far: preview(wrap(so_far))) if preview else None
    with calling_rows(lambda: design.experiment.row_noun):
        fit = question.answer(design, settings, n_jobs=n_jobs, progress=progress, preview=show)
    return wrap(fit)
