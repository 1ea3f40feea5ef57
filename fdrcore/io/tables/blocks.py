"""The rows of a table in blocks, as Arrow strings."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa

from fdrcore.errors import InputError
from fdrcore.findings import via
from fdrcore.io.tables.layout import Table
from fdrcore.io.tables.numbers import is_number
from fdrcore.io.tables.rows import SEPARATOR, Row

_BLOCK_FIELDS = 250_000


@dataclass(frozen=True)
class Block:
    rows: list[Row]
    width: int
    fields: pa.Array  # Row after row.

    def select(self, columns: Sequence[int] | np.ndarray) -> pa.Array:
        starts = np.arange(len(self.rows)) * self.width
        return self.fields.take(np.add.outer(starts, columns).ravel())

    def texts(self, column: int) -> list[str]:
        return [text.strip() for text in self.select([column]).to_pylist()]


def blocks(table: Table) -> Iterator[Block]:
    width = len(table.header)
    while rows := list(islice(table.rows, math.ceil(_BLOCK_FIELDS / width))):
        yield Block(rows, width, _fields(rows))


def not_a_number(table: Table, row: Row, column: int) -> InputError:
    value, name = row.fields[column], table.header[column] or f"number {column + 1}"
    remedy = (
        "It has another decimal mark than the values before it: correct it, or set the decimal "
        f"mark{via('decimal')}."
        if is_number(value)
        else f"Correct the value, or mark its column or row as labels{via('label_columns')}."
    )
    return InputError(
        f"Line {row.line:,} has {value[:60]!r} in column {name!r}, where a number is expected. "
        + remedy
    )


def _fields(rows: list[Row]) -> pa.Array:
    # Twice as fast as splitting: the separators' positions are Arrow's offsets.
    text = (SEPARATOR.join(row.text for row in rows) + SEPARATOR).encode()
    ends = np.flatnonzero(np.frombuffer(text, np.uint8) == ord(SEPARATOR))
    offsets = np.zeros(len(ends) + 1, np.int32)
    offsets[1:] = ends - np.arange(len(ends))
    characters = pa.py_buffer(text.translate(None, SEPARATOR.encode()))
    return pa.StringArray.from_buffers(len(ends), pa.py_buffer(offsets), characters)
