"""Data that has been read, with an account of how it was understood."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from fdrcore.io.options import ReadOptions

if TYPE_CHECKING:
    from anndata import AnnData


@dataclass
class Report:
    """What the readers found and guessed. A field that does not apply keeps its default."""

    format: str = ""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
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
    obs_key: str | None = None
    obs_columns: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)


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
        others = len(self.paths) - 1
        return self.paths[0].name + (f" and {others} more" if others else "")


def listing(names: Iterable[object], most: int = 5) -> str:
    """The first few names in quotes, and how many more there are."""
    every = [str(name) for name in names]
    shown = ", ".join(repr(name if len(name) <= 60 else name[:57] + "...") for name in every[:most])
    return shown + (f" and {len(every) - most:,} more" if len(every) > most else "")
