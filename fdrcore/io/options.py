"""The corrections that a user can make to how a file is read."""

import codecs
from dataclasses import dataclass, fields
from os import fspath
from typing import Any, Literal

from fdrcore.errors import InputError

Orientation = Literal["auto", "genes-in-rows", "cells-in-rows"]
ORIENTATIONS: tuple[Orientation, ...] = ("auto", "genes-in-rows", "cells-in-rows")

DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}
DECIMAL_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field overrides one guess. `fdrcore.read` documents them."""

    orientation: Orientation = "auto"
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header_line: int | None = None
    name_column: str | None = None
    label_columns: tuple[str, ...] = ()
    gene_columns: tuple[str, ...] = ()
    na_is_label: bool = False
    split_names: str | None = None
    sheet: str | None = None
    assay: str | None = None
    obs_key: str | None = None
    backed: bool | None = None
    symbols: Any = None  # A path.

    def __post_init__(self) -> None:
        for name in ("label_columns", "gene_columns"):
            given = getattr(self, name)
            names = (given,) if isinstance(given, str) else tuple(map(str, given))
            object.__setattr__(self, name, names)
        for name, spelled in (
            ("delimiter", {**DELIMITERS, r"\t": "\t"}),
            ("decimal", DECIMAL_MARKS),
        ):
            object.__setattr__(self, name, spelled.get(getattr(self, name), getattr(self, name)))
        object.__setattr__(self, "symbols", None if self.symbols is None else fspath(self.symbols))
        self._validate()

    def _validate(self) -> None:
        if self.orientation not in ORIENTATIONS:
            raise InputError(f"The orientation must be one of {', '.join(ORIENTATIONS)}.")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise InputError(f"The delimiter must be one character, or {', '.join(DELIMITERS)}.")
        if self.decimal not in (None, *DECIMAL_MARKS.values()):
            raise InputError("The decimal mark must be 'point' or 'comma'.")
        if self.header_line is not None and self.header_line < 0:
            raise InputError("The header line is counted from 1. Give 0 if there is no header.")
        if self.split_names == "":
            raise InputError("Give the character at which to split the cell names, such as '_'.")
        if both := set(self.label_columns) & set(self.gene_columns):
            raise InputError(f"{min(both)!r} cannot be both a label column and a gene column.")
        if self.encoding is not None:
            try:
                codecs.lookup(self.encoding)
                "a".encode(self.encoding)
            except (LookupError, ValueError):
                raise InputError(
                    f"{self.encoding!r} is not a text encoding. Try utf-8, cp1252 or utf-16."
                ) from None

    def changed(self) -> dict[str, Any]:
        """The fields that differ from their defaults, as keyword arguments of `read`."""
        given = ((field, getattr(self, field.name)) for field in fields(self))
        return {field.name: value for field, value in given if value != field.default}
