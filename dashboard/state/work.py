"""What a visitor has opened and computed."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dashboard.state.choices import Draft
from fdrcore import io
from fdrcore.literals import NormalizeChoice

if TYPE_CHECKING:
    import numpy as np
    from anndata import AnnData

    from fdrcore.analysis import Analysis, Batch, Source
    from fdrcore.examples import Example
    from fdrcore.experiment import Settings
    from fdrcore.explore import Graph, Recipe, Survey


@dataclass(frozen=True)
class Request:
    """What to read."""

    paths: tuple[Path, ...]
    obs: Path | None = None
    options: io.ReadOptions = field(default_factory=io.ReadOptions)

    @property
    def files(self) -> list[Path | None]:
        return [*self.paths, self.obs, self.options.symbols and Path(self.options.symbols)]

    @classmethod
    def of(cls, dataset: io.Dataset) -> Request:
        return cls(dataset.paths, dataset.obs_path, dataset.options)


@dataclass(frozen=True)
class Opened:
    """A data set with its description, which is worked out once and not at every redraw."""

    dataset: io.Dataset
    found: dict[str, Any]


@dataclass(slots=True)
class Reading:
    request: Request | None = None  # The last one, kept even if it failed, to be corrected.
    unconfirmed: Opened | None = None  # A table that waits to be told its orientation.
    refusal: str | None = None  # Why the last path or upload was not even read.
    uploads: int = 0  # Counts the rounds of them.
    example: Example | None = None
    example_paths: tuple[Path, ...] = ()
    has_started: bool = False  # Whether the file named at launch has been opened.


@dataclass(frozen=True, eq=False)
class Dataset:
    adata: AnnData
    name: str
    source: Source
    suggested: dict[str, Any] = field(default_factory=dict)
    known_genes: tuple[str, ...] = ()
    known_label: str = ""
    opened: Opened | None = None
    key: object = field(default_factory=object)  # Stays when labels are added.
    left_out: tuple[str, ...] = ()  # Samples.
    kept: tuple[str, str] | None = None  # The made column and label of the others.

    @property
    def made_columns(self) -> set[str]:
        return {each.column for each in self.source.labels}

    @cached_property
    def row_noun(self) -> str:
        return self.opened.found["row_noun"] if self.opened else io.name_of_rows(self.adata)


@dataclass(frozen=True)
class Inputs:
    """All that a run depends on."""

    data: object  # The data set's key.
    source: Source
    settings: Settings
    batch_column: str | None


@dataclass(frozen=True, eq=False)
class Run:
    """One answer. A reopened analysis has nothing else."""

    answer: Analysis | Batch
    inputs: Inputs | None = None
    dataset: Dataset | None = None
    draft: Draft | None = None


@dataclass(eq=False, slots=True)
class CellMap:
    """Filled in step by step."""

    data: object  # The data set's key.
    layer: str | None
    normalize: NormalizeChoice
    found: Survey | None = None
    points: np.ndarray | None = None
    name: str = ""
    graph: Graph | None = None
    recipe: Recipe | None = None  # Of the graph, and of the clusters if there are any.
    clusters: str | None = None  # Their column.
    sets: list[np.ndarray] = field(default_factory=list)  # Lassoed cells, as masks.
    lassoes: int = 0
    steps: int = 0

    colour: tuple[str, str] | None = None  # Its kind, and its name.
    side: str = "Groups"
    groups: str | None = None
    by_donor: bool = True
    first_set: str = ""
    second_set: str = ""
