"""Methods: how the statistics of a fit are obtained from a problem."""

from collections.abc import Callable
from typing import NamedTuple

from fdrcore.arrays import Array
from fdrcore.parallel import Progress
from fdrcore.rules.self_check import LookAlikes


class Outcome(NamedTuple):
    """With one entry per modelled feature."""

    effects: Array
    statistics: Array | None = None
    scores: Array | None = None
    lost_splits: int = 0
    look_alikes: LookAlikes | None = None


class Run(NamedTuple):
    regime: str
    n_splits: int
    tolerated_losses: int  # Splits that may be lost to separation before the method gives up.
    n_jobs: int
    progress: Progress | None
    preview: Callable[[Outcome], None] | None
