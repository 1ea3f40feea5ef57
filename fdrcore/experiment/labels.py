"""Columns of cell annotations, read as groups or as numbers."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype, is_hashable, is_numeric_dtype

from fdrcore.errors import InputError
from fdrcore.experiment.settings import Settings, label_text
from fdrcore.findings import Remarks, via
from fdrcore.glm.response import MIN_CLASS
from fdrcore.text import listed, suggestion

MAX_GROUPS, _FEW_CODES = 200, 20

_CONTROL_WORDS = re.compile(
    r"\b(ctrl|ctl|control|untreated|unstim\w*|uninfected|vehicle|veh|dmso|pbs|mock|sham|placebo"
    r"|wt|wild ?type|healthy|normal|naive|baseline|resting|pre|before|ref|reference|none|non|not"
    r"|no|false|neg|negative)\b"
)
_RESPONSE_WORDS = re.compile(
    r"\b(y|response|outcome|condition|treatment|treated|stim\w*|disease|diagnosis|status"
    r"|genotype|phenotype|group|labels?|class|target)\b"
)
_CODE_WORDS = re.compile(
    r"\b(id|ident|clusters?|leiden|louvain|type|group|class|label|batch|lane|plate|site|donor"
    r"|patient|subject|individual|ind|participant|mouse|animal|sample|replicate|rep)\b"
)
_CLUSTER_WORDS = re.compile(
    r"\b(leiden|louvain|clusters?|clustering|k ?means|snn res|phenograph)\b"
)
_ZERO = re.compile(r"\D*0+(\.0+)?\D*")
_PLACEHOLDERS = {"na", "n/a", "nan", "<na>", "null"}


def words(name: object) -> str:
    """'patientID_2' as 'patient id 2', for matching whole words."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name))
    return " ".join(re.findall(r"[a-z]+|\d+", spaced.lower()))


def column_of(obs: pd.DataFrame, name: str) -> pd.Series:
    names = [str(column) for column in obs.columns]
    if name in names:
        return obs.iloc[:, names.index(name)]
    if not names:
        raise InputError(
            f"There is no column '{name}': the data has no cell annotations. "
            f"Add a metadata table with one row per cell{via('obs')}."
        )
    raise InputError(
        f"There is no column '{name}'.{suggestion(name, names)} "
        f"The columns are {listed(names, 30)}."
    )


def is_plain(column: pd.Series) -> bool:
    """False for a column of lists or arrays, which can be neither labels nor amounts."""
    return column.dtype != object or all(map(is_hashable, column.dropna().head(20)))


def is_repeated(column: pd.Series) -> bool:
    """Whether it could name units or batches: several labels or whole numbers, and some recur."""
    if not isinstance(column, pd.Series) or not is_plain(column):
        return False
    return 1 < column.nunique() < column.count() and (
        column.dtype.kind != "f" or not (column.dropna() % 1).any()
    )


def as_labels(column: pd.Series) -> pd.Categorical:
    """Text labels in sorted order, with no unused category. Blank text counts as missing."""
    codes, values = pd.factorize(column if is_plain(column) else column.astype(str))
    texts = np.array([label_text(value) for value in values] + [""], dtype=object)
    categories = pd.Index(sorted({text for text in texts if text.strip()}))
    return pd.Categorical.from_codes(categories.get_indexer(texts)[codes], categories)


def are_codes(values: np.ndarray) -> bool:
    """Whether the samples' numbers seem to name batches, pairs or litters.

    Such numbers repeat, and are few, or counted up from 0 or 1, or all repeated. Reading an amount
    as groups costs a little power; reading groups as an amount gives a false list.
    """
    levels, sizes = np.unique(values, return_counts=True)
    if (levels % 1).any() or len(levels) > min(MAX_GROUPS, len(values) - 2):
        return False
    are_few = len(levels) <= min(_FEW_CODES, len(values) / 2)
    is_even = sizes.min() >= 2 and sizes.max() <= 3 * sizes.min()
    return bool(are_few or is_even or counts_up(levels))


def counts_up(levels: np.ndarray) -> bool:
    return bool(levels[0] in (0, 1) and levels[-1] - levels[0] < 1.25 * len(levels))


def holds_numbers(column: pd.Series) -> bool:
    """Whether a column measures something. Cluster 3 and donor 1015 are labels, not amounts."""
    if not is_numeric_dtype(column.dtype) or is_bool_dtype(column.dtype):
        return False
    values = np.asarray(column.dropna().unique(), dtype=float)
    if len(values) <= 2:
        return False
    could_be_codes = len(values) <= MAX_GROUPS and not (values % 1).any()
    return not (could_be_codes and names_codes(str(column.name)))


def is_numeric_response(obs: pd.DataFrame, column: str) -> bool:
    return holds_numbers(column_of(obs, column))


def is_clustered(settings: Settings) -> bool:
    return names_clusters(settings.response) if settings.clustered is None else settings.clustered


