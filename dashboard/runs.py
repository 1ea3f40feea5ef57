"""Starts the visitor's fit, and keeps the last one that finished."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO

from dashboard import draft
from dashboard.jobs import Job
from dashboard.state import Dataset, Visitor
from fdrcore import InputError
from fdrcore.analysis import Analysis, Batch, analyze, run_batch
from fdrcore.glm import MIRROR_FUNCTIONS
from fdrcore.prepare import Settings

FIT = "fit"
CUSTOM_F = "custom"


@dataclass(frozen=True)
class Inputs:
    """All that a fit depends on. Data sets compare by identity."""

    dataset: Dataset | None
    settings: Settings | None
    batch_column: str | None


@dataclass(frozen=True, eq=False)
class Run:
    inputs: Inputs
    outcome: Analysis | Batch
    dataset: Dataset | None  # None for a reopened analysis


def inputs(visitor: Visitor) -> Inputs:
    try:
        settings = draft.settings(visitor)
    except InputError:
        settings = None
    return Inputs(visitor.dataset, settings, draft.batch_column(visitor))


def start(visitor: Visitor) -> None:
    """Run the current settings in the background. The last result stays until this one is in."""
    latest(visitor)
    dataset, settings = draft.dataset(visitor), draft.settings(visitor)
    asked = inputs(visitor)

    def fit_one(job: Job) -> Run:
        analysis = analyze(
            dataset.adata,
            settings,
            progress=job.progress,
            preview=lambda so_far: setattr(job, "preview", so_far),
            source=dataset.source,
        )
        return Run(asked, _named(analysis), dataset)

    def fit_each(job: Job) -> Run:
        by = None if asked.batch_column == settings.response else asked.batch_column
        batch = run_batch(
            dataset.adata, settings, by=by, progress=job.progress, source=dataset.source
        )
        named = {label: _named(each) for label, each in batch.analyses.items()}
        return Run(asked, replace(batch, analyses=named), dataset)

    visitor.start(FIT, "Fitting", fit_each if asked.batch_column else fit_one)


def _named(analysis: Analysis) -> Analysis:
    """Uploaded gene sets are on the visitor's own machine, somewhere: a script gives their name."""
    path = analysis.settings.gene_sets
    return replace(
        analysis, settings=replace(analysis.settings, gene_sets=path and Path(path).name)
    )


def open_saved(visitor: Visitor, file: Path | IO[bytes]) -> None:
    from fdrcore.export import load

    result = load(file)
    if FIT in visitor.jobs:
        visitor.jobs.pop(FIT).cancel()
    _keep(visitor, Run(inputs(visitor), result.analysis, None))
    visitor.values.update(q=result.q, offset=result.offset, f=result.f)
    if result.f not in MIRROR_FUNCTIONS:
        visitor.values.update(f=CUSTOM_F, formula=result.f, valid_formula=result.f)


def latest(visitor: Visitor) -> Run | None:
    job = visitor.jobs.get(FIT)
    if job is not None and job.status == "done":
        _keep(visitor, job.result)
        visitor.jobs.pop(FIT, None)
    return visitor.values.get("run")


def _keep(visitor: Visitor, run: Run) -> None:
    before = visitor.values.get("run")
    if run.dataset is None or (before and before.dataset is not run.dataset):
        visitor.values.pop("gene", None)  # It may not be in this data set.
    visitor.values["run"] = run


def is_out_of_date(visitor: Visitor, run: Run) -> bool:
    """A reopened analysis stands by itself, whatever else is loaded."""
    return run.dataset is not None and run.inputs != inputs(visitor)
