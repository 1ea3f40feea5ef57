"""From a file, or from any rows, to a table of expression values."""

from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path

from anndata import AnnData

from fdrcore.io.context import Context
from fdrcore.io.tables.layout import find_table
from fdrcore.io.tables.long import long_columns, read_long
from fdrcore.io.tables.rows import Row
from fdrcore.io.tables.text import text_rows
from fdrcore.io.tables.wide import read_wide
from fdrcore.io.tables.workbook import sheet_rows


def read_text(path: Path, context: Context) -> AnnData:
    return _read_and_close(text_rows(path, context), context)


def read_workbook(path: Path, context: Context) -> AnnData:
    return _read_and_close(sheet_rows(path, context), context)


def read_rows(rows: Iterator[Row], context: Context) -> AnnData:
    table = find_table(rows, context)
    if columns := long_columns(table, context):
        return read_long(table, columns, context)
    return read_wide(table, context)


def _read_and_close(rows: Generator[Row], context: Context) -> AnnData:
    with closing(rows):
        return read_rows(rows, context)
