"""A matrix's stored entries as compiled loops take them: by row, and where possible not copied."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from fdrcore.matrix.blocks import block_bounds, checked, is_sparse_by_row, read_blocks
from fdrcore.runtime.arrays import Array
from fdrcore.runtime.kernels import kernel

_SMALL_COUNTS = 8  # Most counts are no larger, so each cell works out these logarithms once.


class Entries(NamedTuple):
    starts: Array  # Of each row, in `indices` and `data`.
    stops: Array
    indices: Array
    data: Array
    place: Array  # For each stored column, its position among the wanted ones, or -1.

    def of_rows(self, rows: Any) -> "Entries":
        return self._replace(starts=self.starts[rows], stops=self.stops[rows])


def read_entries(
    matrix: Any, rows: Array, columns: Array, *, whole: bool = True
) -> Iterator[tuple[slice, Entries]]:
    """Positions among `rows`, with entries of theirs. Stored by column, a row comes in parts."""
    if not is_sparse_by_row(matrix):
        for part, across, values in read_blocks(matrix, rows, columns):
            place = np.arange(across.start, across.stop, dtype=np.int32)
            yield part, _entries(*_as_csr(values), np.arange(values.shape[0]), place)
        return
    place = np.full(matrix.shape[1], -1, np.int32)
    place[columns] = np.arange(len(columns))
    is_ready = sparse.issparse(matrix) and matrix.has_canonical_format
    # What needs no copy needs no blocks either.
    at_once = whole and is_ready and matrix.dtype.kind == "f" and len(rows)
    for part in [slice(0, len(rows))] if at_once else block_bounds(matrix, rows):
        first, last = int(rows[part.start]), int(rows[part.stop - 1]) + 1
        if is_ready:
            ends = matrix.indptr[first : last + 1]
            span = slice(ends[0], ends[-1])
            stored = ends - ends[0], matrix.indices[span], matrix.data[span]
        else:
            block = checked(matrix[first:last])
            block = block.copy() if sparse.issparse(matrix) else block
            block.sum_duplicates()
            stored = _as_csr(block)
        yield part, _entries(*stored, rows[part] - first, place)


def _as_csr(values: Any) -> tuple[Array, Array, Array]:
    if sparse.issparse(values):
        return values.indptr, values.indices, values.data
    n, p = values.shape
    return np.arange(n + 1) * p, np.tile(np.arange(p, dtype=np.int32), n), values.ravel()


def _entries(ends: Array, indices: Array, data: Array, rows: Array, place: Array) -> Entries:
    """In few types, since each is compiled anew."""
    ends, kind = ends.astype(np.int64), np.float32 if data.dtype == np.float32 else np.float64
    indices, data = np.require(indices, np.int32, ["C", "W"]), np.require(data, kind, ["C", "W"])
    return Entries(ends[rows], ends[rows + 1], indices.view(np.uint32), data, place)


def normalised(
    entries: Entries, factors: Array, logs: bool, width: int, kind: Any = np.float64
) -> sparse.csr_array:
    """The wanted columns times each row's factor, and then if `logs` as log(1 + x)."""
    size = int((entries.stops - entries.starts).sum())
    columns, values = np.empty(size, np.int32), np.empty(size, kind)
    ends = _normalise(*entries, factors, logs, columns, values)
    parts = values[: ends[-1]], columns[: ends[-1]], ends.astype(np.int32 if size < 2**31 else int)
    return sparse.csr_array(parts, shape=(len(factors), width))


@kernel
def add_totals(
    starts: Array,
    stops: Array,
    indices: Array,
    data: Array,
    place: Array,
    lowest: float,
    totals: Array,
    faults: Array,
) -> None:
    """Add to each row's total. A value that is not finite, or below `lowest`, is a fault."""
    for i in range(len(starts)):
        own, values, total = indices[starts[i] : stops[i]], data[starts[i] : stops[i]], 0.0
        for k in range(len(own)):
            if own[k] < len(place) and place[own[k]] >= 0:
                if lowest <= values[k] < np.inf:
                    total += values[k]
                else:
                    faults[place[own[k]]] += 1
        totals[i] += total


@kernel
def normalise_row(
    indices: Array,
    data: Array,
    place: Array,
    factor: float,
    logs: bool,
    columns: Array,
    values: Array,
    scaled: Array,
) -> int:
    """List the wanted entries that are not zero, as `scaled` and as `values`. Gives how many."""
    count = np.uint64(0)
    for k in range(len(indices)):
        column = place[indices[k]] if indices[k] < len(place) else -1
        if column >= 0 and data[k] != 0:
            columns[count], values[count] = column, data[k]
            count += np.uint64(1)
    size, others = int(count), 0
    for k in range(size):
        scaled[k] = values[k] * factor
    if not logs:
        for k in range(size):
            values[k] = scaled[k]
        return size
    known, unknown = np.empty(_SMALL_COUNTS + 1), np.empty(size + 1, np.uint32)
    for whole in range(len(known)):
        known[whole] = np.log1p(whole * factor)
    # In two loops, or the compiler takes every logarithm just in case.
    for k in range(size):
        small = np.uint32(values[k] if 0 <= values[k] <= _SMALL_COUNTS else 0)
        unknown[others] = k
        others += small != values[k]
        values[k] = known[small]
    for k in unknown[:others]:
        values[k] = np.log1p(scaled[k])
    return size


@kernel
def _normalise(
    starts: Array,
    stops: Array,
    indices: Array,
    data: Array,
    place: Array,
    factors: Array,
    logs: bool,
    columns: Array,
    values: Array,
) -> Array:
    ends, row, scaled = (
        np.empty(len(starts) + 1, np.int64),
        np.empty(len(place)),
        np.empty(len(place)),
    )
    ends[0] = at = 0
    for i in range(len(starts)):
        own, stored = indices[starts[i] : stops[i]], data[starts[i] : stops[i]]
        size = normalise_row(own, stored, place, factors[i], logs, columns[at:], row, scaled)
        target = values[at:]
        for k in range(size):
            target[k] = row[k]
        ends[i + 1] = at = at + size
    return ends
