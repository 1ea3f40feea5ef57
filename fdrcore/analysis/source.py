"""How the data was opened and labelled, so that a script or a command can do so again."""

import zlib
from base64 import b85encode
from collections.abc import Mapping
from dataclasses import dataclass, field
from os import PathLike, fspath
from typing import Any, NamedTuple

import pandas as pd


class MadeLabels(NamedTuple):
    """A column that the file does not have, such as clusters or lassoed sets."""

    column: str
    origin: str
    names: tuple[str, ...]
    packed: str  # Each cell's place in `names`, or -1: little-endian int16, zlib, then base 85.

    @classmethod
    def of(cls, column: str, origin: str, labels: pd.Categorical) -> "MadeLabels":
        packed = b85encode(zlib.compress(labels.codes.astype("<i2").tobytes())).decode()
        return cls(column, origin, tuple(labels.categories), packed)


@dataclass(frozen=True)
class Source:
    paths: Any = ()
    obs: Any = None
    options: Mapping[str, Any] = field(default_factory=dict)
    example: str | None = None
    warnings: Any = ()  # from reading it, for the report
    labels: Any = ()

    def __post_init__(self) -> None:
        paths = [self.paths] if isinstance(self.paths, str | PathLike) else self.paths
        tidy = {
            "paths": tuple(map(fspath, paths)),
            "obs": None if self.obs is None else fspath(self.obs),
            "warnings": tuple(self.warnings),
            "options": {
                name: tuple(value) if isinstance(value, list) else value
                for name, value in self.options.items()
            },
            "labels": tuple(
                MadeLabels(str(column), str(origin), tuple(map(str, names)), str(packed))
                for column, origin, names, packed in self.labels
            ),
        }
        for name, value in tidy.items():
            object.__setattr__(self, name, value)
