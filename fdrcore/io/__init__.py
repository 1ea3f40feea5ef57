"""Reading the files that biologists have. `read` is the public entry."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fdrcore.io.dataset import Dataset, Report
from fdrcore.io.options import ReadOptions

if TYPE_CHECKING:
    from fdrcore.io.reading import load, read

__all__ = ["Dataset", "ReadOptions", "Report", "load", "read"]


def __getattr__(name: str) -> Any:
    # The command line builds its flags from this package before it needs pandas or anndata.
    if name in ("load", "read"):
        return getattr(import_module("fdrcore.io.reading"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
