"""Rough time and memory of a fit, known before it starts."""

from pathlib import Path
from typing import NamedTuple

import psutil

from fdrcore.errors import InputError
from fdrcore.parallel import worker_count

_FLOPS = 5e10  # Single precision, one core.
_SPLITTING = ("auto", "mds", "ds", "pooled", "lasso_ols")
_THREAD_BUDGET = 1.2e9  # Past this, more threads are worth less than the memory that they take.


class Cost(NamedTuple):
    seconds: float
    memory_bytes: int


def estimate(
    n: int,
    p: int,
    *,
    family: str = "auto",
    regime: str = "auto",
    method: str = "auto",
    n_splits: int = 50,
    n_jobs: int = -1,
    penalty: float | str = "auto",
) -> Cost:
    """Good to a factor of about three. ``regime="auto"`` is costed as the slower regime."""
    workers = affordable_workers(n, p, regime, method, n_jobs)
    memory = _shared_bytes(n, p, method) + workers * _worker_bytes(n, p, regime, method)
    rows = n / 2 if method in _SPLITTING else n
    gram = rows * p**2 / _FLOPS
    lasso = 0.004 + 4e-8 * rows * p * (0.4 if family == "gaussian" else 1)
    debiased = lasso * (10 if penalty == "cv" else 1)
    nodewise = 2 * n * p**2 / _FLOPS + (1e-7 * p**2 + 2e-4 * p) / workers
    mle = gram / 2 + p**3 / _FLOPS + 6e-9 * rows * p + 0.001
    splits = {"ds": 1, "auto": 2 * n_splits}.get(method, n_splits)  # With the self-check's.
    each = 2 * splits / min(workers, splits)
    seconds = {
        "gm": 20 * gram / workers + mle,
        "bh": 3 * mle,
        "abh": 4 * mle + 0.3,
        "bh_debiased": debiased + nodewise,
        "bh_ma": (gram + lasso + 2e-7 * p**2) / workers,
        "knockoff": 1 + 100 * p**3 / _FLOPS + 20 * lasso,
        "lasso_ols": 15 * lasso * splits / workers,
    }.get(method, each * mle if regime == "moderate" else each * debiased + nodewise)
    return Cost(seconds + 2e-8 * n * p, int(memory))


def affordable_workers(n: int, p: int, regime: str, method: str, n_jobs: int) -> int:
    """The threads asked for, or as many as there is memory for."""
    free = available_memory() - _shared_bytes(n, p, method)
    room = max(0.5 * free, min(free, _THREAD_BUDGET))
    return int(max(1, min(worker_count(n_jobs), room // _worker_bytes(n, p, regime, method))))


def require_memory(n: int, p: int, regime: str, method: str) -> None:
    needed = _shared_bytes(n, p, method) + _worker_bytes(n, p, regime, method)
    if needed > (free := available_memory()):
        raise InputError(
            f"Fitting {n:,} cells by {p:,} genes needs about {needed / 1e9:,.1f} GB of memory, and "
            f"{free / 1e9:,.1f} GB is free. Use fewer {'genes' if 2 * p > n else 'cells or genes'}."
        )


def available_memory() -> int:
    free = int(psutil.virtual_memory().available)
    try:  # A container's or a batch job's limit is not in the machine's figure.
        limit = int(Path("/sys/fs/cgroup/memory.max").read_text())
    except (OSError, ValueError):
        return free
    return min(free, limit - psutil.Process().memory_info().rss)


def _shared_bytes(n: int, p: int, method: str) -> float:
    # The debiased lasso also holds the node-wise residuals, and a copy to regress on.
    copies = {"gm": 2, "abh": 2, "bh": 1, "lasso_ols": 1, "knockoff": 16}.get(method, 3)
    return 4.0 * n * p * copies + (80 if method == "knockoff" else 4) * p**2 + 6e7


def _worker_bytes(n: int, p: int, regime: str, method: str) -> float:
    if regime == "moderate" or method in ("gm", "bh", "abh"):
        return 32.0 * p**2 + 1e8
    return 8.0 * n * p / (2 if method in _SPLITTING else 1) + 8.0 * p**2 + 3e7
