"""The one way in which hot loops are compiled."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a serial loop that releases the GIL, so that threads can run it side by side."""
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
    options["no_cfunc_wrapper"] = True  # Never needed, and it takes time to compile.
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # No folder is writable, so compile at every start.
        return cast(Function, numba.njit(**options)(function))


@kernel
def zero() -> int:
    """Not a literal 0, for which every kernel that it is passed to would be compiled once more."""
    return len(range(0))


def awaits_cache(function: Any) -> bool:
    """Whether a kernel has a cache on disk to fill, so that another process can compile it."""
    if function.stats.cache_path is None:
        return False
    source, version = Path(function.__code__.co_filename), "".join(map(str, sys.version_info[:2]))
    files = Path(function.stats.cache_path).glob(
        f"{source.stem}.{function.__name__}-*.py{version}.nbi"
    )
    return all(file.stat().st_mtime < source.stat().st_mtime for file in files)
