"""Feature selection in generalized linear models, with the false discovery rate controlled.

The names in ``__all__`` are the public interface; every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fdrcore.errors import InputError

if TYPE_CHECKING:
    from fdrcore import simulate, tl
    from fdrcore.analysis import Analysis, Result, Settings, analyze, run_batch
    from fdrcore.export import load, write
    from fdrcore.fitting import fit
    from fdrcore.io import read
    from fdrcore.results import Fit, Selection

__version__ = "0.1.0"
__all__ = [
    "Analysis",
    "Fit",
    "InputError",
    "Result",
    "Selection",
    "Settings",
    "analyze",
    "fit",
    "load",
    "read",
    "run_batch",
    "simulate",
    "tl",
    "write",
]

# Imported on first use, so that the command line and the app start quickly.
_HOMES = {
    "analysis": ("Analysis", "Result", "Settings", "analyze", "run_batch"),
    "export": ("load", "write"),
    "fitting": ("fit",),
    "io": ("read",),
    "results": ("Fit", "Selection"),
}


def __getattr__(name: str) -> Any:
    if name in ("simulate", "tl"):
        return import_module(f"{__name__}.{name}")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
