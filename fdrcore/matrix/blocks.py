"""Read a matrix in blocks of bounded size, or a sample of it, in memory or on disk."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from fdrcore.errors import InputError
from fdrcore.runtime.arrays import dense

BLOCK_ENTRIES = 2_000_000
_BLOCKS = 10
_SAMPLED_VALUES = 2_000_000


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
