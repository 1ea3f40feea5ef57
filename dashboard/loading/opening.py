"""Reads a visitor's data in the background and makes it current. Makes no Streamlit calls."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dashboard import launch, state
from dashboard.jobs import Job
from dashboard.loading import uploads
from dashboard.state import Visitor
from fdrcore.examples import EXAMPLES, SYMBOLS, Example, Resource, downloaded
from fdrcore.io import Dataset, ReadOptions

if TYPE_CHECKING:
    from fdrcore.analysis import Source

JOB = "data.read"
REQUEST = "data.request"
UNCONFIRMED = "data.unconfirmed"
REFUSAL = "data.refusal"  # Why the last path or upload was not even read.
ROUND = "data.upload_round"
_EXAMPLE = "data.example"


@dataclass(frozen=True)
class Request:
    """What to read. The last one is kept even if it fails, so that it can be corrected."""

    paths: tuple[Path, ...]
    obs: Path | None = None
    options: ReadOptions = field(default_factory=ReadOptions)

    @property
    def files(self) -> list[Path | None]:
        return [*self.paths, self.obs, self.options.symbols and Path(self.options.symbols)]

    @classmethod
    def of(cls, dataset: Dataset) -> Request:
        return cls(dataset.paths, dataset.obs_path, dataset.options)


@dataclass(frozen=True)
class Opened:
    """A data set with its description, which is worked out once and not at every redraw."""

    dataset: Dataset
    found: dict[str, Any]


def request(visitor: Visitor) -> Request | None:
    return visitor.values.get(REQUEST)


def current(visitor: Visitor) -> Opened | None:
    description = visitor.dataset.description if visitor.dataset else None
    return description if isinstance(description, Opened) else None


def open_files(visitor: Visitor, wanted: Request, symbols: Resource | None = None) -> None:
    """The job's result is the page to go to next, if any."""
    _begin(visitor, wanted)

    def work(job: Job) -> str | None:
        from fdrcore.io import load, read_symbols

        if wanted.paths[0].suffix in (".fdrcore", ".fdrbatch"):
            from dashboard import runs

            runs.open_saved(visitor, wanted.paths[0])
            visitor.values[REQUEST] = None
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
    visitor.values[ROUND] = visitor.values.get(ROUND, 0) + 1


def open_start_file(visitor: Visitor) -> None:
    start = launch.start_file()
    if start is not None and not visitor.values.get("data.started"):
        visitor.values["data.started"] = True
        if visitor.dataset is None:
            open_files(visitor, Request((start,)))


def open_example(visitor: Visitor, example: Example, *, run: bool) -> None:
    _begin(visitor, None)

    def work(job: Job) -> str | None:
        from dashboard import runs

        dataset = example.load(job.progress)
        visitor.values[_EXAMPLE] = (dataset.paths, example)
        _adopt(visitor, dataset, example, job)
        if run and visitor.values[UNCONFIRMED] is None:
            runs.start(visitor)
            return "results"
        return None

    verb = "Downloading" if example.needs_download else "Opening"
    visitor.start(JOB, f"{verb} the example", work)


def shown(visitor: Visitor) -> Opened | None:
    """The data on the page: the current data, or a table that waits for its orientation."""
    return visitor.values.get(UNCONFIRMED) or current(visitor)


def amend(visitor: Visitor, **changes: Any) -> None:
    """Read the data on the page again, with other files, labels or options."""
    if opened := shown(visitor):
        open_files(visitor, replace(Request.of(opened.dataset), **changes))


def download_symbols(visitor: Visitor, resource: Resource) -> None:
    if opened := shown(visitor):
        last = Request.of(opened.dataset)
        options = replace(last.options, symbols=downloaded(resource.url))
        open_files(visitor, replace(last, options=options), resource)


def _begin(visitor: Visitor, wanted: Request | None) -> None:
    visitor.values.update({REQUEST: wanted, UNCONFIRMED: None, REFUSAL: None})
    opened = current(visitor)
    needed = [wanted, opened and Request.of(opened.dataset)]
    uploads.discard_others(visitor, [path for each in needed if each for path in each.files])


def _adopt(visitor: Visitor, dataset: Dataset, example: Example | None, job: Job) -> None:
    from fdrcore.io import describe

    opened = Opened(dataset, describe(dataset))
    job.progress(1, 1)  # Raises after Cancel, which must leave everything as it was.
    visitor.values[REQUEST] = Request.of(dataset)
    if not dataset.report.orientation_is_certain:
        visitor.values[UNCONFIRMED] = opened
        return
    before, settings = current(visitor), visitor.settings
    visitor.load(
        state.Dataset(
            dataset.adata,
            example.title if example and dataset.paths == _example_paths(visitor) else dataset.name,
            _source(visitor, dataset, example),
            suggested=example.settings_for(dataset) if example else {},
            known_genes=example.known_genes if example else (),
            known_label=example.known_genes_label if example else "",
            description=opened,
        )
    )
    if before is not None and _only_gained_labels(before, opened) and example is None:
        visitor.settings = settings


def _only_gained_labels(before: Opened, after: Opened) -> bool:
    """Then the visitor's choices on the Analysis page still apply."""
    same_matrix = all(before.found[key] == after.found[key] for key in ("cells", "matrices"))
    kept = all(after.found["obs"].get(name) == label for name, label in before.found["obs"].items())
    return before.dataset.paths == after.dataset.paths and same_matrix and kept


def _example_behind(visitor: Visitor, dataset: Dataset) -> Example | None:
    paths, example = visitor.values.get(_EXAMPLE, ((), None))
    if paths == dataset.paths:
        return example
    return next((each for each in EXAMPLES.values() if each.is_copied_at(dataset.paths[0])), None)


def _example_paths(visitor: Visitor) -> tuple[Path, ...]:
    return visitor.values.get(_EXAMPLE, ((), None))[0]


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
    return [visitor.scratch, *_example_paths(visitor), *public, *filter(None, (folder, started))]


def _source(visitor: Visitor, dataset: Dataset, example: Example | None) -> Source:
    from fdrcore.analysis import Source

    def named(path: Path) -> str | Path:
        """Uploads are on the visitor's own machine, somewhere."""
        return path.name if path.is_relative_to(visitor.scratch) else path

    symbols = dataset.options.symbols
    return Source(
        paths=[named(path) for path in dataset.paths],
        obs=dataset.obs_path and named(dataset.obs_path),
        options=replace(dataset.options, symbols=symbols and named(Path(symbols))).changed(),
        example=example.name if example and dataset.paths == _example_paths(visitor) else None,
        warnings=tuple(dataset.report.warnings),
    )
