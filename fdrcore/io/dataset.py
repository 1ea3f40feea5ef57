"""Data that has been read, with an account of how it was understood."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from fdrcore.findings import Remarks
from fdrcore.io.options import ReadOptions

if TYPE_CHECKING:
    from anndata import AnnData


@dataclass
class Report(Remarks):
    """What the readers found and guessed. A field that does not apply keeps its default."""

    format: str = ""
    orientation: str | None = None
    orientation_is_certain: bool = True
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header_line: int | None = None
    name_column: str | None = None
    numeric_labels: list[str] = field(default_factory=list)
    sheet: str | None = None
    sheets: list[str] = field(default_factory=list)
    assay: str | None = None
    assays: list[str] = field(default_factory=list)
    label_file: Path | None = None  # The table of labels that came among the data.
    obs_key: str | None = None
    obs_columns: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        super().__init__("reading")


@dataclass(frozen=True)
class Dataset:
    """An AnnData, and all that is needed to read it again."""

    adata: AnnData
    report: Report
    paths: tuple[Path, ...]
    obs_path: Path | None
    options: ReadOptions

    @property
    def name(self) -> str:
        first, *others = self.paths
        if others == [self.report.label_file]:
            return f"{first.name} with {others[0].name}"
        return first.name + f" and {len(others)} more" * bool(others)
