"""Q-values for MDS, whose lists are not nested: by trying many levels of q."""

import numpy as np
from scipy import sparse

from fdrcore.runtime.arrays import Array
from fdrcore.selection import ROUNDING
from fdrcore.selection.mirror import inclusion_cutoff

LEVELS = np.round(np.r_[1, 2, 5, 10:200:10, 200:500:25, 500:1000:100] / 1000, 3)


def trusted_lists(mirror: Array, offset: int) -> Array:
    """Levels by features: the lists of MDS, or none where most splits select nothing."""
    masks, selecting = _lists(mirror, offset)
    return masks & (2 * selecting >= offset * len(mirror))[:, None]


def ladder(mirror: Array, offset: int, test_q: Array | None = None) -> Array:
    """Levels by features: the q from which MDS selects each there, or infinity.

    With the q-values of a test, that takes over where it did in saved formats 2 and 3.
    """
    masks, selecting = _lists(mirror, offset)
    steps = np.where(masks, LEVELS[:, None], np.inf)
    if test_q is not None:
        finds = (2 * selecting >= len(mirror)) & (test_q.min() <= LEVELS)
        by_test = ~masks.any(axis=1) | ~(finds | (not offset))
        floors = np.nextafter(np.r_[0, LEVELS[:-1]], 1)[by_test, None]
        steps[by_test] = np.where(
            test_q <= LEVELS[by_test, None], np.maximum(test_q, floors), np.inf
        )
    return steps


def least_steps(steps: Array, selected: Array, q: float) -> Array:
    """Each feature's q-value. A list can shrink as q grows, so one off it gets its next q."""
    least = np.where(selected | (steps > q), steps, np.inf).min(axis=0)
    return np.minimum(least, np.where(selected, q, 1.0))


def _lists(mirror: Array, offset: int) -> tuple[Array, Array]:
    """Levels by features: the lists of MDS; and how many splits select."""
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
    genes, split = np.nonzero(count > firsts.T)
    places = split * (count + 1) + firsts[split, genes]
    votes = sparse.csr_array((np.ones(len(genes)), (genes, places)), (p, splits * (count + 1)))
    rates = np.round((votes @ weights.reshape(-1, count)).T / splits, 14)
    return np.array(
        [row >= inclusion_cutoff(row, q) for row, q in zip(rates, LEVELS, strict=True)]
    ), selecting