def names_clusters(name: str) -> bool:
    return bool(_CLUSTER_WORDS.search(words(name)))


def names_codes(name: str) -> bool:
    return bool(_CODE_WORDS.search(words(name)))


def is_constant_within(y: np.ndarray, codes: np.ndarray) -> bool:
    """Whether all cells that share a code share their response. Code -1 is missing."""
    y, codes = y[codes >= 0], codes[codes >= 0]
    last = np.empty(int(codes.max(initial=0)) + 1, y.dtype)
    last[codes] = y
    return bool(len(y) and np.array_equal(last[codes], y))


def label_sizes(labels: pd.Categorical) -> pd.Series:
    counts = np.bincount(labels.codes[labels.codes >= 0], minlength=len(labels.categories))
    return pd.Series(counts, index=labels.categories)[counts > 0]


def group_sizes(obs: pd.DataFrame, column: str, rows: np.ndarray | None = None) -> pd.Series:
    """The number of cells with each label, among some rows."""
    labels = as_labels(column_of(obs, column))
    return label_sizes(labels if rows is None else labels[rows])


def response_columns(obs: pd.DataFrame) -> list[str]:
    """The columns that can serve as a response, the likeliest first."""
    ranks = {}
    for name in map(str, obs.columns):
        column = column_of(obs, name)
        unnamed = not _RESPONSE_WORDS.search(words(name))
        if holds_numbers(column):
            ranks[name] = (unnamed, True, True, True)
        elif is_plain(column) and column.nunique() <= MAX_GROUPS:
            sizes = group_sizes(obs, name)
            if len(sizes) >= 2 and sizes.max() >= min(MIN_CLASS, max(len(obs) // 4, 2)):
                no_control = not control_labels(sizes.index, name)
                ranks[name] = (unnamed, False, len(sizes) > 2, no_control)
    return sorted(ranks, key=ranks.__getitem__)


def default_groups(obs: pd.DataFrame, column: str) -> tuple[str, str | None]:
    """A case and a reference to start from. A reference of None means all other groups."""
    return guess_groups(group_sizes(obs, column), column)


def guess_groups(sizes: pd.Series, column: str) -> tuple[str, str | None]:
    require_two_groups(sizes, column)
    if (sizes >= MIN_CLASS).sum() >= 2:
        sizes = sizes[sizes >= MIN_CLASS]
    controls = control_labels(sizes.index, column)
    if len(controls) == 1:
        return sizes.drop(controls).idxmax(), controls[0]
    if len(sizes) > 2:
        return sizes.idxmax(), None
    try:
        reference, case = sorted(sizes.index, key=float)
    except ValueError:
        reference, case = sizes.index
    return case, reference


def require_two_groups(sizes: pd.Series, column: str) -> None:
    if len(sizes) < 2:
        found = f"only one class, {listed(sizes.index)}," if len(sizes) else "no labels"
        raise InputError(
            f"'{column}' has {found} in the chosen cells, and a comparison needs two groups. "
            "Choose another response, or widen the subset."
        )


def match_labels(wanted: Iterable[str], known: Sequence[str], column: str) -> list[str]:
    """The labels that the user means. Case and spaces may differ where only one label fits."""
    matches = []
    for label in wanted:
        loose = [option for option in known if _folded(option) == _folded(label)]
        if label not in known and len(loose) != 1:
            raise InputError(
                f"No chosen cell has '{label}' in '{column}'.{suggestion(label, known)} "
                f"The labels are {listed(known, 30)}."
            )
        matches.append(label if label in known else loose[0])
    return list(dict.fromkeys(matches))


def warn_of_labels(
    known: Iterable[str], used: Sequence[str], column: str, remarks: Remarks
) -> None:
    """Point out labels that look like typing variants, or like missing values."""
    spellings = defaultdict(list)
    for label in known:
        spellings[_folded(label)].append(label)
    for variants in spellings.values():
        if len(variants) > 1 and set(variants) & set(used):
            remarks.warn(
                f"The labels {listed(variants)} in '{column}' differ only in capitals or spaces, "
                "and are kept as separate groups. If they are one group, choose them together.",
                "labels",
            )
    if placeholders := [label for label in used if _folded(label) in _PLACEHOLDERS]:
        remarks.warn(
            f"{listed(placeholders)} in '{column}' is used as a group. If it means 'missing', "
            "name both the case and the reference to leave those cells out.",
            "labels",
        )


def control_labels(labels: Iterable[str], column: str) -> list[str]:
    # Dose 0 and day 0 are controls; cluster 0 is not.
    zero_counts = not names_codes(column)
    return [
        label
        for label in labels
        if _CONTROL_WORDS.search(words(label)) or (zero_counts and _ZERO.fullmatch(label))
    ]


def _folded(label: str) -> str:
    return re.sub(r"^(-?\d+)\.0+$", r"\1", "".join(label.split()).casefold())
