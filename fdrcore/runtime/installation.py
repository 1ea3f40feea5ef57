"""What is installed: the versions, and where the app's folders are in a checkout or a wheel."""

from functools import cache
from pathlib import Path

from fdrcore.runtime import __version__

_PACKAGE = Path(__file__).resolve().parents[1]
# Holds dashboard/, pages/ and data/.
APP_ROOT = _PACKAGE / "_app" if (_PACKAGE / "_app").is_dir() else _PACKAGE.parent
_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "scikit-learn", "anndata", "scanpy")


@cache
def software_versions() -> dict[str, str]:
    import platform
    from importlib.metadata import version

    versions = {"fdrcore": __version__, "python": platform.python_version()}
    return versions | {name: version(name) for name in _LIBRARIES}
