"""The automatic rule of the joint questions, as q-values, so that its lists are nested.

A feature's q-value is the least q at which MDS or the pooled test selects it and passes the check.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from fdrcore.runtime.arrays import Array
from fdrcore.selection import ROUNDING
from fdrcore.selection.ladder import LEVELS
from fdrcore.selection.normal import bh_q_values
from fdrcore.selection.self_check import Draws, SelfCheck, Trial
from fdrcore.selection.splits import ALL_ROWS, Splits

# Where the splits find every true gene, the list of all rows is longer just when it has many false.
_CLEARLY_MORE, _USUAL_Q = 3, 0.1


@dataclass(frozen=True, eq=False)
class _Checked:
    """A rule at each of its levels, on the real response and on the look-alikes."""

    rule: str
    proposed: Array  # Each feature's q-value before the check.
    q_values: Array
    levels: Array
    kept: Array  # The least q that each level keeps.
    trials: Trial | None  # With a column for each level.

    def trial(self, level: float) -> Trial:
        assert self.trials is not None
        at = np.searchsorted(self.levels, level, side="right") - 1
        return Trial(*(each[..., at] for each in self.trials))

    @cached_property
    def first(self) -> float:
        return float(self.proposed.min())


def _checked_test(rule: str, proposed: Array, drawn: list[tuple[Array, Array]]) -> _Checked:
    """A test, from its q-values. Its levels are those at which some list grows."""
    levels = np.union1d(0, [proposed, *(q_values for q_values, _ in drawn)])
    if not drawn:
        return _Checked(rule, proposed, proposed, levels, levels, None)

    def count(q_values: Array) -> Any:
        return np.searchsorted(np.sort(q_values), levels, side="right")

    selected, false = np.array([(count(q), count(q[~truth])) for q, truth in drawn]).swapaxes(0, 1)
    trials = Trial(selected, false, count(proposed))
    # Of many stricter levels, one could pass by luck: hence the standard error to spare.
    is_stricter = trials.fdr >= np.append(levels[1:], np.inf)
    kept = np.maximum(levels, trials.fdr + trials.fdr_se * is_stricter)
    q_values = np.minimum.accumulate(kept[::-1])[::-1][np.searchsorted(levels, proposed)]
    return _Checked(rule, proposed, q_values, levels, kept, trials)


def _checked_mds(splits: Splits, draws: Draws) -> _Checked:
    """MDS at the levels where it passes. A look-alike that it leaves empty has the pooled test."""
    lists, kept, trials, counts = splits.mds_lists, LEVELS, None, []
    for each, truth in draws:
        pooled = each.pooled_q <= LEVELS[:, None]
        masks = np.where(np.any(each.mds_lists, axis=1, keepdims=True), each.mds_lists, pooled)
        counts.append((masks.sum(axis=1), (masks & ~truth).sum(axis=1)))
    if draws:
        selected, false = np.array(counts).swapaxes(0, 1)
        trials = Trial(selected, false, lists.sum(axis=1))
        passes = trials.fdr <= LEVELS + ROUNDING
        # At a strict level the look-alikes can have too few true features for MDS to show a fault.
        kept = np.where(passes & (passes[LEVELS == _USUAL_Q] | (LEVELS > _USUAL_Q)), LEVELS, np.inf)
    proposed, q_values = (np.where(lists, it[:, None], np.inf).min(axis=0) for it in (LEVELS, kept))
    return _Checked("mds", proposed, q_values, LEVELS, kept, trials)


class Automatic(NamedTuple):
    """The checked rules that make the list, the preferred one first."""

    rules: tuple[_Checked, ...]

    @classmethod
    def of(cls, splits: Splits, draws: Draws) -> "Automatic":
        """MDS and the pooled test; or the test of all rows, if that finds clearly more.

        That choice is made at the usual q, and kept at all others.
        """
        pooled = _checked_test("pooled", splits.pooled_q, [(it.pooled_q, t) for it, t in draws])
        own = cls((_checked_mds(splits, draws), pooled)[: 1 + splits.can_pool])
        drawn = [(bh_q_values(it.scores, it.tested), t) for it, t in draws if it.scores is not None]
        # It only lengthens a list: a second chance to find anything at all would add to the errors.
        if splits.scores is None or not drawn or own.proposed.min() > _USUAL_Q:
            return own
        other = cls((_checked_test(ALL_ROWS, bh_q_values(splits.scores, splits.tested), drawn),))
        lists = other.q_values <= _USUAL_Q, own.q_values <= _USUAL_Q
        return other if is_clearly_longer(*lists, _USUAL_Q) else own

    @property
    def proposed(self) -> Array:
        return np.min([each.proposed for each in self.rules], axis=0)

    @property
    def q_values(self) -> Array:
        return np.min([each.q_values for each in self.rules], axis=0)

    def at(self, q: float) -> tuple[str, SelfCheck | None]:
        """The rule that stands for the list at q, and what the check found."""
        first = next((each for each in self.rules if each.first <= q), self.rules[-1])
        if first.trials is None:
            return first.rule, None
        size, before = int(np.sum(self.q_values <= q)), first.trial(q)
        # MDS can pass at a strict q, and be refused for what the usual one showed.
        if before.fdr <= q and np.sum(first.q_values <= q) < before.real_length:
            before = first.trial(_USUAL_Q)._replace(real_length=before.real_length)
        check = SelfCheck(q, before._replace(real_length=max(before.real_length, size)))
        if not size or (check.passed and size == check.proposed):
            return first.rule, check
        longest = max(self.rules, key=lambda each: np.sum(each.q_values <= q))
        level = float(longest.levels[longest.kept <= q].max())
        after = longest.trial(level)._replace(real_length=size)
        return longest.rule, SelfCheck(level, check.before, after)


def is_clearly_longer(mask: Array, other: Array, q: float) -> bool:
    return bool((1 - q) * mask.sum() >= other.sum() + _CLEARLY_MORE)
