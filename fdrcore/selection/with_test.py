"""The automatic rule where each feature also has a test of its own, as for genes that differ."""

from functools import partial
from typing import NamedTuple

import numpy as np

from fdrcore.runtime.arrays import Array
from fdrcore.selection.decide import (
    BH,
    INCLUSION,
    Ask,
    Decision,
    Evidence,
    Rule,
    split_columns,
    splits_of,
)
from fdrcore.selection.ladder import ladder, least_steps


class Test(NamedTuple):
    """The test of each feature."""

    name: str
    q_values: Array
    mirrors_hold: bool  # Whether they may select beside it.


def decide(fit: Evidence, ask: Ask, test: Test) -> Decision:
    """The test, and where they hold the mirrors too.

    Features that share a chance imbalance agree in both halves without a negative statistic to
    show for it, so mirrors select only from the q at which the test finds something.
    """
    if fit.former_format:
        return _as_saved(fit, ask, test)
    splits, q_values = splits_of(fit, ask), test.q_values
    cutoffs, scores, rule = splits.cutoffs(ask.q), np.abs(np.asarray(fit.scores)), test.name
    if test.mirrors_hold or not ask.offset:
        mirror_q = np.maximum(splits.mirror_q, q_values.min() * ask.offset)
        q_values = np.minimum(q_values, mirror_q)
        if mirror_q.min() <= ask.q:
            scores, rule = splits.mean_mirror, "mds"
    columns = split_columns(splits, cutoffs)
    decision = Decision(scores, np.inf, scores, columns, cutoffs, stand_in=rule)
    return decision.by_q_values(q_values, ask.q)


def _as_saved(fit: Evidence, ask: Ask, test: Test) -> Decision:
    """The rule of saved formats 2 and 3: MDS where most splits select, or else the test."""
    mirrors, tests = INCLUSION.decide(fit, ask), BH.decide(fit, ask)
    hold = test.mirrors_hold and tests.cutoff < np.inf and splits_of(fit, ask).most_select(ask.q)
    if mirrors.cutoff < np.inf and (hold or not ask.offset):
        return mirrors._replace(stand_in="mds")
    return mirrors._replace(scores=tests.scores, cutoff=tests.cutoff, stand_in=test.name)


def least_q(fit: Evidence, ask: Ask, decision: Decision, rule: Rule, test: Test) -> Array:
    """The q-values of a rule that does not give them: one split, MDS, or that of a saved format."""
    if rule.checked and ask.offset and not test.mirrors_hold:
        return test.q_values
    splits = splits_of(fit, ask)
    if not rule.repeats:
        return splits.mirror_q
    work = partial(ladder, splits.mirror, ask.offset, test.q_values if rule.checked else None)
    steps = fit.kept("ladder", (ask.f, ask.offset), work)
    return least_steps(steps, decision.selected(fit.tested), ask.q)
