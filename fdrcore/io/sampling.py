"""Small pieces of a matrix that may be dense, sparse or still on disk."""

from typing import Any

import numpy as np
from scipy import sparse

from fdrcore.errors import InputError
from fdrcore.runtime.arrays import dense

_BLOCKS = 10
_SAMPLED_VALUES = 2_000_000


def is_on_disk(values: Any) -> bool:
    return not (isinstance(values, np.ndarray) or sparse.issparse(values))


def sample_rows(values: Any, max_rows: int = 1000) -> Any:
    """Evenly spread blocks of rows, in memory, as an array or a CSR matrix."""
    spans = _spread(values.shape[0], max_rows)
    if _is_stored_by_column(values):
        rows = np.concatenate([np.arange(span.start, span.stop) for span in spans])
        starts = range(0, values.shape[1], 500)
        return sparse.hstack(
            [checked(values[:, at : at + 500])[rows] for at in starts], format="csr"
        )
    blocks = [checked(values[span]) for span in spans]
    return sparse.vstack(blocks, format="csr") if sparse.issparse(blocks[0]) else np.vstack(blocks)


def sample_block(values: Any) -> np.ndarray:
    """A dense piece that is cheap to fetch and typical of the whole."""
    if _is_stored_by_column(values):
        # Whole rows would take a pass over the file.
        values = sparse.hstack([checked(values[:, span]) for span in _spread(values.shape[1], 500)])
        values = values.tocsr()
    return dense(sample_rows(values, int(np.clip(_SAMPLED_VALUES // values.shape[1], 10, 1000))))


def corner(values: Any, rows: int, columns: int) -> np.ndarray:
    """The first rows of the first columns."""
    rows, columns = min(rows, values.shape[0]), min(columns, values.shape[1])
    if _is_stored_by_column(values):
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


def _is_stored_by_column(values: Any) -> bool:
    return is_on_disk(values) and getattr(values, "format", None) == "csc"


def _spread(length: int, most: int) -> list[slice]:
    if length <= most:
        return [slice(0, length)]
    blocks = min(_BLOCKS, most)
    size = most // blocks
    starts = np.linspace(0, length - size, blocks).astype(int).tolist()
    return [slice(start, start + size) for start in starts]
