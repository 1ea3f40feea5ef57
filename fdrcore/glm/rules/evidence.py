"""What a method leaves behind: all that a rule needs to select features."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fdrcore.glm.rules.self_check import LookAlikes
from fdrcore.runtime.arrays import Array

TESTED, REDUNDANT = "tested", "redundant"


@dataclass(frozen=True, eq=False, repr=False)
class Evidence:
    """The fields of `Fit`, which describes them."""

    feature_names: Array
    status: Array
    effects: Array
    statistics: Array | None
    scores: Array | None
    family: str
    regime: str
    method: str
    n_samples: int
    seed: int
    lost_splits: int = 0
    by_replicate: bool = False
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    # The rest is internal.
    precision: str | None = None  # Where the debiased lasso was used.
    look_alikes: LookAlikes | None = None  # For the self-check.
    trusts_minority: bool = False  # As saved format 1 did: MDS, however few splits select.

    @cached_property
    def tested(self) -> Array:
        return np.asarray(self.status) == TESTED
