"""Array type names, and the one way in which hot loops are compiled."""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias, TypeVar, cast

import numba
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

_BLOCK_ENTRIES = 4_000_000


def kernel(function: Function) -> Function:
    """Compile a serial loop that releases the GIL, so that threads can run it side by side."""
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder is writable, so compile at every start.
        return cast(Function, numba.njit(**options)(function))


def row_blocks(n_rows: int, n_columns: int) -> Iterator[slice]:
    """Slices of rows whose temporary copies stay small."""
    step = max(2048, _BLOCK_ENTRIES // max(n_columns, 1))
    return (slice(start, min(start + step, n_rows)) for start in range(0, n_rows, step))
