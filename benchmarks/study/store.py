"""Finished runs on disk, a line each, so that an interrupted study goes on where it stopped."""

import hashlib
import json
from pathlib import Path
from typing import Any

from benchmarks.study.cells import Cell

Records = list[dict[str, Any]]


def path_of(folder: Path, cell: Cell) -> Path:
    design = "" if callable(cell.source) else repr(cell.source)
    identity: tuple[Any, ...] = (
        cell.group,
        cell.title,
        design,
        cell.methods,
        cell.options,
        cell.f,
        cell.offset,
    )
    identity += (cell.without,) * bool(cell.without)
    return folder / f"{cell.group}-{hashlib.sha256(repr(identity).encode()).hexdigest()[:12]}.jsonl"


def finished(folder: Path, cell: Cell) -> dict[int, Records]:
    path, runs = path_of(folder, cell), {}
    for line in path.read_text().splitlines() if path.exists() else ():
        try:
            index, records = json.loads(line)
        except ValueError:  # Blank, or cut short by the interruption.
            continue
        if index < cell.runs:
            runs[index] = records
    return runs


def append(folder: Path, cell: Cell, index: int, records: Records) -> None:
    with path_of(folder, cell).open("a") as file:
        file.write("\n" + json.dumps([index, records]))
