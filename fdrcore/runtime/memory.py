"""How much memory is free, and the refusal when it is too little."""

from pathlib import Path

import psutil

from fdrcore.errors import InputError
from fdrcore.text import size_text


def available_memory() -> int:
    free = int(psutil.virtual_memory().available)
    try:  # A container's or a batch job's limit is not in the machine's figure.
        limit = int(Path("/sys/fs/cgroup/memory.max").read_text())
    except (OSError, ValueError):
        return free
    return min(free, limit - psutil.Process().memory_info().rss)


def require_memory(size: float, work: str, remedy: str) -> None:
    if size > (free := available_memory()):
        raise InputError(
            f"{work} needs about {size_text(size)} of memory, and {size_text(free)} is free. "
            f"{remedy}"
        )
