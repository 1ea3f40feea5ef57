"""The rows of a file that goes with the data: gene sets, a gene list or a signature's weights."""

import re
import tempfile
from pathlib import Path

from fdrcore.errors import InputError
from fdrcore.findings import Finding
from fdrcore.io.archives import Scratch
from fdrcore.io.context import Context
from fdrcore.io.formats import SUPPORTED, Format, identify
from fdrcore.io.tables.rows import Row
from fdrcore.io.tables.text import text_rows
from fdrcore.io.tables.workbook import sheet_rows


def read_small_table(path: Path, title: str) -> tuple[list[Row], Context]:
    """The rows that are not empty, and how they were read. Messages call the file by `title`."""
    context = Context()
    try:
        with tempfile.TemporaryDirectory() as folder:
            if path.is_fifo():  # It can be read only once.
                content, path = path.read_bytes(), Path(folder, "copy")
                path.write_bytes(content)
            rows = _rows(path, context)
    except OSError as error:
        raise InputError(f"Cannot read {title}: {error.strerror}. Check the path.") from None
    except InputError as error:
        raise InputError(f"Cannot read {title}. {_own_remedy(error.finding)}") from None
    report = context.report
    report.warnings = [
        Finding(f"In {title}: {_own_remedy(each)}", each.kind, each.severity)
        for each in report.warnings
    ]
    return rows, context


def _rows(path: Path, context: Context) -> list[Row]:
    if not path.stat().st_size:
        return []
    scratch = Scratch(context)
    if (kind := identify(path)) is Format.COMPRESSED:
        kind = identify(path := scratch.unpack(path, kind))
    if kind not in (Format.TEXT, Format.WORKBOOK):
        raise InputError(f"This is {kind.value}. Give a text or Excel file.")
    is_text = kind is Format.TEXT
    rows = text_rows(path, context, ragged=True) if is_text else sheet_rows(path, context)
    return [row for row in rows if not (row.is_empty or row.text.startswith("```"))]


def _own_remedy(finding: Finding) -> str:
    """The corrections, and most of the formats, are those of the expression data only."""
    sentences = re.split(r"(?<=\.) ", finding.template.replace(SUPPORTED, "text and Excel here"))
    kept = " ".join(each for each in sentences if not Finding(each).options)
    return kept + " To be sure of it, save the table as CSV in UTF-8." * bool(finding.options)
