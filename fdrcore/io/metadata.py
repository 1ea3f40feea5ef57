"""A separate table of labels, joined to the cells by name."""

import re
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from anndata import AnnData

from fdrcore.errors import InputError
from fdrcore.io.context import Context
from fdrcore.io.dataset import Report, counted, listing
from fdrcore.io.features import make_unique
from fdrcore.io.formats import Format, identify
from fdrcore.io.names import are_numbered, loose_spelling, name_parts
from fdrcore.io.options import ReadOptions
from fdrcore.io.tables.labels import label_frame
from fdrcore.io.tables.layout import find_table
from fdrcore.io.tables.text import text_rows
from fdrcore.io.tables.workbook import sheet_rows

_SPELLINGS: tuple[tuple[Callable[[str], str], str], ...] = (
    (str, ""),
    (loose_spelling, "ignoring punctuation, which R changes (-1 to .1)"),
    (lambda name: loose_spelling(name).removesuffix(".1"), "ignoring the suffix -1"),
)


@dataclass(frozen=True)
class Metadata:
    labels: pd.DataFrame
    keys: dict[str, list[str]]  # Each column that could name the cells, spelled as in the file.

    def loose_names(self) -> frozenset[str]:
        return frozenset(loose_spelling(key) for keys in self.keys.values() for key in set(keys))


def from_frame(frame: pd.DataFrame) -> Metadata:
    labels = frame.reset_index(drop=True).set_axis(make_unique(map(str, frame.columns)), axis=1)
    keys = {name: [str(value) for value in column] for name, column in labels.items()}
    index_name = frame.index.name if frame.index.name not in (None, *keys) else ""
    return Metadata(labels, {str(index_name): [str(value) for value in frame.index], **keys})


def read_metadata(path: Path, context: Context, *, is_data_file: bool = False) -> Metadata:
    """The table's dialect is its own: of the corrections, only those about labels apply."""
    given = context.options
    own = Context(ReadOptions(na_is_label=given.na_is_label, encoding=None))
    kind = identify(path)
    if kind not in (Format.TEXT, Format.WORKBOOK):
        raise InputError(
            f"This is {kind.value}, not a table of labels. Give a CSV, TSV or Excel file."
        )
    if kind is Format.WORKBOOK and is_data_file:
        own.options = replace(own.options, sheet=_label_sheet(path, given.sheet))
    elif kind is Format.TEXT and given.encoding and not _is_unicode(path):
        own.options = replace(own.options, encoding=given.encoding)
    with closing((sheet_rows if kind is Format.WORKBOOK else text_rows)(path, own)) as rows:
        table = find_table(rows, own, pad=True)
        columns = [list(column) for column in zip(*(row.fields for row in table.rows), strict=True)]
    own.report.decimal = given.decimal
    named = [
        (name, texts)
        for name, texts in zip(table.header, columns, strict=True)
        if name or any(texts)
    ]
    names = make_unique(name or f"column {at + 1}" for at, (name, _) in enumerate(named))
    keys = {name: texts for name, (_, texts) in zip(names, named, strict=True)}
    labels = label_frame(keys.items(), [""] * len(columns[0]), own).reset_index(drop=True)
    for warning in own.report.warnings:
        # The flags that these advise correct the expression table, not this one.
        context.report.warn(
            "Metadata table: " + re.sub(r"[^.:]*\(--[^)]*\)[^.]*\.", "", warning).rstrip(":")
        )
    return Metadata(labels, keys)


def _is_unicode(path: Path) -> bool:
    probe = Context(ReadOptions())
    with closing(text_rows(path, probe)) as rows:
        next(rows, None)
    return probe.report.encoding != "cp1252"


def _label_sheet(path: Path, data_sheet: str | None) -> str:
    probe = Context(ReadOptions(sheet=data_sheet))
    with closing(sheet_rows(path, probe)) as rows:
        next(rows, None)
    others = [name for name in probe.report.sheets if name != probe.report.sheet]
    if not others:
        raise InputError("The workbook has no second sheet to take the labels from.")
    return next((name for name in others if LABEL_FILE.search(name)), others[0])


LABEL_FILE = re.compile(
    r"meta|annot|label|pheno|coldata|design|sample.?(sheet|info)|clinical", re.I
)


