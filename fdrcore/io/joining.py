"""Joining a table of labels to the cells by name."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from anndata import AnnData

from fdrcore.errors import InputError
from fdrcore.findings import via
from fdrcore.io.context import Context
from fdrcore.io.dataset import Report
from fdrcore.io.metadata import Metadata
from fdrcore.io.names import are_numbered, contained_name, loose_spelling, name_parts
from fdrcore.text import counted, listed

_MOST_SAMPLES = 5000
_SPELLINGS: tuple[tuple[Callable[[str], str], str], ...] = (
    (str, ""),
    (loose_spelling, "ignoring punctuation, which R changes (-1 to .1)"),
    (lambda name: loose_spelling(name).removesuffix(".1"), "ignoring the suffix -1"),
)


def join_metadata(adata: AnnData, metadata: Metadata, context: Context) -> None:
    report, wanted = context.report, context.options.obs_key
    report.obs_columns = [name for name in metadata.keys if name]
    if wanted is not None and wanted not in metadata.keys:
        raise InputError(
            f"The metadata has no column {wanted!r}. It has {listed(report.obs_columns, 20)}."
        )
    keys = metadata.keys if wanted is None else {wanted: metadata.keys[wanted]}
    labels = metadata.labels
    match = _best_match(adata, keys) or _match_within_names(list(adata.obs_names), keys)
    if match is not None:
        report.obs_key = match.column
        labels = labels.drop(columns=match.column, errors="ignore")
        _refuse_conflicts(labels, match)
        _report_match(adata, match, keys[match.column], report)
        rows = match.rows
    elif wanted is None and are_numbered(adata.obs_names) and len(labels) == adata.n_obs:
        report.warn("The cells have no names, so the metadata table was joined row by row.")
        rows = np.arange(adata.n_obs)
    else:
        column, values = max(keys.items(), key=lambda item: len(set(item[1])))
        raise InputError(
            f"No cell of the data ({listed(adata.obs_names, 3)}) is named in the metadata table "
            f"({column or 'its index'!r} has {listed(values, 3)}). Check that the files belong "
            f"together and that the orientation is right{via('orientation')}, or name the column "
            f"that holds the cells' names{via('obs_key')}."
        )
    if replaced := [name for name in labels.columns if name in adata.obs]:
        report.warn(f"The metadata table replaces the data's own labels {listed(replaced)}.")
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


def _match_within_names(names: list[str], keys: dict[str, list[str]]) -> _Match | None:
    """A pipeline names a sample by its file or its measure, as in "aligned/S1.bam"."""
    if len(names) > _MOST_SAMPLES:
        return None
    matches = []
    for column, values in keys.items():
        spelled = pd.Index(map(loose_spelling, values))
        if spelled.is_unique:
            known = set(spelled)
            found = [contained_name(loose_spelling(name), known) for name in names]
            rows = spelled.get_indexer(pd.Index(found, dtype=object))
            if (rows >= 0).any() and pd.Index(rows[rows >= 0]).is_unique:
                matches.append(_Match(column, "", "as part of the name", spelled, rows))
    return max(matches, key=lambda match: (match.rows >= 0).sum(), default=None)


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
            f"The metadata gives different labels to one name: {listed(conflicts.unique())}. Keep "
            f"one row for each, or name the column that holds the cells' names{via('obs_key')}."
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
            f"{listed(adata.obs_names[~found])}. They are kept, without labels."
        )
    unused = np.flatnonzero(~match.keys.isin(match.keys[match.rows[found]]))
    if len(unused):
        report.warn(
            f"{counted(len(unused), 'row')} of the metadata table matched no cell: "
            f"{listed(values[at] for at in unused)}."
        )
