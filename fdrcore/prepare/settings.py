"""Everything that decides a fit. Changing any of it needs a refit; q, f and offset do not."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, MISSING, dataclass, fields
from numbers import Integral, Real
from typing import Any

from fdrcore.errors import InputError
from fdrcore.findings import via

NORMALIZATIONS = {
    "auto": "Decide from the values",
    "counts": "Scale each cell to 10,000 counts, then log",
    "log": "Log only",
    "none": "Use the values as they are",
}

_LISTS = ("covariates", "include", "exclude", "feature_types")


@dataclass(frozen=True)
class Settings:
    """The question to ask of a data set, and how to answer it.

    Options that name things take one name or several, and are stored as tuples of text, so that
    equal settings compare and hash equal. docs/library.md describes each option.
    """

    response: str
    _: KW_ONLY
    case: Any = None
    reference: Any = None
    layer: str | None = None
    normalize: str = "auto"
    subset: Any = ()
    covariates: Any = ()
    replicate: str | None = None
    donor: str | None = None
    exposure: str | None = None
    size: float | None = None
    top_genes: int = 500
    min_detected: float = 0.1
    include: Any = ()
    exclude: Any = ()
    exclude_mitochondrial: bool = False
    exclude_ribosomal: bool = False
    feature_types: Any = ()
    family: str = "auto"
    regime: str = "auto"
    method: str = "auto"
    n_splits: int = 50
    seed: int = 0
    penalty: str | float = "auto"
    precision: str = "auto"

    def __post_init__(self) -> None:
        if not isinstance(self.response, str):
            raise InputError("The response must be the name of a column of cell annotations.")
        if self.normalize not in NORMALIZATIONS:
            raise InputError(
                f"The normalisation{via('normalize')} cannot be {self.normalize!r}. "
                f"Choose from {', '.join(NORMALIZATIONS)}."
            )
        if not isinstance(self.min_detected, Real) or not 0 <= float(self.min_detected) <= 1:
            raise InputError(
                f"Give a share of cells from 0 to 1{via('min_detected')}, such as 0.1, "
                f"not {self.min_detected!r}."
            )
        tidy: dict[str, Any] = {name: _names(getattr(self, name)) for name in _LISTS}
        tidy |= {
            "case": _names(self.case) or None,
            "reference": _names(self.reference) or None,
            "subset": _subset(self.subset),
            "min_detected": float(self.min_detected),
            "top_genes": _whole_number("top_genes", self.top_genes, least=0),
            "n_splits": _whole_number("n_splits", self.n_splits, least=1),
            "seed": _whole_number("seed", self.seed, least=0),
            "exclude_mitochondrial": bool(self.exclude_mitochondrial),
            "exclude_ribosomal": bool(self.exclude_ribosomal),
        }
        if self.size is not None:
            tidy["size"] = _positive_number("size", self.size)
        if not isinstance(self.penalty, str):
            tidy["penalty"] = _positive_number("penalty", self.penalty)
        for name, value in tidy.items():
            object.__setattr__(self, name, value)


def changed_options(settings: Settings) -> dict[str, Any]:
    """The options that differ from their defaults, without the response."""
    return {
        field.name: getattr(settings, field.name)
        for field in fields(settings)
        if field.default is not MISSING and getattr(settings, field.name) != field.default
    }


def label_text(value: Any) -> str:
    """A label as users write it: 1.0 reads "1"."""
    if isinstance(value, Real) and not isinstance(value, Integral) and float(value).is_integer():
        return str(int(float(value)))
    return str(value)


def _names(value: Any) -> tuple[str, ...]:
    if value is None:
        return ()
    if isinstance(value, str) or not isinstance(value, Iterable):
        value = [value]
    elif isinstance(value, set | frozenset):
        value = sorted(value, key=label_text)
    return tuple(dict.fromkeys(label_text(item) for item in value))


def _subset(value: Any) -> tuple[tuple[str, tuple[str, ...]], ...]:
    merged: dict[str, tuple[str, ...]] = {}
    try:
        for column, labels in value.items() if isinstance(value, Mapping) else value or ():
            merged[str(column)] = _names(merged.get(str(column), ()) + _names(labels))
    except (TypeError, ValueError):
        raise InputError(
            'subset maps a column to the labels to keep, as in {"cell_type": ["B cells"]}.'
        ) from None
    return tuple(merged.items())


def _whole_number(name: str, value: Any, *, least: int) -> int:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"Give a whole number, {least} or more{via(name)}, not {value!r}.")
    return int(value)


def _positive_number(name: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"Give a positive number{via(name)}, not {value!r}.")
    return float(value)
