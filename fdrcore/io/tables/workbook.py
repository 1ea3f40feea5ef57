"""Rows of one sheet of an Excel or OpenDocument workbook."""

import datetime
import re
import zipfile
from collections.abc import Generator
from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from fdrcore.errors import InputError
from fdrcore.findings import via
from fdrcore.io import limits
from fdrcore.io.context import Context
from fdrcore.io.tables.rows import Row
from fdrcore.text import listed

_FILLED_CELL = re.compile(rb"""\br=["']([A-Z]+)(\d+)["'][^<>]*(?<!/)>""")


def sheet_rows(path: Path, context: Context) -> Generator[Row]:
    _check_extent(path)
    try:
        # Opened as a stream, so that the content decides the format and the extension does not.
        with path.open("rb") as file:
            sheet = _choose_sheet(CalamineWorkbook.from_filelike(file), context)
    except CalamineError as error:
        raise InputError(
            f"The workbook cannot be opened ({error}). If it has a password, save a copy without."
        ) from None
    if sheet.height:
        for number, cells in enumerate(sheet.iter_rows(), start=1):
            if number % 100 == 0:
                context.advance(number, sheet.total_height)
            yield Row.of(number, map(cell_text, cells))


def cell_text(value: Any) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        # A fourth decimal keeps a true 1.234 from passing for a thousand that is stored as text.
        return text + "0" if text[-4:-3] == "." and "e" not in text else text
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return " ".join(str(value).splitlines())


def _choose_sheet(workbook: CalamineWorkbook, context: Context) -> Any:
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    report, wanted = context.report, context.options.sheet
    report.sheets = [sheet.name for sheet in sheets]
    if wanted is not None and wanted not in report.sheets:
        raise InputError(f"There is no sheet {wanted!r}. Choose from {listed(report.sheets, 20)}.")
    visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    names = [wanted] if wanted else visible or report.sheets
    if not names:
        raise InputError("The workbook has no sheet of cells. Choose another file.")
    loaded = [workbook.get_sheet_by_name(name) for name in names]
    largest = max(loaded, key=lambda sheet: sheet.height * sheet.width)
    report.sheet = largest.name
    if others := [sheet.name for sheet in loaded if sheet.height and sheet is not largest]:
        report.warn(
            f"Only the largest sheet, {largest.name!r}, was read. The workbook also has "
            f"{listed(others)}: choose the sheet{via('sheet')} to read one of those."
        )
    return largest


def _check_extent(path: Path) -> None:
    """Calamine allocates the whole rectangle, so one stray cell far away can take all memory."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        limits.check_unpacked(
            sum(member.file_size for member in archive.infolist()), path.stat().st_size
        )
        for name in archive.namelist():
            if "worksheets/" not in name or not name.endswith(".xml"):
                continue
            rows, columns = 0, {b"A"}
            with archive.open(name) as sheet:
                while chunk := sheet.read(1 << 24):
                    if cells := _FILLED_CELL.findall(chunk):
                        letters, numbers = zip(*cells, strict=True)
                        columns.update(letters)
                        rows = max(rows, *map(int, set(numbers)))
            width = max(map(_column_number, columns))
            if rows * width > limits.MAX_SHEET_CELLS:
                raise InputError(
                    f"A sheet spans {rows:,} rows and {width:,} columns, past the limit of "
                    f"{limits.MAX_SHEET_CELLS:,} cells. Delete stray cells, or save it as CSV."
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
