"""Joining a table of labels to the cells by name."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from anndata import AnnData

from fdrcore.errors import InputError
from fdrcore.findings import via
from fdrcore.io.context import Context
from fdrcore.io.dataset import Report
from fdrcore.io.features import plain_name
from fdrcore.io.metadata import Metadata
from fdrcore.io.names import (
    are_numbered,
    are_row_numbers,
    contained_name,
    loose_spelling,
    name_parts,
    simplest_spelling,
    without_case,
)
from fdrcore.io.obs import is_text
from fdrcore.io.tables.vocabulary import is_id, names_an_axis
from fdrcore.text import counted, listed

_MOST_SAMPLES, _FEWEST_ROWS = 5000, 4
# With each spelling, the share of the names that must match for it to be more than chance.
_SPELLINGS: tuple[tuple[Callable[[str], str], str, float], ...] = (
    (str, "", 0),
    (loose_spelling, "ignoring punctuation, which R changes (-1 to .1)", 0),
    (lambda name: loose_spelling(name).removesuffix(".1"), "ignoring the suffix -1", 0),
    (without_case, "ignoring letter case and spaces", 0.5),
    (simplest_spelling, "ignoring leading zeros, letter case and spaces", 0.5),
)
_AGGREGATED = {"molecule_h5", "sample_outs", "gex_molecule_info"}  # Cell Ranger's aggr.

_Columns = dict[str, list[str]]


def name_unnamed_rows(adata: AnnData, report: Report) -> None:
    """Name numbered rows by a label that differs in every row, such as mothur's Group."""
    if are_numbered(adata.obs_names):
        for name in _identifying(adata.obs):
            if adata.obs[name].nunique() == adata.n_obs:
                adata.obs_names = list(map(str, adata.obs[name]))
                report.note(f"The cells take their names from {name!r}.")
                return


def join_metadata(adata: AnnData, metadata: Metadata, context: Context) -> None:
    report, wanted = context.report, context.options.obs_key
    report.obs_columns = [name for name in metadata.keys if name]
    if wanted is not None and wanted not in metadata.keys:
        raise InputError(
            f"The metadata has no column {wanted!r}. It has {listed(report.obs_columns, 20)}."
        )
    keys = metadata.keys if wanted is None else {wanted: metadata.keys[wanted]}
    labels, names = metadata.labels, list(adata.obs_names)
    held = _identifying(adata.obs)
    if _AGGREGATED & metadata.keys.keys():
        _label_by_suffix(adata, metadata, report)
    match = _match_each_cell(adata, keys, report) or max(
        filter(None, (_match_groups(adata, keys, report), _match_within_names(names, keys))),
        key=lambda match: match.merit,
        default=None,
    )
    if match is not None:
        report.obs_key = match.columns[0] if len(match.columns) == 1 else None
        labels = labels.drop(columns=list(match.columns), errors="ignore")
        _refuse_conflicts(labels, match)
        _report_match(adata, match, keys[match.columns[0]], report)
        rows = match.rows
    elif not (wanted or held) and are_numbered(adata.obs_names) and len(labels) == len(names):
        _refuse_other_order(adata.obs, labels)
        report.warn("The cells have no names, so the metadata table was joined row by row.")
        rows = np.arange(adata.n_obs)
    else:
        column, values = max(keys.items(), key=lambda item: len(set(item[1])))
        if held and (are_numbered(adata.obs_names) or are_row_numbers(names)):
            names = list(adata.obs[held[0]])
        raise InputError(
            f"No cell of the data ({listed(names, 3)}) is named in the metadata table "
            f"({column or 'its index'!r} has {listed(values, 3)}). Spell the names alike in both "
            "files. If they are, check that the files belong together and that the orientation is "
            f"right{via('orientation')}, or name the column that holds the cells' "
            f"names{via('obs_key')}."
        )
    if replaced := [name for name in labels.columns if name in adata.obs]:
        report.warn(f"The metadata table replaces the data's own labels {listed(replaced)}.")
    for name, column in labels.items():
        if (rows < 0).any() and column.dtype.kind in "iub":
            column = column.convert_dtypes()
        adata.obs[name] = column.reindex(rows).array


@dataclass(frozen=True)
class _Match:
    columns: tuple[str, ...]  # Of the table.
    by: str  # What they match in the data, in words.
    allowance: str
    keys: pd.Index  # The column, in the spelling that matched.
    rows: np.ndarray  # The table's row for each cell, or -1.
    is_by_position: bool = False  # The column holds mere row numbers.

    @cached_property
    def merit(self) -> tuple[bool, int]:
        """Names come before row numbers, and then the more of the table's rows the better."""
        return not self.is_by_position, int(np.count_nonzero(np.bincount(self.rows + 1)[1:]))

    @property
    def are_used(self) -> np.ndarray:
        """Which rows of the table have a name that some cell matched."""
        return self.keys.isin(self.keys[self.rows[self.rows >= 0]])

    @property
    def is_complete(self) -> bool:
        return not self.is_by_position and (self.merit[1] == len(self.keys) or self.rows.min() >= 0)


