"""Reads a sheet in a process of its own, and prints it as lines of JSON.

Calamine allocates a sheet's whole rectangle, whatever the format, and aborts the process if it
cannot. Here that costs nobody their work. The first line describes the sheets; rows follow.
"""

import datetime
import json
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from fdrcore.io.tables.rows import SEPARATOR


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


def _lines(path: str, wanted: str | None) -> Iterator[Any]:
    # Opened as a stream, so that the content decides the format and the extension does not.
    with Path(path).open("rb") as file:
        workbook = CalamineWorkbook.from_filelike(file)
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in sheets]
    visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]
    candidates = visible or names if wanted is None else [wanted] * (wanted in names)
    loaded = [workbook.get_sheet_by_name(name) for name in candidates]
    largest = max(loaded, key=lambda sheet: sheet.height * sheet.width, default=None)
    yield {
        "sheets": names,
        "filled": [sheet.name for sheet in loaded if sheet.height],
        "chosen": None if largest is None else largest.name,
        "height": 0 if largest is None else largest.total_height,
    }
    if largest is not None and largest.height:
        for number, cells in enumerate(largest.iter_rows(), start=1):
            if cells.count("") < len(cells):
                yield number, SEPARATOR.join(map(cell_text, cells))


def _limit_memory(size: int) -> None:
    with suppress(ImportError, ValueError, OSError):  # Windows has no limit; `ulimit` may be lower.
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_DATA, (size, size))


if __name__ == "__main__":
    path, wanted, memory = json.loads(sys.argv[1])
    _limit_memory(memory)
    try:
        sys.stdout.writelines(json.dumps(line) + "\n" for line in _lines(path, wanted))
    except CalamineError as error:
        if "limit exceeded" in str(error):  # Its own guard against too large a rectangle.
            raise
        print(json.dumps({"error": str(error)}))
