"""What the readers share while one data set is being read."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from fdrcore.errors import InputError
from fdrcore.findings import via
from fdrcore.io.dataset import Report
from fdrcore.io.options import ReadOptions
from fdrcore.runtime.progress import Progress
from fdrcore.text import listed


@dataclass
class Context:
    options: ReadOptions
    report: Report = field(default_factory=Report)
    progress: Progress | None = None
    # Loosely spelled entries of the metadata table: they show which axis holds the cells.
    labelled_names: frozenset[str] = frozenset()

    def advance(self, done: int, total: int) -> None:
        if self.progress is not None:
            self.progress(min(done, total), total)

    def choose_assay(self, available: Sequence[str], default: str) -> str:
        """The assay, genome or modality to read, of those that a file holds."""
        chosen = self.options.assay or default
        if chosen not in available:
            raise InputError(f"There is no assay {chosen!r}. Choose from {listed(available, 20)}.")
        self.report.assay, self.report.assays = chosen, list(available)
        others = [name for name in available if name != chosen]
        if others and self.options.assay is None:
            self.report.warn(
                f"Only {chosen!r} was read. The file also holds {listed(others)}: "
                f"choose the assay{via('assay')} to read one of those."
            )
        return chosen
