"""Finding the data sets in the files, folders and archives that a user names."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from fdrcore.errors import InputError
from fdrcore.io import limits
from fdrcore.io.archives import Scratch
from fdrcore.io.context import Context
from fdrcore.io.failures import about
from fdrcore.io.formats import SUPPORTED, Format, identify
from fdrcore.io.layouts import data_among, is_raw_droplets
from fdrcore.io.metadata import describes_columns, names_labels
from fdrcore.io.tables.series_matrix import is_series_matrix
from fdrcore.text import listed

_EXTENSIONS = re.compile(
    r"(\.(gz|bz2|xz|zip|tar|tgz|h5ad|h5mu|h5|hdf5|zarr|loom|rds|rdata|rda|mtx|csv|tsv|tab|txt"
    r"|xlsx|xlsm|xlsb|xls|ods|sf|results|counts?|htseq))+$",
    re.IGNORECASE,
)
_COMPANIONS = {
    "barcodes": re.compile(r"barcodes?|cell_?(names|ids|metadata)|cells|colnames", re.IGNORECASE),
    "features": re.compile(
        r"features|(all_)?genes|gene_?(names|ids)|peaks|rownames", re.IGNORECASE
    ),
}
_CONTENT = {"barcodes": re.compile(r"[ACGT]{10}"), "features": re.compile(r"ENS|\t")}
_GENERIC = re.compile(
    r"(count_?|sparse_?)?matrix|(sample_)?((filtered|raw)_)?(feature|gene)_bc_matri(x|ces)|^outs$"
    r"|Solo\.out",
    re.I,
)
_NOT_DATA = re.compile(
    r"readme|licen[cs]e|md5|checksum|filelist|molecule_info|metrics_summary", re.I
)
_PACKED = (Format.COMPRESSED, Format.ZIP, Format.TAR)
_TABLES = (Format.TEXT, Format.WORKBOOK)


@dataclass
class Source:
    path: Path  # Unpacked.
    origin: Path  # Where the user sees it: the path that they gave, then its place in there.
    format: Format
    named: bool  # By the user, and not just found in a folder.
    companions: dict[str, "Source"] = field(default_factory=dict)

    @property
    def stem(self) -> str:
        return _EXTENSIONS.sub("", self.origin.name)


@dataclass
class Finder:
    scratch: Scratch
    context: Context
    confine_to: Sequence[Path] | None = None

    def find(self, paths: Sequence[Path], obs: Path | None) -> tuple[list[Source], Source | None]:
        """The data sets, and a table of labels if one came with them."""
        sources = [source for path in paths for source in self.expand(path)]
        if obs is not None:
            sources = [
                each for each in sources if each.named or each.origin.resolve() != obs.resolve()
            ]
        # A folder often holds both a compressed file and its unpacked copy.
        copies = {Path(f"{source.origin}.gz") for source in sources}
        sources = [source for source in sources if source.named or source.origin not in copies]
        for matrix in [source for source in sources if source.format is Format.MATRIX_MARKET]:
            with about(matrix.origin.name):
                self._attach_companions(matrix, sources)
        used = {each.origin for source in sources for each in source.companions.values()}
        sources = [source for source in sources if source.origin not in used]

        tables = list(filter(_is_label_table, sources)) or _sheet_by_content(sources)
        labels = tables[0] if len(tables) == 1 < len(sources) else None
        sources = [source for source in sources if source is not labels]
        kept = [source for source in sources if source.named or not _is_redundant(source, sources)]
        if left_out := [source.origin.name for source in sources if source not in kept]:
            self.context.report.warn(
                f"Left out {listed(left_out)}. Open such a file itself to read it."
            )
        if not kept:
            raise InputError(f"{paths[0].name}: There is no data in it. fdrcore reads {SUPPORTED}.")
        if raw := [each.origin.name for each in kept if is_raw_droplets(each.origin)]:
            self.context.report.warn(
                f"{raw[0]!r} is a raw matrix, which is mostly empty droplets. Open the "
                "filtered matrix for the cells."
            )
        return kept, labels

    def expand(self, path: Path) -> list[Source]:
        with about(path.name if path.exists() else str(path)):
            path.stat()
            return list(self._expand(path, path, named=True, depth=0))

    def _expand(self, path: Path, origin: Path, *, named: bool, depth: int) -> Iterator[Source]:
        self.check_confined(path)
        kind = identify(path)
        if kind in _PACKED:
            if depth >= limits.MAX_NESTING:
                raise InputError("Archives are nested too deeply in it. Unpack it yourself first.")
            inner = self.scratch.unpack(path, kind)
            yield from self._expand(inner, origin, named=named, depth=depth + 1)
        elif kind is Format.FOLDER:
            for child in self._data_files(path):
                with about(child.name):
                    place = origin / child.relative_to(path)
                    yield from self._expand(child, place, named=False, depth=depth)
        else:
            if kind is Format.ZARR and self.confine_to is not None:
                for part in path.rglob("*"):
                    self.check_confined(part)
            yield Source(path, origin, kind, named)

    def _data_files(self, folder: Path) -> list[Path]:
        found, seen = [], 0
        for parent, folders, files in os.walk(folder):
            seen += len(folders) + len(files)
            if seen > limits.MAX_FILES:
                raise InputError("The folder holds too many files. Open the data set's own folder.")
            visible = [
                Path(parent, name) for name in folders if not name.startswith((".", "__MACOSX"))
            ]
            stores = [path for path in visible if identify(path) is Format.ZARR]
            folders[:] = [path.name for path in visible if path not in stores]
            found += stores + [Path(parent, name) for name in files if _may_be_data(name)]
        inside = sorted(path.relative_to(folder) for path in found)
        return [folder / path for path in data_among(inside, self.context)]

    def check_confined(self, path: Path) -> None:
        if self.confine_to is None or self.scratch.holds(path):
            return
        if not any(path.resolve().is_relative_to(folder.resolve()) for folder in self.confine_to):
            raise InputError("It links to a place outside the data folder, which is not followed.")

    def _attach_companions(self, matrix: Source, sources: list[Source]) -> None:
        folder, prefix = matrix.origin.parent, _prefix(matrix.stem, _GENERIC)
        beside = [each for each in sources if each.origin.parent == folder]
        alone = sum(each.format is Format.MATRIX_MARKET for each in beside) == 1
        texts = [each for each in beside if each.format is Format.TEXT]
        for role, word in _COMPANIONS.items():
            candidates = [each for each in texts if word.search(each.stem)]
            chosen = [each for each in candidates if _prefix(each.stem, word) == prefix]
            # Samples can share one list of features.
            if not chosen and len(candidates) == 1 and (alone or role == "features"):
                chosen = candidates
            if not chosen and matrix.named:
                chosen = self._on_disk(folder, prefix, word)
            if not chosen and alone:
                chosen = [
                    each
                    for each in texts
                    if _starts_like(each, role) and each not in matrix.companions.values()
                ]
            if not chosen:
                raise InputError(
                    f"The matrix needs its {role} file ({role}.tsv) beside it. Give the whole "
                    "folder, or all three files: matrix, features (or genes) and barcodes."
                )
            matrix.companions[role] = chosen[0]

    def _on_disk(self, folder: Path, prefix: str, word: re.Pattern[str]) -> list[Source]:
        """The user named only the matrix: look beside it."""
        for path in sorted(folder.iterdir()):
            stem = _EXTENSIONS.sub("", path.name)
            if word.search(stem) and _prefix(stem, word) == prefix and path.name[0] != ".":
                return [each for each in self.expand(path) if each.format is Format.TEXT]
        return []


def group_labels(sources: Sequence[Source]) -> list[str]:
    """For each data set, the last part of its path that tells it from the others."""
    parts = [
        [_prefix(_EXTENSIONS.sub("", part), _GENERIC) for part in source.origin.absolute().parts]
        for source in sources
    ]
    parts = [[part for part in reversed(each) if part] for each in parts]
    depths = range(2, max(len(source.origin.parts) for source in sources) + 2)
    endings = (["/".join(it.origin.parts[-depth:]) for it in sources] for depth in depths)
    for labels in (*zip(*parts, strict=False), *endings):
        if len(set(labels)) == len(sources):
            return list(labels)
    raise InputError("The same file is given twice. Give each file once.")


def _prefix(stem: str, word: re.Pattern[str]) -> str:
    """What is left of a name without the last mention of its role."""
    if found := list(word.finditer(stem)):
        stem = stem[: found[-1].start()].rstrip("._- ") + stem[found[-1].end() :]
    return stem.strip("._- ")


def _may_be_data(name: str) -> bool:
    if name.startswith((".", "~$")) or _NOT_DATA.search(name):
        return False
    return "." not in name or _EXTENSIONS.search(name) is not None


def _starts_like(source: Source, role: str) -> bool:
    with source.path.open(errors="replace") as file:
        return _CONTENT[role].search(file.readline(200)) is not None


def _is_label_table(source: Source) -> bool:
    if source.format is Format.TEXT and is_series_matrix(source.path):
        return True
    return source.format in _TABLES and names_labels(source.stem)


def _sheet_by_content(sources: list[Source]) -> list[Source]:
    if len(sources) != 2 or any(each.format not in _TABLES for each in sources):
        return []
    return [
        sheet
        for sheet, table in (sources, sources[::-1])
        if describes_columns((sheet.path, sheet.format), (table.path, table.format))
    ]


def _is_redundant(source: Source, sources: list[Source]) -> bool:
    """Tables that were found beside a matrix, and a matrix folder beside its own .h5."""
    if source.format in _TABLES:
        return any(other.format not in _TABLES and not other.named for other in sources)
    others = {_place(other) for other in sources if other is not source}
    return source.format is Format.MATRIX_MARKET and _place(source) in others


def _place(source: Source) -> str:
    is_folder = source.format is Format.MATRIX_MARKET and source.stem == "matrix"
    return _EXTENSIONS.sub("", str(source.origin.parent if is_folder else source.origin))
