"""Reading a separate table of labels."""

import re
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import dropwhile
from pathlib import Path

import pandas as pd

from fdrcore.errors import InputError
from fdrcore.findings import Finding
from fdrcore.io.context import Context
from fdrcore.io.features import make_unique
from fdrcore.io.formats import Format, identify
from fdrcore.io.names import simplest_spelling
from fdrcore.io.options import ReadOptions
from fdrcore.io.tables.labels import label_frame
from fdrcore.io.tables.layout import find_table
from fdrcore.io.tables.series_matrix import is_series_matrix, sample_labels
from fdrcore.io.tables.text import detect_encoding, text_rows
from fdrcore.io.tables.workbook import sheet_rows

LABEL_FILE = re.compile(
    r"meta(data|[\W_]|$)|(?<!contig_)annot(?!ated)|label(?!l?ed)|pheno|coldata|design|clinical"
    r"|(sample|cell).?(sheet|info)|^(samples|cells|obs|aggregation(_csv)?)$",
    re.IGNORECASE,
)
_LARGEST_SHEET, _FEW_COLUMNS = 5_000_000, 5


@dataclass(frozen=True)
class Metadata:
    labels: pd.DataFrame
    keys: dict[str, list[str]]  # Each column that could name the cells, spelled as in the file.

    def simplest_names(self, key: str | None) -> dict[str, frozenset[str]]:
        return {
            name: frozenset(map(simplest_spelling, set(values)))
            for name, values in self.keys.items()
            if key in (None, name)
        }


def from_frame(frame: pd.DataFrame) -> Metadata:
    labels = frame.reset_index(drop=True).set_axis(make_unique(map(str, frame.columns)), axis=1)
    keys = {name: [str(value) for value in column] for name, column in labels.items()}
    index_name = frame.index.name if frame.index.name not in (None, *keys) else ""
    return Metadata(labels, {str(index_name): [str(value) for value in frame.index], **keys})


def read_metadata(path: Path, context: Context, *, is_data_file: bool) -> Metadata:
    """Read a table of labels. It has its own dialect, so most corrections do not apply to it."""
    given, kind = context.options, identify(path)
    options = ReadOptions(na_is_label=given.na_is_label)
    if kind not in (Format.TEXT, Format.WORKBOOK):
        raise InputError(f"This is {kind.value}, not a table of labels. Give a CSV or Excel file.")
    if kind is Format.WORKBOOK and is_data_file:
        options = replace(options, sheet=_label_sheet(path, given.sheet))
    elif kind is Format.TEXT and given.encoding and not _is_unicode(path):
        options = replace(options, encoding=given.encoding)
    try:
        header, columns, own = _columns(path, kind, options)
        if any(name and name in column for name, column in zip(header, columns, strict=True)):
            # A first row that repeats a label from below is data.
            header, columns, own = _columns(path, kind, replace(options, header_line=0))
    except InputError as error:
        raise InputError(_own_remedy(error.finding)) from None
    names = make_unique(name or f"column {at}" for at, name in enumerate(header, 1))
    keys = {name: texts for name, texts in zip(names, columns, strict=True) if any(texts)}
    own.report.decimal = given.decimal
    labels = label_frame(keys.items(), [""] * len(columns[0]), own).reset_index(drop=True)
    for warning in own.report.warnings:
        context.report.warn(f"Metadata table: {_own_remedy(warning)}")
    return Metadata(labels, keys)


def describes_columns(sheet: tuple[Path, Format], table: tuple[Path, Format]) -> bool:
    """Whether a small table is the sheet of another: a column of it names that one's columns."""
    if sheet[0].stat().st_size > _LARGEST_SHEET:
        return False
    own = Context()
    try:
        _, columns, _ = _columns(*sheet, own.options)
        reader = sheet_rows if table[1] is Format.WORKBOOK else text_rows
        with closing(reader(table[0], own)) as rows:
            header = set(map(simplest_spelling, find_table(rows, own, pad=True).header)) - {""}
    except InputError:
        return False
    named = max(len(header & set(map(simplest_spelling, column))) for column in columns)
    # Without text beside the names it could be more expression, the other way round.
    texts = sum(pd.to_numeric(pd.Series(it), errors="coerce").isna().all() for it in columns)
    return named >= max(2, len(header) / 2) and (texts > 1 or len(columns) <= _FEW_COLUMNS)


def _columns(
    path: Path, kind: Format, options: ReadOptions
) -> tuple[list[str], list[list[str]], Context]:
    own = Context(options)
    if kind is Format.TEXT and is_series_matrix(path):
        if not (found := sample_labels(path, options.encoding)):
            raise InputError("This series matrix describes no samples. Download it again.")
        return list(found), list(found.values()), own
    with closing((sheet_rows if kind is Format.WORKBOOK else text_rows)(path, own)) as rows:
        table = find_table(rows, own, pad=True)
        body = list(table.rows)
        # Directives, such as QIIME's "#q2:types", follow the header.
        body = list(dropwhile(lambda row: re.match("#[A-Za-z]", row.text), body)) or body
        columns = zip(*(row.fields for row in body), strict=True)
        return table.header, [list(column) for column in columns], own


def _own_remedy(finding: Finding) -> str:
    if not finding.options & {"delimiter", "header_line", "sheet"}:
        return finding.template
    return (
        f"{finding.template} That correction applies to the expression data only: save the labels "
        "as a CSV with one header line."
    )


def _is_unicode(path: Path) -> bool:
    try:
        return detect_encoding(path, Context()) != "cp1252"
    except InputError:
        return False


def _label_sheet(path: Path, data_sheet: str | None) -> str:
    probe = Context(ReadOptions(sheet=data_sheet))
    with closing(sheet_rows(path, probe)) as rows:
        next(rows, None)
    others = [name for name in probe.report.sheets if name != probe.report.sheet]
    if not others:
        raise InputError("The workbook has no second sheet to take the labels from.")
    return next((name for name in others if LABEL_FILE.search(name)), others[0])


def names_labels(stem: str) -> bool:
    """Whether a file's name speaks of labels, and not of values."""
    return bool(LABEL_FILE.search(stem)) and not re.search("count|expr|matrix|tpm", stem, re.I)
