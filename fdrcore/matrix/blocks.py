"""Read a matrix in memory or on disk: in blocks of bounded size, by its entries, or as a sample."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from fdrcore.errors import InputError
from fdrcore.runtime.arrays import Array, dense
from fdrcore.runtime.kernels import kernel

BLOCK_ENTRIES = 2_000_000
_BLOCKS = 10
_SAMPLED_VALUES = 2_000_000
_SMALL_COUNTS = 8  # Most counts are no larger, so each cell works out these logarithms once.


class Block(NamedTuple):
    """Part of the wanted rows and columns: a float64 array or CSR array, free to modify."""

    rows: slice
    columns: slice
    values: Any


def read_blocks(matrix: Any, rows: np.ndarray, columns: np.ndarray) -> Iterator[Block]:
    """Blocks that cover `rows` x `columns` (both ascending), read along the storage order."""
    by_column = is_by_column(matrix)
    along, across = (columns, rows) if by_column else (rows, columns)
    for part in block_bounds(matrix, along):
        start, stop = part.start, part.stop
        first, last = int(along[start]), int(along[stop - 1]) + 1
        values = checked(matrix[:, first:last]).T if by_column else checked(matrix[first:last])
        values = sparse.csr_array(values) if sparse.issparse(values) else np.asarray(values)
        if stop - start < last - first:
            values = values[along[start:stop] - first]
        if len(across) < values.shape[1]:
            values = values[:, across]
        values = values.astype(np.float64)
        if sparse.issparse(values):
            values.sum_duplicates()
            values = values.T.tocsr() if by_column else values
        whole = slice(0, len(across))
        yield Block(whole, part, values) if by_column else Block(part, whole, values)


def read_column(matrix: Any, rows: np.ndarray, column: int) -> np.ndarray:
    blocks = read_blocks(matrix, rows, np.array([column]))
    return np.concatenate([dense(block.values)[:, 0] for block in blocks])


def stored(values: Any) -> np.ndarray:
    """The entries that a block stores, to read or to change in place."""
    return values.data if sparse.issparse(values) else values


def is_by_column(matrix: Any) -> bool:
    return getattr(matrix, "format", None) == "csc"


def is_sparse_by_row(matrix: Any) -> bool:
    return getattr(matrix, "format", None) == "csr"


def stored_entries(matrix: Any) -> int:
    if sparse.issparse(matrix):
        return int(matrix.nnz)
    if hasattr(matrix, "group"):  # anndata's sparse matrix on disk
        return int(matrix.group["data"].shape[0])
    return int(matrix.shape[0] * matrix.shape[1])


def block_bounds(matrix: Any, along: np.ndarray) -> list[slice]:
    """Positions among the wanted rows, or columns if it is stored so, that share a block."""
    length = matrix.shape[1 if is_by_column(matrix) else 0]
    step = max(1, BLOCK_ENTRIES * length // max(stored_entries(matrix), 1))
    bounds = np.searchsorted(along, np.append(np.arange(0, length, step), length))
    return [slice(start, stop) for start, stop in pairwise(bounds.tolist()) if start < stop]


def is_on_disk(values: Any) -> bool:
    return not (isinstance(values, np.ndarray) or sparse.issparse(values))


def sample_rows(values: Any, max_rows: int = 1000) -> Any:
    """Evenly spread blocks of rows, in memory, as an array or a CSR matrix."""
    spans = _spread(values.shape[0], max_rows)
    if is_on_disk_by_column(values):
        rows = np.concatenate([np.arange(span.start, span.stop) for span in spans])
        starts = range(0, values.shape[1], 500)
        return sparse.hstack(
            [checked(values[:, at : at + 500])[rows] for at in starts], format="csr"
        )
    blocks = [checked(values[span]) for span in spans]
    return sparse.vstack(blocks, format="csr") if sparse.issparse(blocks[0]) else np.vstack(blocks)


def sample_block(values: Any) -> np.ndarray:
    """A dense piece that is cheap to fetch and typical of the whole."""
    if is_on_disk_by_column(values):
        # Whole rows would take a pass over the file.
        values = sparse.hstack([checked(values[:, span]) for span in _spread(values.shape[1], 500)])
        values = values.tocsr()
    return dense(sample_rows(values, int(np.clip(_SAMPLED_VALUES // values.shape[1], 10, 1000))))


def corner(values: Any, rows: int, columns: int) -> np.ndarray:
    """The first rows of the first columns."""
    rows, columns = min(rows, values.shape[0]), min(columns, values.shape[1])
    if is_on_disk_by_column(values):
        return dense(checked(values[:, :columns])[:rows], float)
    return dense(checked(values[:rows])[:, :columns], float)


def checked(block: Any) -> Any:
    """A block fresh from a file. scipy trusts its indices, and crashes the process on bad ones."""
    if getattr(block, "format", None) in ("csr", "csc"):
        try:
            block.check_format(full_check=True)
        except ValueError as error:
            raise InputError(f"The matrix is damaged ({error}). Copy the file again.") from None
    return block


def is_on_disk_by_column(matrix: Any) -> bool:
    return is_on_disk(matrix) and is_by_column(matrix)


def _spread(length: int, most: int) -> list[slice]:
    if length <= most:
        return [slice(0, length)]
    blocks = min(_BLOCKS, most)
    size = most // blocks
    starts = np.linspace(0, length - size, blocks).astype(int).tolist()
    return [slice(start, start + size) for start in starts]


class Entries(NamedTuple):
    """The stored values of some rows, as the kernels read them."""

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
    """The entries in one of a few types, since a kernel is compiled anew for each."""
    ends, kind = ends.astype(np.int64), np.float32 if data.dtype == np.float32 else np.float64
    indices, data = np.require(indices, np.int32, ["C", "W"]), np.require(data, kind, ["C", "W"])
    return Entries(ends[rows], ends[rows + 1], indices.view(np.uint32), data, place)


def normalised(
    entries: Entries, factors: Array, logs: bool, width: int, kind: Any = np.float64
) -> sparse.csr_array:
    """The wanted columns times each row's factor, and then if `logs` as log(1 + x)."""
    size = int((entries.stops - entries.starts).sum())
    columns, values = np.empty(size, np.int32), np.empty(size, kind)
    ends = _normalise(entries, factors, logs, columns, values)
    parts = values[: ends[-1]], columns[: ends[-1]], ends.astype(np.int32 if size < 2**31 else int)
    return sparse.csr_array(parts, shape=(len(factors), width))


@kernel
def add_totals(entries: Entries, lowest: float, totals: Array, faults: Array) -> None:
    """Add to each row's total. A value that is not finite, or below `lowest`, is a fault."""
    starts, stops, indices, data, place = entries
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
    entries: Entries, factors: Array, logs: bool, columns: Array, values: Array
) -> Array:
    starts, stops, indices, data, place = entries
    ends = np.empty(len(starts) + 1, np.int64)
    row = np.empty(len(place))
    scaled = np.empty(len(place))
    ends[0] = at = 0
    for i in range(len(starts)):
        own, stored = indices[starts[i] : stops[i]], data[starts[i] : stops[i]]
        size = normalise_row(own, stored, place, factors[i], logs, columns[at:], row, scaled)
        target = values[at:]
        for k in range(size):
            target[k] = row[k]
        ends[i + 1] = at = at + size
    return ends
