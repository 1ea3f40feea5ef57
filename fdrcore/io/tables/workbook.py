"""Rows of one sheet of an Excel or OpenDocument workbook."""

import json
import re
import zipfile
from collections.abc import Generator
from pathlib import Path
from typing import Any

from fdrcore.errors import InputError
from fdrcore.findings import via
from fdrcore.io import limits
from fdrcore.io.context import Context
from fdrcore.io.tables.rows import Row
from fdrcore.runtime.memory import available_memory
from fdrcore.runtime.processes import start_module
from fdrcore.text import listed, size_text

_FILLED_CELL = re.compile(rb"""\br=["']([A-Z]+)(\d+)["'][^<>]*(?<!/)>""")


def sheet_rows(path: Path, context: Context) -> Generator[Row]:
    size = path.stat().st_size
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            limits.check_unpacked(sum(member.file_size for member in archive.infolist()), size)
    memory = min(available_memory(), limits.sheet_memory(size))
    request = json.dumps([str(path), context.options.sheet, memory])
    with start_module(f"{__package__}.sheet_process", request, piped=True) as reader:
        try:
            height = 0
            for line in (json.loads(line) for line in reader.stdout or () if line.endswith(b"\n")):
                if isinstance(line, dict):
                    height = _report_sheets(line, context)
                    continue
                if line[0] % 100 == 0:
                    context.advance(line[0], height)
                yield Row(*line)
            if reader.wait():
                raise _too_large(path, memory)
        finally:
            reader.kill()


def _report_sheets(found: dict[str, Any], context: Context) -> int:
    """Gives the number of rows to expect."""
    if "error" in found:
        raise InputError(
            f"The workbook cannot be opened ({found['error']}). If it has a password, save a copy "
            "without. If it has a stray cell far from the table (Ctrl+End finds it), delete that."
        )
    report, wanted = context.report, context.options.sheet
    report.sheets, report.sheet = found["sheets"], found["chosen"]
    if report.sheet is None:
        raise InputError(
            "The workbook has no sheet of cells. Choose another file."
            if wanted is None
            else f"There is no sheet {wanted!r}. Choose from {listed(report.sheets, 20)}."
        )
    if others := [name for name in found["filled"] if name != report.sheet]:
        report.warn(
            f"Only the largest sheet, {report.sheet!r}, was read. The workbook also has "
            f"{listed(others)}: choose the sheet{via('sheet')} to read one of those."
        )
    return int(found["height"])


def _too_large(path: Path, memory: int) -> InputError:
    farthest = " and ".join(_farthest_cells(path))
    return InputError(
        f"A sheet takes more than {size_text(memory)} of memory, or the workbook is damaged. The "
        "usual cause is a stray cell far from the table"
        + (f": here the sheet reaches to {farthest}" if farthest else " (Ctrl+End finds it)")
        + ". Delete it, or save the table as CSV."
    )


def _farthest_cells(path: Path) -> list[str]:
    """The lowest and the rightmost cell of an .xlsx. The other formats do not spell them out."""
    cells: list[tuple[bytes, bytes]] = []
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            for name in filter(re.compile(r"worksheets/.*\.xml$").search, archive.namelist()):
                with archive.open(name) as sheet:
                    while chunk := sheet.read(1 << 24):
                        cells = _extremes(cells + _FILLED_CELL.findall(chunk))
    return list(dict.fromkeys(b"".join(cell).decode() for cell in cells))


def _extremes(cells: list[tuple[bytes, bytes]]) -> list[tuple[bytes, bytes]]:
    def place(cell: tuple[bytes, bytes]) -> list[tuple[int, bytes]]:
        return [(len(part), part) for part in cell]

    return cells and [max(cells, key=lambda cell: place(cell)[::-1]), max(cells, key=place)]
