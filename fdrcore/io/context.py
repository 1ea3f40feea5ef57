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
    options: ReadOptions = field(default_factory=ReadOptions)
    report: Report = field(default_factory=Report)
    progress: Progress | None = None
    # Each metadata column's entries, simply spelled: they show where a table has its samples.
    labelled_names: dict[str, frozenset[str]] = field(default_factory=dict)

    def advance(self, done: int, total: int) -> None:
        if self.progress is not None:
            self.progress(min(done, total), total)

    def choose_assay(self, available: Sequence[str], default: str, noun: str = "assay") -> str:
        """The assay, genome, modality or measure to read, of those that a file holds."""
        chosen = self.options.assay or default
        if self.report.assays:  # The option has chosen already, as among a workspace's objects.
            return chosen if chosen in available else default
        if chosen not in available:
            raise InputError(f"There is no {noun} {chosen!r}. Choose from {listed(available, 20)}.")
        self.report.assay, self.report.assays = chosen, list(available)
        others = [name for name in available if name != chosen]
        if others and self.options.assay is None:
            self.report.warn(
                f"Only {chosen!r} was read. The file also holds {listed(others)}: "
                f"choose the {noun}{via('assay')} to read one of those."
            )
        return chosen
