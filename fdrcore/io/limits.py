"""Limits on the size of input, checked before the memory or disk space is spent."""

from fdrcore.errors import InputError
from fdrcore.runtime.memory import require_memory
from fdrcore.text import size_text

MAX_CELLS = 50_000_000
MAX_FEATURES = 5_000_000
MAX_LINE_CHARACTERS = 100_000_000
MAX_FILES = 500_000
MAX_NESTING = 6
MAX_UNPACKED_BYTES = 100 * 10**9
# Count tables shrink about 100-fold at best; a file of zeros shrinks 1000-fold.
MAX_COMPRESSION_RATIO = 300
ALWAYS_UNPACKED_BYTES = 250 * 10**6
# Matrices larger than this stay on disk, where the format allows it.
IN_MEMORY_BYTES = 500 * 10**6


def check_shape(cells: int, features: int) -> None:
    if not (0 <= cells <= MAX_CELLS and 0 <= features <= MAX_FEATURES):
        raise InputError(
            f"The file declares {cells:,} cells and {features:,} features. The limits are "
            f"{MAX_CELLS:,} cells and {MAX_FEATURES:,} features, so it is probably damaged."
        )


def check_memory(size: float) -> None:
    remedy = "save it as a sparse .h5ad, which is read from disk in pieces, or save fewer cells."
    require_memory(size, "Reading it", f"If the file is not damaged, {remedy}")


def sheet_memory(file_size: int) -> int:
    """Far more than the cells of a workbook need. Only the empty space between them takes more."""
    return 400 * 10**6 + 200 * file_size


def check_unpacked(size: int, packed_size: int) -> None:
    limit = min(MAX_UNPACKED_BYTES, max(ALWAYS_UNPACKED_BYTES, MAX_COMPRESSION_RATIO * packed_size))
    if size > limit:
        raise InputError(
            f"It unpacks to more than {size_text(limit)}, the limit for a compressed file of its "
            "size. If you trust the file, unpack it yourself and open the result."
        )