def _identifying(obs: pd.DataFrame) -> list[str]:
    """The labels that could be the rows' names: texts and ids that hardly ever repeat."""
    return [
        name
        for name, column in obs.items()
        if isinstance(name, str)
        and (is_text(column) or is_id(name) or names_an_axis(name))
        and column.nunique() >= max(_FEWEST_ROWS, 0.8 * len(obs))
    ]


def _label_by_suffix(adata: AnnData, metadata: Metadata, report: Report) -> None:
    """Label the cells by sample. Cell Ranger's aggr ends each barcode with its sample's row."""
    column, samples = max(metadata.keys.items(), key=lambda item: len(set(item[1])))
    by_suffix = {str(at): sample for at, sample in enumerate(samples, 1)}
    found = pd.Index([by_suffix.get(name.rpartition("-")[2]) for name in adata.obs_names])
    if found.nunique() >= min(2, len(samples)) and not found.hasnans and "file" not in adata.obs:
        adata.obs[column] = found
        report.note(f"A barcode that ends in -N belongs to row N of the metadata's {column!r}.")


def _match_each_cell(adata: AnnData, keys: _Columns, report: Report) -> _Match | None:
    """Match by the cells' names, by a label that tells them apart, or by several together."""
    obs, labels = adata.obs, _identifying(adata.obs)
    # Where a table's rows are merely numbered, real names come first.
    is_numbered = report.name_column == "" and are_row_numbers(list(adata.obs_names))
    own = {} if is_numbered and labels and len(keys) > 1 else {"": list(adata.obs_names)}
    if is_numbered or are_numbered(adata.obs_names):
        labels += [str(name) for name, it in obs.items() if it.dtype.kind == "i" and it.is_unique]
    own |= {name: list(map(str, obs[name])) for name in labels}
    unnamed = {name for name in keys if re.fullmatch(r"(column \d+|X|Unnamed: 0)?", name)}
    positions = {column for column in unnamed if are_row_numbers(keys[column])}
    pairs = [(column, by) for by in own for column in keys if not (by and column in positions)]
    best = _best_match(pairs, keys, own, positions, report)
    if best is None or best.merit < (True, min(adata.n_obs, len(best.keys))):
        together = _match_together(adata, keys, report.name_column)
        if together and (best is None or together.merit > best.merit):
            return together
    return best


def _match_together(adata: AnnData, keys: _Columns, name_column: str | None) -> _Match | None:
    """Match by several columns at once: CosMx numbers the cells anew in each field of view."""
    own = {
        plain_name(name): it for name, it in [(name_column, adata.obs_names), *adata.obs.items()]
    }
    shared = tuple(name for name in keys if name and plain_name(name) in own)
    if len(shared) < 2:
        return None
    cells, listed_there = (
        pd.Index([simplest_spelling("_".join(map(str, row))) for row in zip(*side, strict=True)])
        for side in ([own[plain_name(name)] for name in shared], [keys[name] for name in shared])
    )
    if not (cells.is_unique and listed_there.is_unique and cells.isin(listed_there).mean() > 0.5):
        return None
    return _Match(shared, "their own", "", listed_there, listed_there.get_indexer(cells))


def _match_groups(adata: AnnData, keys: _Columns, report: Report) -> _Match | None:
    """Match a sample sheet, which has one row for all the cells of a file, sample or prefix."""
    labels = {name: column for name, column in adata.obs.items() if name in keys or name == "file"}
    labels |= name_parts(list(adata.obs_names), None)
    own = {name: list(map(str, column)) for name, column in labels.items()}
    pairs = [
        (column, by)
        for by in own
        for column, values in keys.items()
        if len(set(values)) == len(values) and (by == column or not values[0].isdigit())
    ]
    return _best_match(pairs, keys, own, set(), report)


def _match_within_names(names: list[str], keys: _Columns) -> _Match | None:
    """Match by a part of each name: a pipeline may call the sample S1 "aligned/S1.bam"."""
    if len(names) > _MOST_SAMPLES:
        return None
    matches = []
    for column, values in keys.items():
        spelled = pd.Index(map(simplest_spelling, values))
        if spelled.is_unique:
            known = set(spelled)
            found = [contained_name(name, known) for name in names]
            rows = spelled.get_indexer(pd.Index(found, dtype=object))
            if (rows >= 0).any() and pd.Index(rows[rows >= 0]).is_unique:
                matches.append(
                    _Match((column,), "their names", "as part of the name", spelled, rows)
                )
    return max(matches, key=lambda match: match.merit, default=None)


