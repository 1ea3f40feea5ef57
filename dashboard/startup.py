"""Imports and compiles while the user is still choosing a file."""

import atexit
import threading
from importlib import import_module

from fdrcore.runtime.processes import start_module

_WARMING = "fdrcore.analysis.warming"
_LIBRARY = ("anndata", "fdrcore.export")
_lock = threading.Lock()


def import_library() -> None:
    """Call this before using the library: two threads that import one package from different
    ends can each find it half made."""
    with _lock:
        for name in _LIBRARY:
            import_module(name)


def warm_up() -> None:
    """The first time, another process compiles: here it would hold up the pages for a while."""
    with _lock:
        kernels = import_module("fdrcore.runtime.kernels")
        is_first = kernels.awaits_cache(import_module("fdrcore.glm.estimators.newton").solve)
    compiler = start_module(_WARMING) if is_first else None
    if compiler:
        atexit.register(compiler.kill)
    import_library()
    if compiler:
        compiler.wait()
    import_module(_WARMING).warm_up()
