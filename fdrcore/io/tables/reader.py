"""From a file, or from any rows, to a table of expression values."""

from collections.abc import Generator
from contextlib import closing
from itertools import chain, islice
from pathlib import Path

from anndata import AnnData

from fdrcore.errors import InputError
from fdrcore.findings import via
from fdrcore.io.context import Context
from fdrcore.io.tables.labels import label_frame
from fdrcore.io.tables.layout import find_table
from fdrcore.io.tables.long import long_columns, read_long
from fdrcore.io.tables.rows import Row
from fdrcore.io.tables.series_matrix import ACCESSION, is_series_matrix, sample_labels
from fdrcore.io.tables.text import text_rows
from fdrcore.io.tables.wide import read_wide
from fdrcore.io.tables.workbook import sheet_rows


def read_text(path: Path, context: Context) -> AnnData:
    if not is_series_matrix(path):
        return read_rows(text_rows(path, context), context)
    context.report.format = "a GEO series matrix"
    labels = sample_labels(path, context.options.encoding)
    adata = read_rows(_with_values(text_rows(path, context)), context)
    if accessions := labels.pop(ACCESSION, None):
        frame = label_frame(labels.items(), accessions, context)
        adata.obs = adata.obs.join(frame[~frame.index.duplicated()], lsuffix="_table")
    return adata


def _with_values(rows: Generator[Row]) -> Generator[Row]:
    """A series matrix's table. That of a sequencing study is only a header."""
    with closing(rows):
        table = (row for row in rows if not (row.text.startswith("!") or row.is_empty))
        if len(start := list(islice(table, 2))) < 2:
            raise InputError(
                "This series matrix has the samples' labels and no values. Download the counts "
                "from the series' supplementary files, and give this file as their metadata "
                f"table{via('obs')}."
            )
        yield from chain(start, table)


def read_workbook(path: Path, context: Context) -> AnnData:
    return read_rows(sheet_rows(path, context), context)


def read_rows(rows: Generator[Row], context: Context) -> AnnData:
    with closing(rows):
        table = find_table(rows, context)
        if columns := long_columns(table, context):
            return read_long(table, columns, context)
        return read_wide(table, context)
