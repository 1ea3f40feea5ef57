"""Which files of a pipeline's output folder are the data, judged by their names."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from fdrcore.io.context import Context
from fdrcore.io.metadata import names_labels
from fdrcore.text import listed

# Programs that write one file a sample among many others. Genes come before transcripts.
_PER_SAMPLE = (
    r"ReadsPerGene\.out\.tab",
    r"quant\.genes\.sf",
    r"genes\.results",
    r"quant\.sf",
    r"abundance\.tsv",
    r"isoforms\.results",
)
_CONTAINER = re.compile(r"\.(h5ad|h5mu|loom|rds|rdata|rda|zarr|mtx)(\.\w+)?$", re.IGNORECASE)
_CELL_RANGER = re.compile(
    r"(?P<sample>.*?)(?P<own>sample_)?((?P<kind>filtered|raw)_|(?<=sample_))"
    r"(feature|gene|probe)_bc_matri(x|ces)(_h5|_mex)?(?P<h5>\.h5)?"
)
_SOLO = re.compile(r"Gene|GeneFull\w*|SJ|Velocyto|Transcript3p")  # What STARsolo can count.
_SOLO_EXTRAS = re.compile(r"UniqueAndMult-\w+\.mtx")
_TENX_FILE = re.compile(r"matrix\.mtx|(features|barcodes)\.tsv")
_GENOME = re.compile(r"hg\d|mm\d|GRC[hmz]|rn\d|dm\d")
_WORKING_FOLDER = re.compile(r"SC_\w+_CS")


class _Matrix(NamedTuple):
    """Where a file lies in the output of Cell Ranger or STARsolo."""

    home: Path
    sample: str  # The prefix that GEO's uploaders add.
    is_raw: bool
    is_per_sample: bool
    is_h5: bool
    assay: str  # Cell Ranger 2 has a folder for each genome, and STARsolo for each way to count.


def data_among(files: list[Path], context: Context) -> list[Path]:
    """The data among a folder's `files`, which are relative to it: all, unless a pipeline's."""
    files = [file for file in files if not any(map(_WORKING_FOLDER.fullmatch, file.parts[:-1]))]
    files = [file for file in files if not _SOLO_EXTRAS.match(file.name)] or files
    return _called_cells(files, context) or _per_sample(files, context) or files


def _per_sample(files: list[Path], context: Context) -> list[Path]:
    if any(_CONTAINER.search(file.name) for file in files):
        return []
    for pattern in _PER_SAMPLE:
        if chosen := [file for file in files if re.search(rf"{pattern}(\.gz)?$", file.name)]:
            kept = chosen + _label_tables(files, chosen)
            if others := dict.fromkeys(file.name for file in files if file not in kept):
                context.report.note(f"Read {chosen[0].name!r} and its like, not {listed(others)}.")
            return kept
    return []


def _label_tables(files: Iterable[Path], data: list[Path]) -> list[Path]:
    """The tables of labels that the user added: those not below the data's own folders."""
    above = {folder for file in data for folder in file.parents}
    return [
        file
        for file in files
        if file.parent in above and names_labels(file.stem) and file not in data
    ]


def _called_cells(files: list[Path], context: Context) -> list[Path]:
    """Each called cell once. A run holds it up to four times: raw and filtered, as .h5 and .mtx."""
    found = {file: place for file in files if (place := _place(file))}
    if not found:
        return []
    every = set(found.values())
    every = {each for each in every if each.assay not in ("SJ", "Velocyto")} or every
    called = {each for each in every if not each.is_raw}
    # What lies beside the matrices of a run is its analysis, logs and metrics.
    runs = {folder for file in found for folder in file.parents if _is_run(folder.name)}
    runs |= {
        folder.parent for file in found for folder in file.parents if "per_sample" in folder.name
    }
    wanted = {each for each in called or every if not _is_repeated(each, called or every)}
    if lost := [each for each in every - called if called and not _has_called(each, called, runs)]:
        names = sorted({each.sample or str(each.home) for each in lost})
        context.report.warn(f"Left out {listed(names)}: only raw droplets, and no called cells.")
    if len(assays := sorted({each.assay for each in wanted})) > 1 and all(assays):
        assay = context.choose_assay(assays, usual_genome(assays))
        wanted = {each for each in wanted if each.assay == assay}
    kept = [file for file, place in found.items() if place in wanted]
    if len(kept) < len(found):
        context.report.note("Of the pipeline's matrices, only the called cells were read, once.")
    rest = [file for file in files if file not in found and file.name[0] != "_"]
    outside = [file for file in rest if runs.isdisjoint(file.parents)]
    tables = _label_tables(rest, kept)
    if len(tables) > 1 or len(wanted) > 1:  # That of aggr describes one matrix, and gives way.
        tables = [file for file in tables if not file.stem.startswith("aggregation")]
    return sorted({*kept, *outside, *tables})


def _is_run(name: str) -> bool:
    return name == "outs" or _SOLO.fullmatch(name) is not None


def usual_genome(genomes: list[str]) -> str:
    return min(genomes, key=lambda name: not name.startswith(("hg", "GRCh")))


def is_raw_droplets(path: Path) -> bool:
    place = _place(Path(*path.parts[-3:]))
    return place is not None and place.is_raw


def _place(file: Path) -> _Matrix | None:
    stage, counted = file.parent, file.parent.parent
    # The folder that the user opened has no name here.
    is_solo = _SOLO.fullmatch(counted.name) if counted.name else _TENX_FILE.match(file.name)
    if is_solo and stage.name in ("raw", "filtered"):
        return _Matrix(counted.parent, "", stage.name == "raw", False, False, counted.name)
    for at, part in reversed(list(enumerate(file.parts))):
        found = _CELL_RANGER.fullmatch(re.sub(r"(\.(gz|tar|tgz|zip))+$", "", part))
        below = file.parts[at + 1 :]
        # A folder of the user's own can be named like this too, and hold anything.
        if found and len(below) <= 2 and not (below and file.suffix in (".h5", ".h5ad")):
            return _Matrix(
                Path(*file.parts[:at]),
                found["sample"].strip("._-"),
                found["kind"] == "raw",
                bool(found["own"]) and not found["sample"],
                bool(found["h5"]),
                below[0] if len(below) == 2 and _GENOME.match(below[0]) else "",
            )
    return None


def _is_repeated(matrix: _Matrix, others: set[_Matrix]) -> bool:
    for other in others:
        if other.is_h5 > matrix.is_h5 and other[:4] == matrix[:4]:
            return True
        if other.is_per_sample > matrix.is_per_sample and matrix.home in other.home.parents:
            return True
    return False


def _has_called(raw: _Matrix, called: set[_Matrix], runs: set[Path]) -> bool:
    own_runs = runs & {raw.home, *raw.home.parents}
    return any(each[:2] == raw[:2] or own_runs & {*each.home.parents} for each in called)
