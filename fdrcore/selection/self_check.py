"""Hold a list to what the same rule achieves on look-alike responses, whose truth is known."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from fdrcore.runtime.arrays import Array
from fdrcore.selection import ROUNDING
from fdrcore.selection.splits import Cut, Splits

PARTS = 3  # A look-alike's true features come from one of this many parts.
_STRICTER = 0.85 ** np.arange(150)


Select = Callable[[Splits, float], Cut]
Draws = list[tuple[Splits, Array]]  # Each look-alike's splits, and which of its features are true.


@dataclass(frozen=True)
class LookAlikes:
    """The splits of the self-check's responses."""

    statistics: Array  # (splits, 2, features)
    draws: Array  # The response that each split belongs to.
    truth: Array  # (responses, features)
    scores: Array | None = None  # (responses, features): the z scores of all rows.
    by_programme: Array | None = None  # Of nested sets: the responses that keep programmes whole.

    def like(self, splits: Splits, *, by_programme: bool = False) -> Draws:
        """The look-alikes' splits, with the settings of `splits` and as many features."""
        width, kinds = len(splits.tested), self.by_programme
        return [
            (
                replace(
                    splits,
                    statistics=self.statistics[self.draws == draw, :, :width],
                    scores=None if self.scores is None else self.scores[draw, :width],
                ),
                self.truth[draw, :width],
            )
            for draw in np.unique(self.draws)
            if kinds is None or kinds[draw] == by_programme
        ]


class Trial(NamedTuple):
    """The rule at one level, on each look-alike. At many levels, each has a column."""

    selected: Array
    false: Array
    real_length: Any

    @property
    def shares(self) -> Array:
        """The false share of each look-alike's list.

        With a part of the signal, a list can be so short that one false feature swamps it.
        That says little about a long real list, so it counts as that part of the real length.
        """
        return self.false / np.maximum(self.selected, np.maximum(self.real_length / PARTS, 1))

    @property
    def fdr(self) -> Any:
        return self.shares.mean(axis=0)

    @property
    def fdr_se(self) -> Any:
        return self.shares.std(axis=0) / np.sqrt(max(len(self.shares) - 1, 1))


class SelfCheck(NamedTuple):
    level: float  # The q that the rule was run at in the end.
    before: Trial
    after: Trial | None = None  # Where a stricter rule was needed, and left a list.

    @property
    def proposed(self) -> int:
        """The list's length before the check."""
        return self.before.real_length

    @property
    def passed(self) -> bool:
        """Whether the list stands as it was proposed."""
        return not self.after and (not self.proposed or self.before.fdr <= self.level + ROUNDING)


def within_q(
    rule: Select, splits: Splits, draws: Draws, q: float, stricter: Select | None = None
) -> tuple[Cut, SelfCheck]:
    """The rule at q, or the first stricter one that keeps the look-alikes within q."""

    def trial(select: Select, level: float, real: Cut) -> Trial:
        masks = [(select(each, level).mask, truth) for each, truth in draws]
        selected, false = np.array([(mask.sum(), (mask & ~truth).sum()) for mask, truth in masks]).T
        return Trial(selected, false, int(real.mask.sum()))

    proposal, stricter = rule(splits, q), stricter or rule
    check = SelfCheck(q, trial(rule, q, proposal))
    if check.passed:
        return proposal, check
    for level in q * _STRICTER:
        cut = stricter(splits, level)
        if not cut.mask.any():
            break
        after = trial(stricter, level, cut)
        # Of many levels tried, one could pass by luck: hence the standard error to spare.
        if after.fdr + after.fdr_se <= q and after.real_length <= check.proposed:
            return cut, SelfCheck(float(level), check.before, after)
    return proposal._replace(cutoff=np.inf), check
