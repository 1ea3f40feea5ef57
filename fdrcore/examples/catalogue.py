"""The examples, and how each is opened."""

from __future__ import annotations

import tomllib
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

from fdrcore.examples import cache
from fdrcore.runtime.installation import APP_ROOT

if TYPE_CHECKING:
    from fdrcore.io import Dataset
    from fdrcore.runtime.progress import Progress

DATA = APP_ROOT / "data"


@dataclass(frozen=True, eq=False)
class Example:
    name: str
    title: str
    description: str
    settings: dict[str, Any]
    known_genes: tuple[str, ...] = ()
    known_genes_label: str = ""
    files: tuple[str, ...] = ()  # In data/.
    download: str | None = None  # Below GEO's folder of series.

    @property
    def needs_download(self) -> bool:
        return self.download is not None and not cache.downloaded(self.download).exists()

    def load(self, progress: Progress | None = None) -> Dataset:
        from fdrcore.io import load

        if self.download is not None:
            return cache.fetch(self.download, progress)
        return load([DATA / name for name in self.files] or cache.scanpy_pbmc(), progress=progress)

    def is_copied_at(self, path: Path) -> bool:
        """Whether a user's file is named like their own download of this example."""
        if not self.download:
            return False
        return path.name.startswith(PurePosixPath(self.download).name.split("_")[0] + "_")

    def settings_for(self, dataset: Dataset) -> dict[str, Any]:
        """The suggested settings, without any group that this copy of the data lacks."""
        settings, obs = dict(self.settings), dataset.adata.obs
        present = set(obs[settings["response"]].dropna()) if settings["response"] in obs else set()
        for role in ("case", "reference"):
            wanted = settings.get(role, [])
            groups = [wanted] if isinstance(wanted, str) else wanted
            found = [group for group in groups if group in present]
            if wanted and not found:
                comparison = "response", "case", "reference"
                return {key: value for key, value in settings.items() if key not in comparison}
            if isinstance(wanted, list) and wanted:
                settings[role] = found
        return settings


def _read_catalogue() -> dict[str, Example]:
    entries = tomllib.loads((DATA / "examples.toml").read_text(encoding="utf-8"))
    for entry in entries.values():
        known = entry.get("known_genes", ())
        if isinstance(known, str):
            known = (DATA / known).read_text(encoding="utf-8").split()
        entry.update(known_genes=tuple(known), files=tuple(entry.get("files", ())))
    return {name: Example(name, **entry) for name, entry in entries.items()}


EXAMPLES = _read_catalogue()
