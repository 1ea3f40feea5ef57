"""The values inside an R object. Only the parts asked for are converted.

Converting a whole Seurat object fails on what does not matter here: functions, images, graphs.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectType, parse_data
from scipy import sparse

from fdrcore.io import limits

_PLAIN = (RObjectType.STR, RObjectType.INT, RObjectType.REAL, RObjectType.LGL)
_TIME_UNITS = {"Date": "D", "POSIXct": "s"}


class UnsupportedError(Exception):
    """Names an R object that cannot be read without R."""


class RValue:
    def __init__(self, node: RObject) -> None:
        self._node = _resolved(node)

    @property
    def is_null(self) -> bool:
        # An S4 slot stores NULL as a symbol.
        return self._node.info.type in (RObjectType.NILVALUE, RObjectType.NIL, RObjectType.SYM)

    @property
    def attributes(self) -> dict[str, "RValue"]:
        """The attributes that are not NULL. The slots of an S4 object are among them."""
        return {
            key: value for key, value in _pairs(self._node.attributes).items() if not value.is_null
        }

    @property
    def classes(self) -> list[str]:
        return self.attributes["class"].strings() if "class" in self.attributes else []

    def elements(self) -> list["RValue"]:
        return [RValue(node) for node in self._node.value] if self.is_list else []

    @property
    def is_list(self) -> bool:
        return self._node.info.type is RObjectType.VEC

    def items(self) -> dict[str, "RValue"]:
        """The named elements of a list, a pair list, an environment or an S4 list."""
        kind, attributes = self._node.info.type, self.attributes
        if kind is RObjectType.LIST:
            return _pairs(self._node)
        if kind is RObjectType.ENV:
            buckets = [self._node.value.frame, *(self._node.value.hash_table.value or ())]
            return {key: value for bucket in buckets for key, value in _pairs(bucket).items()}
        for slot in ("listData", ".xData"):
            if slot in attributes:
                return attributes[slot].items()
        elements = self.elements()
        names = (
            attributes["names"].strings() if "names" in attributes else range(1, len(elements) + 1)
        )
        return dict(zip(map(str, names), elements, strict=False))

    def array(self) -> np.ndarray:
        """A plain vector, whatever its attributes."""
        node = self._node
        if node.info.type is RObjectType.STR:
            return np.array([_text(item) for item in node.value], dtype=object)
        if not isinstance(node.value, np.ndarray):
            raise UnsupportedError(self.describe())
        if np.ma.is_masked(node.value):
            return np.ma.filled(node.value.astype(float), np.nan)
        return np.asarray(node.value)

    def strings(self) -> list[str]:
        return [] if self.is_null else ["" if text is None else str(text) for text in self.array()]

    def describe(self) -> str:
        return f"an object of class {self.classes[0]}" if self.classes else "a plain list or vector"

    @property
    def is_matrix(self) -> bool:
        return "Dim" in self.attributes or len(self.shape) == 2

    @property
    def shape(self) -> tuple[int, ...]:
        size = self.attributes.get("Dim") or self.attributes.get("dim")
        return () if size is None else tuple(map(int, size.array()))

    def matrix(self) -> Any:
        slots, shape = self.attributes, self.shape
        if len(shape) != 2:
            raise UnsupportedError(self.describe())
        limits.check_shape(max(shape), min(shape))
        if "Dim" not in slots:
            values = self.array()
            if values.dtype == object:
                raise UnsupportedError("a matrix of text")
            return values.reshape(shape, order="F")
        kind = self.classes[0]
        if kind == "dgeMatrix":
            return slots["x"].array().reshape(shape, order="F")
        if kind not in ("dgCMatrix", "dgRMatrix", "dgTMatrix"):
            raise UnsupportedError(self.describe())
        x, i, j, p = (slots[key].array() if key in slots else None for key in "xijp")
        if kind == "dgTMatrix":
            return sparse.coo_matrix((x, (i, j)), shape=shape).tocsc()
        build, indices = (sparse.csc_matrix, i) if kind == "dgCMatrix" else (sparse.csr_matrix, j)
        values = build((x, indices, p), shape=shape)
        values.check_format(full_check=True)
        return values

    def dimnames(self) -> tuple[list[str], list[str]]:
        names = self.attributes.get("Dimnames") or self.attributes.get("dimnames")
        rows, columns = [each.strings() for each in names.elements()] if names else ([], [])
        return rows, columns

    def row_names(self) -> list[str]:
        """Of a data frame; empty if its rows are only numbered."""
        names = self.attributes.get("row.names") or self.attributes.get("rownames")
        return names.strings() if names and names.array().dtype == object else []

    def column(self) -> Any:
        """A vector or factor as a column for pandas."""
        values = self.array()
        if "levels" in self.attributes:
            levels = np.array([None, *self.attributes["levels"].array()], dtype=object)
            order = list(dict.fromkeys(level for level in levels if level is not None))
            return pd.Categorical(levels[np.nan_to_num(values).astype(int)], categories=order)
        if unit := next((_TIME_UNITS[name] for name in self.classes if name in _TIME_UNITS), None):
            return self._dates(values, unit)
        if self._node.info.type is RObjectType.LGL and values.dtype != bool:
            return pd.array(values, dtype="boolean")
        return values

    def _dates(self, values: np.ndarray, unit: str) -> np.ndarray:
        """As text, as a table has them: a count of days since 1970 would pass for a measurement."""
        times = pd.to_datetime(values.astype(float), unit=unit, errors="coerce", utc=True)
        with suppress(KeyError, ValueError):
            times = times.tz_convert(self.attributes["tzone"].strings()[0] or "UTC")
        texts = times.strftime("%Y-%m-%d" if unit == "D" else "%Y-%m-%d %H:%M:%S")
        return texts.to_numpy(dtype=object, na_value=None)

    def columns(self) -> dict[str, Any]:
        """The plain columns of a data frame, base or Bioconductor's."""
        return {
            name: item.column()
            for name, item in self.items().items()
            if item._node.info.type in _PLAIN and not item.is_matrix
        }


def parse(content: bytes, extension: str) -> RValue:
    compact = {**DEFAULT_ALTREP_MAP, b"deferred_string": _deferred_strings}
    return RValue(parse_data(content, extension=extension, altrep_constructor_dict=compact).object)


def _deferred_strings(state: RObject) -> tuple[Any, Any]:
    """as.character() of numbers, which R stores as the numbers. rdata spells their NA "nan"."""
    source = state.value[0]
    numbers = np.ma.filled(np.ma.asarray(source.value).astype(float), np.nan)
    # R writes no whole number of the type integer as 1e+05.
    scipen = replace(state.value[1], value=99) if source.value.dtype.kind == "i" else state.value[1]
    filled = replace(state, value=(replace(source, value=numbers), scipen))
    info, strings = DEFAULT_ALTREP_MAP[b"deferred_string"](filled)
    for at in np.flatnonzero(np.isnan(numbers)):
        strings[at].value = None
    return info, strings


def _resolved(node: RObject) -> RObject:
    return _resolved(node.referenced_object) if node.referenced_object is not None else node


def _text(node: RObject) -> str | None:
    node = _resolved(node)
    if node.value is None:
        return None
    try:
        return node.value.decode()
    except UnicodeDecodeError:
        return node.value.decode("latin-1")


def _pairs(node: RObject | None) -> dict[str, RValue]:
    found = {}
    while node is not None and (node := _resolved(node)).info.type is RObjectType.LIST:
        value, following = node.value
        if node.tag is not None:
            found[_text(_resolved(node.tag).value) or ""] = RValue(value)
        node = following
    return found