def _best_match(
    pairs: list[tuple[str, str]], keys: _Columns, own: _Columns, positions: set[str], report: Report
) -> _Match | None:
    """The best pair of a table's column and the data's, in the strictest spelling that serves."""
    pairs = [(column, by) for column, by in pairs if 10 * len({*keys[column]}) >= len(keys[column])]
    matches: list[_Match] = []
    for spell, allowance, least in _SPELLINGS:
        theirs = {column: _spelled(keys[column], spell) for column in dict(pairs)}
        ours = {by: _spelled(own[by], spell) for by in {by for _, by in pairs}}
        for column, by in pairs:
            values, names = theirs[column], ours[by]
            if values is None or names is None:
                continue
            rows = _rows(values, names, are_groups=bool(by))
            by_words = repr(by) if by else "their names"
            match = _Match((column,), by_words, allowance, values, rows, column in positions)
            chance = 0.5 if by and values[0].isdecimal() else least  # Numbers coincide.
            if match.merit[1] > chance * min(len(values), names.nunique()):
                matches.append(match)
        if any(each.is_complete for each in matches):
            break
        if good := [it.columns[0] for it in matches if it.merit > (True, 0.9 * len(it.rows))]:
            pairs = [(column, by) for column, by in pairs if column in good]
    best = max(matches, key=lambda match: match.merit, default=None)
    for other in matches:
        if best and other.merit == best.merit and (other.rows != best.rows).any():
            report.warn(
                f"The metadata's {listed([*best.columns, *other.columns])} both hold the cells' "
                f"names, in different orders. The first was used: choose one{via('obs_key')}."
            )
    return best


def _spelled(names: list[str], spell: Callable[[str], str]) -> pd.Index | None:
    """The names in this spelling; None if it would confuse two of them."""
    spelled = {name: spell(name) for name in set(names)}
    is_clear = len(set(spelled.values())) == len(spelled)
    return pd.Index([spelled[name] for name in names]) if is_clear else None


def _rows(keys: pd.Index, names: pd.Index, *, are_groups: bool) -> np.ndarray:
    if keys.equals(names):
        return np.arange(len(names))
    first = pd.Series(np.arange(len(keys)), index=keys)[~keys.duplicated()]
    rows = first.reindex(names, fill_value=-1).to_numpy(copy=True)
    if not are_groups:
        # One row cannot say which of two cells of the same name it means.
        rows[names.duplicated(keep=False)] = -1
    return rows


def _refuse_other_order(obs: pd.DataFrame, labels: pd.DataFrame) -> None:
    for name in obs.columns.intersection(labels.columns):
        ours, theirs = (list(map(str, side[name])) for side in (obs, labels))
        if ours != theirs and sorted(ours) == sorted(theirs):
            raise InputError(
                f"The cells have no names, and {name!r} shows that the metadata table has them in "
                "another order. Add a column of names to both files."
            )


def _refuse_conflicts(labels: pd.DataFrame, match: _Match) -> None:
    repeated = match.keys.duplicated(keep=False) & match.are_used
    key = "\0"  # No label has this name.
    names = labels[repeated].assign(**{key: match.keys[repeated]}).drop_duplicates()[key]
    conflicts = names[names.duplicated()]
    if len(conflicts):
        raise InputError(
            f"The metadata gives different labels to one name: {listed(conflicts.unique())}. Keep "
            f"one row for each, or name the column that holds the cells' names{via('obs_key')}."
        )


def _report_match(adata: AnnData, match: _Match, values: list[str], report: Report) -> None:
    found = match.rows >= 0
    column = " and ".join(repr(name) if name else "index" for name in match.columns)
    report.note(
        f"Joined the metadata table to {found.sum():,} of {counted(adata.n_obs, 'cell')}, matching "
        f"its {column} with {match.by}" + (f", {match.allowance}." if match.allowance else ".")
    )
    if match.is_by_position:
        report.warn(
            "The metadata table was joined by its row numbers. Check that its order is right."
        )
    if not found.all():
        report.warn(
            f"The metadata has no row of their own for {counted(int((~found).sum()), 'cell')}: "
            f"{listed(adata.obs_names[~found])}. They are kept, without labels."
        )
    unused = np.flatnonzero(~match.are_used)
    if len(unused):
        report.warn(
            f"{counted(len(unused), 'row')} of the metadata table matched no cell: "
            f"{listed(values[at] for at in unused)}."
        )
