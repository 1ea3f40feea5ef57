"""The one path from data to genes that the app, the command line and `tl` share."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from anndata import AnnData

from fdrcore.analysis.programmes import TestedSets, describe_direction, own_changes, programme_table
from fdrcore.analysis.source import Source
from fdrcore.analysis.table import COLUMN_HELP, SURVIVAL_HELP, gene_table
from fdrcore.design import Design
from fdrcore.errors import InputError
from fdrcore.experiment.settings import Settings
from fdrcore.findings import for_rows, via
from fdrcore.glm.results import Fit, Selection
from fdrcore.io import name_of_rows
from fdrcore.question import Outline, Preparation, Question
from fdrcore.runtime.installation import software_versions
from fdrcore.runtime.lazy import Registry
from fdrcore.runtime.progress import Progress
from fdrcore.selection.mirror import MirrorFunction
from fdrcore.text import call_rows
from fdrcore.values.request import check_arguments, read_request

MirrorChoice = str | MirrorFunction

QUESTIONS: Registry[Question] = Registry(
    "fdrcore",
    marginal="marginal.question.QUESTION",
    programmes="analysis.joint.PROGRAMMES",
    conditional="analysis.joint.CONDITIONAL",
)


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """A finished fit. `select` turns it into a gene list at once, as often as wanted."""

    settings: Settings
    design: Design
    fit: Fit
    source: Source | None = None
    versions: Mapping[str, str] = field(default_factory=software_versions)  # that made the fit

    def __repr__(self) -> str:
        return repr(self.design).replace("Design", "Analysis", 1)

    @property
    def question(self) -> Question:
        """Internal: the declaration of `settings.question`."""
        return QUESTIONS[self.settings.question]

    @property
    def is_marginal(self) -> bool:
        """Internal: whether each gene was tested on its own."""
        return self.settings.question == "marginal"

    @property
    def sets(self) -> TestedSets | None:
        """Internal: the programmes that were tested, if any were."""
        return None if self.design.programmes is None else TestedSets.of(self.fit, self.design)

    def required_sets(self) -> TestedSets:
        """Internal: `sets`, or a refusal."""
        if (sets := self.sets) is None:
            raise InputError(
                f"This result has no programmes. Ask for them{via('question', 'programmes')}."
            )
        return sets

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
        """Internal: as if it had been run with this `min_fold_change`."""
        if fold == self.settings.min_fold_change:
            return self
        settings = replace(self.settings, min_fold_change=fold)
        claim = self.question.claim(self.design.experiment, settings)
        return replace(self, settings=settings, fit=self.fit.beyond(fold, claim))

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
        if self.analysis.sets is None:
            return list(self.selection.names)
        return list(self.table["feature"][self.table["selected"]])

    @property
    def summary(self) -> str:
        """The verdict, which every front end and export shows as it is."""
        design = self.analysis.design
        where = ", in these cells" * design.experiment.passes_over_donors
        return self.selection.verdict.summary(design.doubt, where)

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
        analysis = self.analysis
        return gene_table(
            self.selection, analysis.fit, analysis.design, analysis.sets, analysis.question
        )

    @cached_property
    def programmes(self) -> pd.DataFrame:
        """One row per tested programme, strongest first, with its genes."""
        return programme_table(self.selection, self.analysis.required_sets(), self.analysis.design)

    @property
    def selected_programmes(self) -> pd.DataFrame:
        """Internal: the selected rows of `programmes`."""
        return self.programmes[self.programmes["selected"]]

    @property
    def described_programmes(self) -> list[tuple[str, str]]:
        """Internal: any selected programmes in words, as a name and direction, and the genes."""
        if self.analysis.design.programmes is None or not self.names:
            return []
        return [
            (f"{row.programme} ({describe_direction(row)})", ", ".join(row.genes))
            for row in self.selected_programmes.itertuples()
        ]

    @cached_property
    def programme_scores(self) -> pd.DataFrame:
        """Cells by selected programmes: the mean of the standardised genes, each with its sign."""
        return self.analysis.required_sets().scores(self.analysis.design, self.selection.names)

    @property
    def column_help(self) -> dict[str, str]:
        """Internal: what each column means for this question."""
        design = self.analysis.design
        meanings = COLUMN_HELP | self.analysis.question.column_help(design)
        if design.experiment.event:
            meanings |= SURVIVAL_HELP
        noun = design.experiment.row_noun
        return {name: call_rows(text, noun) for name, text in meanings.items()}

    @property
    def effect_is_fold_change(self) -> bool:
        """Internal: whether the table has the same column under both names."""
        return self.table["effect"].equals(self.table.get("log2_fold_change"))

    @cached_property
    def opposed(self) -> pd.Series:
        """Internal: the genes whose direction in the joint model opposes their own change."""
        table = self.table
        if self.analysis.is_marginal:
            return table["selected"] & False
        return (table["effect"] * own_changes(table) < 0) & table["selected"]

    @cached_property
    def units(self) -> np.ndarray:
        """Internal: for each row of `table`, the feature of the fit that speaks for it."""
        sets, genes = self.analysis.sets, self.table.index.to_numpy()
        return genes if sets is None else sets.best_for_genes(self.selection)[genes]

    @property
    def evidence(self) -> tuple[np.ndarray, str]:
        """Internal: for each row of `table`, its height in a volcano plot; and the axis title."""
        rule = self.selection.applied.rule
        if not (found := self.analysis.fit.plotted_evidence(rule)):
            return self.selection.scores[self.units], rule.score
        values = self.table[found[0]].to_numpy()
        return np.abs(values) if found[0] == "z" else values, found[1]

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
    adata: AnnData,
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
    prepared = prepare(adata, settings, n_jobs=n_jobs, progress=progress)
    return fit_design(
        prepared, settings, n_jobs=n_jobs, progress=progress, preview=preview, source=source
    )


def outline(adata: AnnData, settings: Settings) -> Outline:
    """What a run would do. It checks the settings, and looks at a sample of the values."""
    check_arguments(adata, settings)
    with _calling_rows(lambda: name_of_rows(adata)):
        return QUESTIONS[settings.question].outline(read_request(adata, settings))


def prepare(adata: AnnData, settings: Settings, **running: Any) -> Preparation:
    """Choose rows and genes, and normalise. `adata` is left unchanged, and may be on disk.

    `running` takes `n_jobs`, `progress` and `shared`: calls that differ only in their case can
    pass the same dictionary, to do the rest just once.
    """
    check_arguments(adata, settings)
    with _calling_rows(lambda: name_of_rows(adata)):
        return QUESTIONS[settings.question].prepare(read_request(adata, settings, **running))


def fit_design(
    prepared: Preparation | Design,
    settings: Settings,
    *,
    n_jobs: int = -1,
    progress: Progress | None = None,
    preview: Callable[[Analysis], None] | None = None,
    source: Source | None = None,
) -> Analysis:
    """Answer the question. A design alone, as an analysis keeps it, must hold all its cells."""
    prepared = Preparation(prepared) if isinstance(prepared, Design) else prepared
    design, answer = prepared.design, QUESTIONS[settings.question].answer
    if prepared.sums is None:
        design.require_all_cells()
    show = (lambda so_far: preview(Analysis(settings, design, so_far, source))) if preview else None
    with _calling_rows(lambda: design.experiment.row_noun):
        fit = answer(prepared, settings, n_jobs=n_jobs, progress=progress, preview=show)
    return Analysis(settings, design, fit, source)


@contextmanager
def _calling_rows(noun: Callable[[], str]) -> Iterator[None]:
    """Reword refusals, which speak of cells, with the rows' noun. That is found only if needed."""
    try:
        yield
    except InputError as error:
        if "cell" not in error.finding.template or (found := noun()) == "cell":
            raise
        raise InputError(call_rows(error.finding.template, found)) from None
