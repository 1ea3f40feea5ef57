"""Tidying the cells' labels, and pointing out what is odd about them."""

import re
from collections import defaultdict
from unicodedata import normalize

import pandas as pd

from fdrcore.io.dataset import Report
from fdrcore.text import counted, listed

MOST_GROUPS = 1000


def is_text(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype) or column.dtype.kind in "OSU"


def has_response(obs: pd.DataFrame) -> bool:
    """Whether some label forms groups, or is named as the response."""
    named = any(str(name).lower() in ("y", "response", "outcome") for name in obs.columns)
    return named or any(1 < column.nunique() <= min(100, len(obs) / 2) for _, column in obs.items())


def tidy_labels(obs: pd.DataFrame, report: Report) -> None:
    """Turn columns of text into categories, in place."""
    missing = []
    for name, column in obs.items():
        if is_text(column):
            if not isinstance(column.dtype, pd.CategoricalDtype):
                texts = column.astype(object)
                column = texts.where(texts.isna(), texts.astype(str)).astype("category")
                obs[name] = column
            if len(column.cat.categories) <= MOST_GROUPS:
                _point_out_near_duplicates(str(name), column, report)
        if count := int(column.isna().sum()):
            missing.append(f"{name!r} ({counted(count, 'cell')})")
    if missing:
        more = f" and {len(missing) - 8} more columns" if len(missing) > 8 else ""
        report.note(f"Labels are missing (empty or NA) in {', '.join(missing[:8])}{more}.")


def _point_out_near_duplicates(name: str, column: pd.Series, report: Report) -> None:
    spellings = defaultdict(list)
    for label in column.dropna().unique():
        # Signs stay: CD4+ and CD4- are different groups.
        folded = normalize("NFKC", str(label)).casefold()
        spellings[re.sub(r"[\s_]|\.$", "", folded)].append(label)
    alike = [listed(labels) for labels in spellings.values() if len(labels) > 1]
    if alike:
        report.warn(
            f"In {name!r}, some labels differ only in case or spacing: {'; '.join(alike[:5])}. "
            "They count as different groups. If they are one, choose all its spellings as the "
            "case or the reference."
        )
