"""The mirror statistic, its cutoff (the paper's Algorithm 1) and MDS (its Algorithm 2)."""

import numpy as np

from fdrcore.errors import InputError
from fdrcore.glm.rules import ROUNDING
from fdrcore.glm.rules.formula import MirrorFunction
from fdrcore.runtime.arrays import Array


def mirror_statistics(statistics: Array, f: MirrorFunction) -> Array:
    """sign(T1 T2) f(|T1|, |T2|), from an array of (splits, 2, features)."""
    first, second = statistics[:, 0], statistics[:, 1]
    mirror = first * second
    if f is not np.multiply:  # The product is its own mirror statistic.
        for row, u, v in zip(mirror, first, second, strict=True):  # By rows, to stay in cache.
            row[:] = np.where(row != 0, np.copysign(f(np.abs(u), np.abs(v)), row), 0.0)
    if not np.isfinite(mirror).all():
        raise InputError(
            "f(u, v) is not a finite number for some genes. Use a formula that grows more slowly."
        )
    return mirror


def mirror_cutoff(mirror: Array, q: float, offset: float) -> float:
    return sorted_cutoff(np.sort(mirror), q, offset)


def sorted_tails(mirror: Array, q: float) -> list[Array]:
    """Of each split, the statistics that are large enough to bear on its cutoff up to `q`."""
    most = int((q + ROUNDING) * np.count_nonzero(mirror > 0, axis=1).max(initial=0)) + 1
    if 4 * most >= mirror.shape[1]:
        return list(np.sort(mirror, axis=1))
    return [np.sort(row[np.abs(row) >= -np.partition(row, most)[most]]) for row in mirror]


def sorted_cutoff(ascending: Array, q: float, offset: float) -> float:
    """The least t with (offset + #{M <= -t}) / #{M >= t} within q, or infinity."""
    p = len(ascending)
    # Even with every positive statistic selected, no more negative ones than this may count.
    start = int(np.searchsorted(ascending, 0, side="right"))
    bound = -ascending[min(int((q + ROUNDING) * (p - start)) + 1, p - 1)] if p else 0
    # A t at a negative statistic selects the same features as the next positive one.
    candidates = ascending[max(start, int(np.searchsorted(ascending, bound))) :]
    above = len(candidates) - np.searchsorted(candidates, candidates)
    below = np.searchsorted(ascending, -candidates, side="right")
    allowed = np.flatnonzero((offset + below) / above <= q + ROUNDING)
    return float(candidates[allowed[0]]) if len(allowed) else np.inf


def inclusion_rates(selected: Array, counted: int | None = None) -> Array:
    """From a boolean array of (splits, features). A list's length is over the first `counted`."""
    ever = np.flatnonzero(selected.any(axis=0))
    lengths = [np.count_nonzero(row[:counted]) for row in selected]  # Quicker than by an axis.
    shares = selected[:, ever] / np.maximum(lengths, 1)[:, None]
    rates = np.zeros(selected.shape[1])
    rates[ever] = np.round(shares.mean(axis=0), 14)  # So that equal rates tie exactly.
    return rates


def inclusion_cutoff(rates: Array, q: float) -> float:
    """The least selected rate, or infinity.

    The lowest rates are dropped while their total stays within q. A tied group that does not fit
    whole is kept whole: the printed rule would drop every feature when all splits agree.
    """
    ascending = np.sort(rates)
    kept = np.flatnonzero(np.cumsum(ascending) > q + ROUNDING)
    return float(ascending[kept[0]]) if len(kept) else np.inf
