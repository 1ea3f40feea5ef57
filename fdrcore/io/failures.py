"""Turning the many ways a file can be broken into one message."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from zipfile import BadZipFile

from fdrcore.errors import InputError

# What h5py, zarr, anndata, scipy and the others raise on a damaged file.
_DAMAGE = (
    OSError,
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    RuntimeError,
    OverflowError,
    EOFError,
    BadZipFile,
    zlib.error,
)


@contextmanager
def about(name: str) -> Iterator[None]:
    """Say which file a failure is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error.finding.template}") from None
    except FileNotFoundError:
        raise InputError(f"{name}: There is no such file. Check the path.") from None
    except PermissionError:
        raise InputError(f"{name}: You may not read this file. Check its permissions.") from None
    except MemoryError:
        raise InputError(
            f"{name}: It does not fit in memory. Save fewer cells, or a sparse .h5ad."
        ) from None
    except _DAMAGE as error:
        raise InputError(
            f"{name}: The file is damaged or incomplete ({error}). "
            "Copy it again, or save it again from the program that made it."
        ) from error