def join_metadata(adata: AnnData, metadata: Metadata, context: Context) -> None:
    report, wanted = context.report, context.options.obs_key
    report.obs_columns = [name for name in metadata.keys if name]
    if wanted is not None and wanted not in metadata.keys:
        raise InputError(
            f"The metadata has no column {wanted!r}. It has {listing(report.obs_columns, 20)}."
        )
    keys = metadata.keys if wanted is None else {wanted: metadata.keys[wanted]}
    labels = metadata.labels
    match = _best_match(adata, keys)
    if match is not None:
        report.obs_key = match.column
        labels = labels.drop(columns=match.column, errors="ignore")
        _refuse_conflicts(labels, match)
        _report_match(adata, match, keys[match.column], report)
        rows = match.rows
    elif are_numbered(adata.obs_names) and len(labels) == adata.n_obs:
        report.warn("The cells have no names, so the metadata table was joined row by row.")
        rows = np.arange(adata.n_obs)
    else:
        column, values = max(keys.items(), key=lambda item: len(set(item[1])))
        raise InputError(
            f"No cell of the data ({listing(adata.obs_names, 3)}) is named in the metadata table "
            f"({column or 'its index'!r} has {listing(values, 3)}). Check that the files belong "
            "together and that the orientation is right (--orientation), or name the column "
            "that holds the cells' names (--obs-key)."
        )
    if replaced := [name for name in labels.columns if name in adata.obs]:
        report.warn(f"The metadata table replaces the data's own labels {listing(replaced)}.")
    for name, column in labels.items():
        if (rows < 0).any() and column.dtype.kind in "iub":
            column = column.convert_dtypes()
        adata.obs[name] = column.reindex(rows).array


@dataclass(frozen=True)
class _Match:
    column: str
    by: str  # The label of the data that the column matches; "" for the cells' names.
    allowance: str
    keys: pd.Index  # The column, in the spelling that matched.
    rows: np.ndarray  # The table's row for each cell, or -1.


def _best_match(adata: AnnData, keys: dict[str, list[str]]) -> _Match | None:
    """By the cells' names if possible, and otherwise by a label such as their file or sample."""
    for candidates in _names_to_match(adata, keys):
        matches = [
            match
            for by, names in candidates.items()
            for column, values in keys.items()
            if not by
            or (len(set(values)) == len(values) and (by == column or not values[0].isdigit()))
            for match in _matches(column, values, by, names)
        ]
        best = max(matches, key=lambda match: len(set(match.rows) - {-1}), default=None)
        if best is not None and (best.rows >= 0).any():
            return best
    return None


def _names_to_match(adata: AnnData, keys: dict[str, list[str]]) -> Iterator[dict[str, list[str]]]:
    names = list(adata.obs_names)
    yield {"": names}
    labels = {name: column for name, column in adata.obs.items() if name in keys or name == "file"}
    labels |= name_parts(names, None)
    yield {name: [str(value) for value in column] for name, column in labels.items()}


def _matches(column: str, values: list[str], by: str, names: list[str]) -> Iterator[_Match]:
    if values == names:
        yield _Match(column, by, "", pd.RangeIndex(len(names)), np.arange(len(names)))
        return
    distinct_values, distinct_names = set(values), set(names)
    if len(distinct_values) < len(values) / 10:
        return
    for spell, allowance in _SPELLINGS:
        spelled_values = {value: spell(value) for value in distinct_values}
        spelled_names = {name: spell(name) for name in distinct_names}
        if any(len(set(each.values())) < len(each) for each in (spelled_values, spelled_names)):
            return  # This spelling would confuse two names.
        keys = pd.Index([spelled_values[value] for value in values])
        first = pd.Series(np.arange(len(keys)), index=keys)[~keys.duplicated()]
        cells = pd.Index([spelled_names[name] for name in names])
        rows = first.reindex(cells, fill_value=-1).to_numpy(copy=True)
        if not by:
            # One row cannot say which of two cells of the same name it means.
            rows[cells.duplicated(keep=False)] = -1
        yield _Match(column, by, allowance, keys, rows)
        if (rows >= 0).all():
            return


def _refuse_conflicts(labels: pd.DataFrame, match: _Match) -> None:
    repeated = match.keys.duplicated(keep=False) & match.keys.isin(
        match.keys[match.rows[match.rows >= 0]]
    )
    distinct = (
        labels[repeated]
        .set_index(match.keys[repeated].rename("\0"))
        .reset_index()
        .drop_duplicates()
    )
    conflicts = distinct["\0"][distinct["\0"].duplicated()]
    if len(conflicts):
        raise InputError(
            f"The metadata gives different labels to one name: {listing(conflicts.unique())}. "
            "Keep one row for each, or name the column that holds the cells' names (--obs-key)."
        )


def _report_match(adata: AnnData, match: _Match, values: list[str], report: Report) -> None:
    found = match.rows >= 0
    column = repr(match.column) if match.column else "index"
    report.note(
        f"Joined the metadata table to {found.sum():,} of {counted(adata.n_obs, 'cell')}, matching "
        f"its {column} with {repr(match.by) if match.by else 'their names'}"
        + (f", {match.allowance}." if match.allowance else ".")
    )
    if not found.all():
        report.warn(
            f"The metadata has no row of their own for {counted(int((~found).sum()), 'cell')}: "
            f"{listing(adata.obs_names[~found])}. They are kept, without labels."
        )
    unused = np.flatnonzero(~match.keys.isin(match.keys[match.rows[found]]))
    if len(unused):
        report.warn(
            f"{counted(len(unused), 'row')} of the metadata table matched no cell: "
            f"{listing(values[at] for at in unused)}."
        )
