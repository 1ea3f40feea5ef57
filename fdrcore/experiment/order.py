"""The order of a column's groups: the reference first, and times and doses as they run."""

import re
from typing import NamedTuple

import pandas as pd

from fdrcore.experiment.labels import control_labels, names_codes
from fdrcore.experiment.settings import label_text

_NUMBER = re.compile(r"(?:(?<![\w.])-)?\d+(?:\.\d+)?(?:e-?\d+)?")
_ID = re.compile(r"[A-Za-z_-]+\d{4,}")  # A cell line or an accession, and no time.
_UNITS = {
    r"s|secs?|seconds?": ("time", 1 / 3600),
    r"m|mins?|minutes?|mpi": ("time", 1 / 60),
    r"h|hrs?|hours?|hpi|hpf": ("time", 1.0),
    r"d|days?|dpi|dpf": ("time", 24.0),
    r"w|wks?|weeks?": ("time", 168.0),
    r"mo|months?": ("time", 730.0),
    r"y|yrs?|years?": ("time", 8766.0),
    **{
        f"{prefix}{unit}": (kind, size)
        for unit, kind in (("m", "molar"), ("g ?(ml|kg)?", "mass"))
        for prefix, size in (("p", 1e-12), ("n", 1e-9), ("[uμ]", 1e-6), ("m", 1e-3))
    },
}
_RANKS = {"low": 1, "early": 1, "mid": 2, "medium": 2, "middle": 2, "high": 3, "late": 3}


class Order(NamedTuple):
    labels: tuple[str, ...]
    is_course: bool  # Whether they follow each other, as times and doses do.


def order_of(column: pd.Series, labels: list[str]) -> Order:
    """An order that the user gave to the column's categories is kept."""
    found = _by_name(str(column.name), labels)
    if not isinstance(column.dtype, pd.CategoricalDtype):
        return found
    given = [
        text for text in dict.fromkeys(map(label_text, column.cat.categories)) if text in labels
    ]
    if not column.cat.ordered and given in (sorted(given), sorted(given, key=_naturally)):
        return found
    is_course = column.cat.ordered or (found.is_course and found.labels == tuple(given))
    return Order(tuple(given), is_course)


def _by_name(name: str, labels: list[str]) -> Order:
    controls = control_labels(labels, name)
    for first in ([], controls) if len(controls) == 1 else ([],):
        amounts = {label: _amount(label) for label in labels if label not in first}
        kinds = {kind for kind, _ in amounts.values()}
        if len(kinds) == 1 and None not in kinds:
            ordered = (*first, *sorted(amounts, key=lambda label: amounts[label][1]))
            are_ids = all(map(_ID.fullmatch, amounts)) or names_codes(str(kinds.pop()))
            return Order(ordered, not (names_codes(name) or are_ids))
    ordered = (*sorted(labels, key=lambda label: (label not in controls, _naturally(label))),)
    return Order(ordered, False)


def _amount(label: str) -> tuple[str | None, float]:
    """What it measures, and how much. "90 min" and "2h" are of one kind; None is of none."""
    text = label.strip().casefold()
    if text in _RANKS:
        return "rank", _RANKS[text]
    if len(numbers := _NUMBER.findall(text)) != 1:
        return None, 0.0
    rest = " ".join(re.findall(r"[^\W\d_]+", _NUMBER.sub(" ", text)))
    for pattern, (kind, size) in _UNITS.items():
        if unit := re.search(rf"\b({pattern})$", rest):
            return rest[: unit.start()] + kind, float(numbers[0]) * size
    return rest, float(numbers[0])


def _naturally(label: str) -> list[str]:
    return [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", label)]
