"""Reads a visitor's data in the background and makes it current. Makes no Streamlit calls."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dashboard import launch, state
from dashboard.jobs import Job
from dashboard.loading import uploads
from dashboard.state import Opened, Request, Visitor
from fdrcore.examples import EXAMPLES, SYMBOLS, Example, Resource, downloaded
from fdrcore.io import Dataset

if TYPE_CHECKING:
    from fdrcore.analysis import Source

JOB = "data.read"


def current(visitor: Visitor) -> Opened | None:
    return visitor.dataset.opened if visitor.dataset else None


def open_files(visitor: Visitor, wanted: Request, symbols: Resource | None = None) -> None:
    """The job's result is the page to go to next, if any."""
    _begin(visitor, wanted)

    def work(job: Job) -> str | None:
        from fdrcore.io import load, read_symbols

        if wanted.paths[0].suffix in (".fdrcore", ".fdrbatch"):
            from dashboard import runs

            runs.open_saved(visitor, wanted.paths[0])
            visitor.reading.request = None
            return "results"
        if symbols:
            symbols.fetch(read_symbols, job.progress)
        dataset = load(
            wanted.paths,
            wanted.obs,
            wanted.options,
            progress=job.progress,
            confine_to=_readable_folders(visitor, wanted),
        )
        _adopt(visitor, dataset, _example_behind(visitor, dataset), job)
        return None

    visitor.start(JOB, f"Reading {wanted.paths[0].name}", work)


def finish(visitor: Visitor) -> None:
    visitor.jobs.pop(JOB, None)
    # New keys empty the uploaders: the next file replaces this one, and memory is freed.
    visitor.reading.uploads += 1


def open_start_file(visitor: Visitor) -> None:
    start = launch.start_file()
    if start is not None and not visitor.reading.has_started:
        visitor.reading.has_started = True
        if visitor.dataset is None:
            open_files(visitor, Request((start,)))


def open_example(visitor: Visitor, example: Example, *, run: bool) -> None:
    _begin(visitor, None)

    def work(job: Job) -> str | None:
        from dashboard import runs

        dataset = example.load(job.progress)
        visitor.reading.example, visitor.reading.example_paths = example, dataset.paths
        _adopt(visitor, dataset, example, job)
        if run and visitor.reading.unconfirmed is None:
            runs.start(visitor)
            return "results"
        return None

    verb = "Downloading" if example.needs_download else "Opening"
    visitor.start(JOB, f"{verb} the example", work)


def shown(visitor: Visitor) -> Opened | None:
    """The data on the page: the current data, or a table that waits for its orientation."""
    return visitor.reading.unconfirmed or current(visitor)


def amend(visitor: Visitor, **changes: Any) -> None:
    """Read the data on the page again, with other files, labels or options."""
    if opened := shown(visitor):
        open_files(visitor, replace(Request.of(opened.dataset), **changes))


def _begin(visitor: Visitor, wanted: Request | None) -> None:
    reading = visitor.reading
    reading.request, reading.unconfirmed, reading.refusal = wanted, None, None
    opened = current(visitor)
    needed = [wanted, opened and Request.of(opened.dataset)]
    uploads.discard_others(visitor, [path for each in needed if each for path in each.files])


def _adopt(visitor: Visitor, dataset: Dataset, example: Example | None, job: Job) -> None:
    from fdrcore.io import describe

    opened = Opened(dataset, describe(dataset))
    job.progress(1, 1)  # Raises after Cancel, which must leave everything as it was.
    visitor.reading.request = Request.of(dataset)
    if not dataset.report.orientation_is_certain:
        visitor.reading.unconfirmed = opened
        return
    before, draft = current(visitor), visitor.draft
    is_example = dataset.paths == visitor.reading.example_paths
    visitor.load(
        state.Dataset(
            dataset.adata,
            example.title if example and is_example else dataset.name,
            _source(visitor, dataset, example),
            suggested=example.settings_for(dataset) if example else {},
            known_genes=example.known_genes if example else (),
            known_label=example.known_genes_label if example else "",
            opened=opened,
        )
    )
    if before is not None and _only_gained_labels(before, opened) and example is None:
        visitor.draft = draft


def _only_gained_labels(before: Opened, after: Opened) -> bool:
    """Then the visitor's choices on the Analysis page still apply."""
    same_matrix = all(before.found[key] == after.found[key] for key in ("cells", "matrices"))
    kept = all(after.found["obs"].get(name) == label for name, label in before.found["obs"].items())
    return before.dataset.paths == after.dataset.paths and same_matrix and kept


def _example_behind(visitor: Visitor, dataset: Dataset) -> Example | None:
    if visitor.reading.example_paths == dataset.paths:
        return visitor.reading.example
    return next((each for each in EXAMPLES.values() if each.is_copied_at(dataset.paths[0])), None)


def _readable_folders(visitor: Visitor, wanted: Request) -> list[Path] | None:
    folder = launch.data_folder()
    if folder is None and launch.is_local():
        return None
    start = launch.start_file()
    # A 10x matrix named at launch needs the files beside it.
    started = (
        start.parent if start and ".mtx" in start.suffixes and start in wanted.paths else start
    )
    public = [downloaded(each.url) for each in SYMBOLS]
    return [
        visitor.scratch,
        *visitor.reading.example_paths,
        *public,
        *filter(None, (folder, started)),
    ]


def _source(visitor: Visitor, dataset: Dataset, example: Example | None) -> Source:
    from fdrcore.analysis import Source

    def named(path: Path) -> str | Path:
        """Uploads are on the visitor's own machine, somewhere."""
        return path.name if path.is_relative_to(visitor.scratch) else path

    symbols, is_example = dataset.options.symbols, dataset.paths == visitor.reading.example_paths
    return Source(
        paths=[named(path) for path in dataset.paths],
        obs=dataset.obs_path and named(dataset.obs_path),
        options=replace(dataset.options, symbols=symbols and named(Path(symbols))).changed(),
        example=example.name if example and is_example else None,
        warnings=tuple(dataset.report.warnings),
    )
