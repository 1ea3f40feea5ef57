"""Imports and compiles while the user is still choosing a file."""

import threading
from importlib import import_module

_LIBRARY = ("anndata", "fdrcore.export")
_lock = threading.Lock()


def import_library() -> None:
    """Call this before using the library: two threads that import one package from different
    ends can each find it half made."""
    with _lock:
        for name in _LIBRARY:
            import_module(name)


def warm_up() -> None:
    import_library()
    import_module("fdrcore.glm.fitting").warm_up()
