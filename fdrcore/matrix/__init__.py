"""A matrix in memory, on disk or on Dask: its kind of values, its blocks, and sums by group."""

from typing import Literal

ValueKind = Literal["counts", "normalized", "log", "scaled"]
VALUE_KINDS: dict[ValueKind, str] = {
    "counts": "counts",
    "normalized": "normalised values, not yet logged",
    "log": "log values",
    "scaled": "scaled values",
}
