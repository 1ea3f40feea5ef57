"""Hold a list to what the same rule achieves on look-alike responses, whose truth is known."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fdrcore.glm.rules import ROUNDING
from fdrcore.glm.rules.splits import Cut, Splits
from fdrcore.runtime.arrays import Array

PARTS = 3  # A look-alike's true features come from one of this many parts.
_STRICTER = 0.85 ** np.arange(150)


@dataclass(frozen=True)
class LookAlikes:
    """The splits of the self-check's responses."""

    statistics: Array  # (splits, 2, features)
    draws: Array  # The response that each split belongs to.
    truth: Array  # (responses, features)


class Trial(NamedTuple):
    """The rule at one level, on each look-alike."""

    selected: Array
    false: Array
    real_length: int

    @property
    def shares(self) -> Array:
        """With a part of the signal, a list can be so short that one false feature swamps it.

        That says little about a long real list, so it counts as that part of the real length.
        """
        return self.false / np.maximum(self.selected, max(self.real_length / PARTS, 1))

    @property
    def fdr(self) -> float:
        return float(self.shares.mean())

    @property
    def fdr_se(self) -> float:
        return float(self.shares.std() / np.sqrt(max(len(self.shares) - 1, 1)))


class SelfCheck(NamedTuple):
    level: float  # The q that the rule was run at in the end.
    before: Trial
    after: Trial | None = None  # Where a stricter rule was needed, and left a list.

    @property
    def proposed(self) -> int:
        """The list's length before the check."""
        return self.before.real_length


def checked_cut(splits: Splits, look_alikes: LookAlikes, q: float) -> tuple[Cut, SelfCheck]:
    """The automatic rule at q, or the first stricter one that keeps the look-alikes within q."""
    draws = [
        (replace(splits, statistics=look_alikes.statistics[look_alikes.draws == draw]), truth)
        for draw, truth in enumerate(look_alikes.truth)
        if draw in look_alikes.draws
    ]

    def trial(rule: Callable[[Splits, float], Cut], level: float, real: Cut) -> Trial:
        masks = [(rule(each, level).mask, truth) for each, truth in draws]
        selected, false = np.array([(mask.sum(), (mask & ~truth).sum()) for mask, truth in masks]).T
        return Trial(selected, false, int(real.mask.sum()))

    proposal = splits.auto(q)
    check = SelfCheck(q, trial(Splits.auto, q, proposal))
    if not check.proposed or check.before.fdr <= q + ROUNDING:
        return proposal, check
    # The pooled test shortens a list gene by gene, where MDS drops from 1 / q genes to none.
    stricter: Callable[[Splits, float], Cut] = Splits.pooled if splits.can_pool else Splits.auto
    for level in q * _STRICTER:
        cut = stricter(splits, level)
        if not cut.mask.any():
            break
        after = trial(stricter, level, cut)
        # Of many levels tried, one could pass by luck: hence the standard error to spare.
        if after.fdr + after.fdr_se <= q and after.real_length <= check.proposed:
            return cut, SelfCheck(float(level), check.before, after)
    return proposal._replace(cutoff=np.inf), check
