"""How much memory is free, and the refusal when it is too little."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

from fdrcore.errors import InputError
from fdrcore.text import size_text

OWN_GROUPS, CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")

# The files of a group's limit and use, and the prefix of its statistics that include its children.
_VERSION_1 = ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_")
_VERSION_2 = ("memory.max", "memory.current", "")


def available_memory() -> int:
    """The least that the machine, any enclosing container or batch job, and `ulimit` leave."""
    free = int(psutil.virtual_memory().available)
    return max(0, min([free, *_left_in_groups(), *_left_by_ulimit()]))


def require_memory(size: float, work: str, remedy: str) -> None:
    if size > (free := available_memory()):
        raise InputError(
            f"{work} needs about {size_text(size)} of memory, and {size_text(free)} is free. "
            f"{remedy}"
        )


def _left_in_groups() -> Iterator[int]:
    try:
        memberships = [line.split(":", 2) for line in OWN_GROUPS.read_text().splitlines()]
    except OSError:
        return
    for _, controllers, place in memberships:
        if controllers and "memory" not in controllers.split(","):
            continue
        # Slurm limits the job, above the task's own group. A container sees only the root.
        own = Path(place.lstrip("/"))
        for group in (own, *own.parents):
            with suppress(OSError, ValueError):  # No such group, or its limit is "max".
                files = _VERSION_1 if controllers else _VERSION_2
                yield _left_in(CGROUPS / controllers / group, *files)


def _left_in(group: Path, limit_file: str, use_file: str, prefix: str) -> int:
    limit, used = int((group / limit_file).read_text()), psutil.Process().memory_info().rss
    with suppress(OSError):
        used = int((group / use_file).read_text())
        counts = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        # Cached files count as use, but give way.
        used -= sum(int(counts.get(f"{prefix}{kind}_file", 0)) for kind in ("active", "inactive"))
    return int(limit - used)


def _left_by_ulimit() -> Iterator[int]:
    process = psutil.Process()
    if hasattr(process, "rlimit"):  # Elsewhere than on Linux and FreeBSD there is none to enforce.
        used = process.memory_info()
        for kind, size in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                yield limit - size
