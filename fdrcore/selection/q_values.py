"""The least q at which each gene is selected, where each has a test of its own.

For that test it is the Benjamini-Hochberg adjusted p-value. Mirrors are tried at many levels.
"""

import numpy as np
from scipy import sparse, stats

from fdrcore.runtime.arrays import Array
from fdrcore.selection import ROUNDING
from fdrcore.selection.decide import Ask, Rule
from fdrcore.selection.evidence import Evidence
from fdrcore.selection.mirror import inclusion_cutoff, mirror_statistics
from fdrcore.selection.normal import p_values

LEVELS = np.round(np.r_[1, 2, 5, 10:200:10, 200:500:25, 500:1000:100] / 1000, 3)


def ladder(fit: Evidence, rule: Rule, ask: Ask) -> Array:
    """Levels by genes: the q from which each is selected there, or infinity. Not of `ask.q`."""
    assert fit.scores is not None
    adjusted = np.full(len(fit.scores), np.inf)
    adjusted[fit.tested] = stats.false_discovery_control(p_values(fit.scores[fit.tested]))
    is_automatic = rule.checked
    if fit.statistics is None or (is_automatic and ask.offset and not fit.mirrors_decide):
        return adjusted[None]
    masks, selecting = _mirror_lists(
        mirror_statistics(fit.statistics, ask.f), ask.offset, rule.repeats
    )
    steps = np.where(masks & fit.tested, LEVELS[:, None], np.inf)
    if is_automatic:  # As `_mirrors_or_test` chooses.
        finds = (2 * selecting >= len(fit.statistics)) & (adjusted.min() <= LEVELS)
        by_test = ~masks.any(axis=1) | ~(finds | (not ask.offset))
        floors = np.nextafter(np.r_[0, LEVELS[:-1]], 1)[by_test, None]
        steps[by_test] = np.where(
            adjusted <= LEVELS[by_test, None], np.maximum(adjusted, floors), np.inf
        )
    return steps


def q_values(steps: Array, selected: Array, q: float) -> Array:
    """A list can shrink as q grows, so a gene that is off it now gets the next q that has it."""
    least = np.where(selected | (steps > q), steps, np.inf).min(axis=0)
    return np.minimum(least, np.where(selected, q, 1.0))


def _mirror_lists(mirror: Array, offset: int, repeats: bool) -> tuple[Array, Array]:
    """Levels by genes: the lists of MDS, or one split; and how many splits select."""
    count, (splits, p) = len(LEVELS), mirror.shape
    firsts, weights = np.full((splits, p), count), np.zeros((splits, count + 1, count))
    for row, first, weight in zip(mirror, firsts, weights, strict=True):
        positive = np.flatnonzero(row > 0)
        positive = positive[np.argsort(row[positive])]
        ascending, negative = row[positive], np.sort(-row[row < 0])
        above = len(ascending) - np.searchsorted(ascending, ascending)
        below = len(negative) - np.searchsorted(negative, ascending)
        first[positive] = np.searchsorted(
            LEVELS + ROUNDING, np.minimum.accumulate((offset + below) / above)
        )
        sizes = np.cumsum(np.bincount(first, minlength=count + 1))[:count]
        weight[:count] = np.triu(np.ones((count, count))) * (sizes > 0) / np.maximum(sizes, 1)
    selecting = np.count_nonzero(weights[:, 0], axis=0)
    if not repeats:
        return firsts[0] <= np.arange(count)[:, None], selecting
    genes, split = np.nonzero(count > firsts.T)
    places = split * (count + 1) + firsts[split, genes]
    votes = sparse.csr_array((np.ones(len(genes)), (genes, places)), (p, splits * (count + 1)))
    rates = np.round((votes @ weights.reshape(-1, count)).T / splits, 14)
    return np.array(
        [row >= inclusion_cutoff(row, q) for row, q in zip(rates, LEVELS, strict=True)]
    ), selecting
