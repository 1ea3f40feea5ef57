"""Starts a visitor's runs, and keeps every one that gave an answer."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any

from dashboard import draft
from dashboard.jobs import Job
from dashboard.state import Dataset, Visitor
from fdrcore import InputError
from fdrcore.analysis import QUESTIONS, Analysis, Batch, BatchResult, Source, analyze, run_batch
from fdrcore.experiment import Settings, columns_in_use
from fdrcore.export import load, title
from fdrcore.glm import MIRROR_FUNCTIONS

FIT = "fit"
CUSTOM_F = "custom"
Answer = Analysis | Batch
# What a visitor chose about one data set's results, and would mislead about another's.
_OF_ONE_DATA_SET = ("gene", "f", "formula", "valid_formula", "offset", "search")


@dataclass(frozen=True)
class Inputs:
    """All that a run depends on."""

    data: object  # The data set's key.
    source: Source
    settings: tuple[Settings, ...]
    batch_column: str | None


@dataclass(eq=False)
class Run:
    inputs: Inputs | None  # None for a reopened analysis, as is `dataset`.
    dataset: Dataset | None
    questions: tuple[str, ...]
    focus: str  # The question to open on.
    answers: dict[str, Answer] = field(default_factory=dict)  # Filled as they arrive.
    refusals: dict[str, InputError] = field(default_factory=dict)
    in_hand: str | None = None

    @property
    def made_columns(self) -> list[str]:
        return [each.column for each in self.inputs.source.labels] if self.inputs else []

    @property
    def title(self) -> str:
        return title(next(iter(self.answers.values())), question=False)


def inputs(visitor: Visitor) -> Inputs:
    dataset, asked = draft.dataset(visitor), tuple(draft.questions(visitor).values())
    column = draft.batch_column(visitor)
    used = {*columns_in_use(asked[0]), column}
    source = replace(
        dataset.source, labels=[each for each in dataset.source.labels if each.column in used]
    )
    return Inputs(dataset.key, source, asked, column)


def start(visitor: Visitor) -> None:
    """Answer the questions in the background. The last run stays on show until the first is in."""
    dataset, asked = draft.dataset(visitor), inputs(visitor)
    names = tuple(settings.question for settings in asked.settings)
    focus = visitor.settings.get("question")
    run = Run(asked, dataset, names, focus if focus in names else names[0])

    def work(job: Job) -> None:
        for settings in asked.settings:
            run.in_hand, job.preview = settings.question, None
            try:
                answer = _answer(dataset, asked, settings, job)
            except InputError as refusal:
                run.refusals[settings.question] = refusal
                continue
            job.progress(1, 1)  # Raises after Cancel.
            run.answers = {**run.answers, settings.question: answer}
            if len(run.answers) == 1:
                _keep(visitor, run)
        if not run.answers:
            raise run.refusals[run.focus]

    visitor.values["running"] = run
    visitor.start(FIT, "Starting", work)


def _answer(dataset: Dataset, asked: Inputs, settings: Settings, job: Job) -> Answer:
    label = QUESTIONS[settings.question].noun.capitalize()
    job.begin(label, steady=asked.batch_column is not None)
    options: dict[str, Any] = {"progress": job.progress, "source": asked.source}
    if asked.batch_column is None:
        return _named(
            analyze(
                dataset.adata,
                settings,
                preview=lambda so_far: setattr(job, "preview", so_far),
                **options,
            )
        )
    by = None if asked.batch_column == settings.response else asked.batch_column
    batch = run_batch(
        dataset.adata,
        settings,
        by=by,
        _at=lambda group: setattr(job, "label", f"{label}: {group}"),
        **options,
    )
    return replace(batch, analyses={group: _named(each) for group, each in batch.analyses.items()})


def _named(analysis: Analysis) -> Analysis:
    """Uploaded gene sets are on the visitor's own machine, somewhere: a script gives their name."""
    path = analysis.settings.gene_sets
    return replace(
        analysis, settings=replace(analysis.settings, gene_sets=path and Path(path).name)
    )


def open_saved(visitor: Visitor, file: Path | IO[bytes]) -> None:
    result = load(file)
    if isinstance(result, BatchResult):
        answer: Answer = Batch(
            result.by,
            {label: each.analysis for label, each in result.results.items()},
            result.skipped,
        )
        result = next(iter(result.results.values()))
    else:
        answer = result.analysis
    if FIT in visitor.jobs:
        visitor.jobs.pop(FIT).cancel()
    question = result.analysis.settings.question
    _keep(visitor, Run(None, None, (question,), question, {question: answer}))
    visitor.values.update(q=result.q, offset=result.offset, f=result.f)
    if result.f not in MIRROR_FUNCTIONS:
        visitor.values.update(f=CUSTOM_F, formula=result.f, valid_formula=result.f)


def history(visitor: Visitor) -> list[Run]:
    return visitor.values.setdefault("runs", [])


def latest(visitor: Visitor) -> Run | None:
    """The run on show: the newest, unless the visitor has reopened another."""
    job = visitor.jobs.get(FIT)
    if job is not None and job.status == "done":
        visitor.jobs.pop(FIT, None)
    return visitor.values.get("run")


def running(visitor: Visitor) -> tuple[Run, Job] | None:
    job = visitor.jobs.get(FIT)
    return (visitor.values["running"], job) if job is not None and job.running else None


def reopen(visitor: Visitor, run: Run) -> None:
    before = visitor.values.get("run")
    if before and not (before.inputs and run.inputs and before.inputs.data is run.inputs.data):
        for key in _OF_ONE_DATA_SET:
            visitor.values.pop(key, None)
    markers = any(isinstance(each, Batch) and each.by is None for each in run.answers.values())
    visitor.values.update(run=run, answer=run.focus, batch_view=None, up_only=markers)


def forget(visitor: Visitor, run: Run) -> None:
    history(visitor).remove(run)
    reopen(visitor, history(visitor)[-1])


def _keep(visitor: Visitor, run: Run) -> None:
    history(visitor).append(run)
    reopen(visitor, run)


def is_out_of_date(visitor: Visitor, run: Run) -> bool:
    """An earlier or a reopened run stands by itself, whatever else is loaded."""
    if run.inputs is None or run is not history(visitor)[-1]:
        return False
    try:
        return run.inputs != inputs(visitor)
    except InputError:
        return True
