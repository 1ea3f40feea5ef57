"""Rough time and memory of a fit, known before it starts."""

from typing import NamedTuple

from fdrcore.glm import FAMILIES, METHODS
from fdrcore.glm.methods.base import Steps
from fdrcore.runtime import memory
from fdrcore.runtime.parallel import worker_count

_FLOPS = 5e10  # Single precision, one core.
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
    """A fit's cost, to a factor of about three. ``regime="auto"`` counts as the slower regime."""
    workers = affordable_workers(n, p, regime, method, n_jobs)
    needed = _shared_bytes(n, p, method) + workers * _worker_bytes(n, p, regime, method)
    spec = METHODS[method]
    rows = n / 2 if spec.splits else n
    gram, cube = rows * p**2 / _FLOPS, p**3 / _FLOPS
    linear = family in FAMILIES and FAMILIES[family].quadratic
    lasso = 0.003 + 1.5e-8 * rows * p * (0.7 if linear else 1)
    debiased = lasso * (10 if penalty == "cv" else 1)
    nodewise = 2 * n * p**2 / _FLOPS + (1e-7 * p**2 + 2e-4 * p) / workers
    mle = gram / 2 + cube + 6e-9 * rows * p + 0.001
    splits, moderate = spec.splits_used(n_splits), regime == "moderate"
    steps = Steps(gram, mle, lasso, debiased, nodewise, cube, p, moderate, splits, workers)
    return Cost(spec.seconds(steps) + 2e-8 * n * p, int(needed))


def affordable_workers(n: int, p: int, regime: str, method: str, n_jobs: int) -> int:
    """The threads asked for, or as many as there is memory for."""
    free = memory.available_memory() - _shared_bytes(n, p, method)
    room = max(0.5 * free, min(free, _THREAD_BUDGET))
    return int(max(1, min(worker_count(n_jobs), room // _worker_bytes(n, p, regime, method))))


def require_memory(n: int, p: int, regime: str, method: str) -> None:
    needed = _shared_bytes(n, p, method) + _worker_bytes(n, p, regime, method)
    remedy = f"Use fewer {'genes' if 2 * p > n else 'cells or genes'}."
    memory.require_memory(needed, f"Fitting {n:,} cells by {p:,} genes", remedy)


def _shared_bytes(n: int, p: int, method: str) -> float:
    spec = METHODS[method]
    return 4.0 * n * p * spec.copies + 4 * p**2 * spec.square_copies + 6e7


def _worker_bytes(n: int, p: int, regime: str, method: str) -> float:
    spec = METHODS[method]
    if "moderate" in (regime, spec.regime):
        return 32.0 * p**2 + 1e8
    halves_only = spec.splits and not spec.rule.checked
    return 8.0 * n * p / (2 if halves_only else 1) + 8.0 * p**2 + 3e7
