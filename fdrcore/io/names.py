"""Names of cells and genes: repeats, other spellings, labels inside them, Excel's damage."""

import re
from collections.abc import Callable, Container, Sequence
from itertools import combinations
from unicodedata import normalize

import pandas as pd
from anndata import AnnData

from fdrcore.errors import InputError
from fdrcore.findings import via
from fdrcore.io.dataset import Report
from fdrcore.io.features import make_unique, symbols
from fdrcore.text import counted, listed

_MOST_GROUPS = 100
_MOST_WORDS = 16
_MONTH = "(Jan|Feb|Mar|Mär|Mrz|Apr|May|Jun|Jul|Aug|Sept?|Oct|Okt|Nov|Dec|Dez)"
_DATE = re.compile(
    rf"(?i:\d\d?[-./ ]+{_MONTH}([-./ ]\d{{2,4}})?|{_MONTH}[- ]\d\d)|X\d\d?\.{_MONTH}"
    r"|\d{4}-\d\d-\d\d.*|\d\d?[/.]\d\d?[/.]\d{2,4}|\d[.,]\d+E\+\d\d"
)
_DATE_SERIAL = re.compile(r"(3[6-9]|4\d)\d{3}")
_GAP = re.compile(r"(?<!\d)\.+|\.+(?!\d)")
_IDLE_ZEROS = re.compile(r"(?<!\d)0+(?=\d)|(?<=\d)\.0$")
_SPLITTERS: list[Callable[[str], list[str]]] = [
    re.compile(r"[_:| ]").split,
    re.compile(r"[-_:| ]").split,
    lambda name: name.rsplit(".", 1),
    lambda name: [re.sub(r"[\W_]*\d+$", "", name)],
]


def numbered(word: str, count: int) -> list[str]:
    """Names for rows or columns that have none."""
    return [f"{word} {number}" for number in range(1, count + 1)]


def counts_up(values: Sequence[str], fewest: int) -> bool:
    if len(values) < fewest or not values[0].isdecimal():
        return False
    return all(value == str(at) for at, value in enumerate(values, int(values[0])))


def are_row_numbers(values: Sequence[str]) -> bool:
    return counts_up(values, 1) and values[0] in ("0", "1")


def are_numbered(names: pd.Index) -> bool:
    return all(re.fullmatch(r"(row|column) \d+", name) for name in names)


def loose_spelling(name: str) -> str:
    """A name as R's make.names leaves it, less the X that it puts before a digit."""
    return re.sub(r"^X(?=\d)", "", re.sub(r"[\W_]", ".", name))


def without_case(name: str) -> str:
    """Also without spaces and punctuation, except between digits: 1_11 is not 11_1."""
    return _GAP.sub("", loose_spelling(normalize("NFKC", name)).casefold())


def simplest_spelling(name: str) -> str:
    """Also without the zeros that a spreadsheet takes from 007, or pandas adds in 7.0."""
    return _IDLE_ZEROS.sub("", without_case(name))


def contained_name(name: str, known: Container[str]) -> str | None:
    """The longest known name, in its simplest spelling, that is whole words of this one.

    S1 is in "runs/S1.bam". A bare number would match by chance.
    """
    parts = loose_spelling(name).split(".")[-_MOST_WORDS:]
    spans = combinations(range(len(parts) + 1), 2)
    runs = (simplest_spelling(".".join(parts[start:end])) for start, end in spans)
    found = (run for run in runs if run in known and re.search(r"[^\d.]", run) and len(run) > 1)
    return max(found, key=len, default=None)


def tell_names_apart(adata: AnnData, report: Report) -> None:
    adata.obs_names = _distinct(adata.obs_names, "cell", report)
    adata.var_names = _distinct(adata.var_names, "gene", report)
    if adata.raw is not None:
        adata.raw.var.index = _distinct(adata.raw.var.index, "gene", report)


def check_symbols(var: pd.DataFrame, report: Report) -> None:
    names = symbols(var)
    if not names.equals(pd.Index(var.index.astype(str))):
        report.note("Genes are shown by their symbols. Exports have the ids too.")
        _distinct(names, "gene", report)
    dates = [name for name in names if _DATE.fullmatch(name)]
    if sum(name.isdigit() for name in names) < len(names) / 2:
        dates += [name for name in names if _DATE_SERIAL.fullmatch(name)]
    if dates:
        report.warn(
            f"Excel seems to have turned gene names into dates or numbers: {listed(dates)}. "
            "They are kept as they are. Look up the true names (1-Mar is MARCH1 or MARC1) "
            "before you publish them."
        )


def add_name_parts(adata: AnnData, separator: str | None, report: Report) -> None:
    """Offer the parts of the cells' names that form groups as labels."""
    names = list(adata.obs_names)
    if separator is None and are_numbered(adata.obs_names):
        return
    columns = name_parts(names, separator)
    for name, column in columns.items():
        adata.obs[name] = column
        report.note(f"The label {name!r} comes from the cells' names: {listed(column.categories)}.")
    if separator is not None and not columns:
        raise InputError(
            f"Splitting the cells' names ({listed(names, 3)}) at {separator!r} gives no groups. "
            f"Choose another character{via('split_names')}."
        )


def name_parts(names: list[str], separator: str | None) -> dict[str, pd.Categorical]:
    splitters = _SPLITTERS if separator is None else [lambda name: name.split(separator)]
    for split in splitters:
        # Most ways to split fail on a sample already, and there can be millions of names.
        if len(names) > 5000 and not _group_columns(names[:: len(names) // 2000], split):
            continue
        if columns := _group_columns(names, split):
            return columns
    return {}


def _group_columns(
    names: list[str], split: Callable[[str], list[str]]
) -> dict[str, pd.Categorical]:
    parts = pd.DataFrame([split(name)[:10] for name in names])
    columns = {}
    for at in parts.columns:
        part = parts[at]
        grouped = 2 <= part.nunique() <= min(_MOST_GROUPS, len(names) / 2)
        if grouped and part.notna().mean() > 0.9 and (at == 0 or parts.notna().all(axis=None)):
            columns[f"name_part_{at + 1}"] = pd.Categorical(part.mask(part == ""))
    return columns


def _distinct(index: pd.Index, noun: str, report: Report) -> pd.Index:
    names = index.astype(object).fillna("").astype(str)
    if blank := int((names == "").sum()):
        report.warn(f"{counted(blank, noun)} had no name, and got the name 'unnamed'.")
        names = names.where(names != "", "unnamed")
    if names.is_unique:
        return names.rename(None)
    unique = make_unique(names)
    report.warn(
        f"Some {noun} names occur more than once: {listed(names[names.duplicated()].unique())}. "
        f"All are kept, with the repeats renamed like {unique[names.duplicated()][0]!r}."
    )
    return unique
