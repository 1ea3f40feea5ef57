"""The mirror statistic, its cutoff (the paper's Algorithm 1) and MDS (its Algorithm 2)."""

from typing import NamedTuple

import numpy as np

from fdrcore.errors import InputError
from fdrcore.glm.rules import ROUNDING
from fdrcore.glm.rules.formula import MirrorFunction
from fdrcore.runtime.arrays import Array


def mirror_statistics(statistics: Array, f: MirrorFunction) -> Array:
    """sign(T1 T2) f(|T1|, |T2|), from an array of (splits, 2, features)."""
    first, second = statistics[:, 0], statistics[:, 1]
    sign = np.sign(first) * np.sign(second)
    mirror = sign * np.where(sign != 0, f(np.abs(first), np.abs(second)), 0.0)
    if not np.isfinite(mirror).all():
        raise InputError(
            "f(u, v) is not a finite number for some genes. Use a formula that grows more slowly."
        )
    return mirror


class MirrorCurve(NamedTuple):
    """(offset + #{M <= -t}) / #{M >= t} at each positive statistic t, in ascending order."""

    thresholds: Array
    false_shares: Array

    def cutoff(self, q: float) -> float:
        """The least t whose estimated share of false features is within q, or infinity."""
        allowed = np.flatnonzero(self.false_shares <= q + ROUNDING)
        return float(self.thresholds[allowed[0]]) if len(allowed) else np.inf


def mirror_curve(mirror: Array, offset: float) -> MirrorCurve:
    positive, negative = np.sort(mirror[mirror > 0]), np.sort(-mirror[mirror < 0])
    # A t at a negative statistic selects the same features as the next positive one.
    above = len(positive) - np.searchsorted(positive, positive)
    below = len(negative) - np.searchsorted(negative, positive)
    return MirrorCurve(positive, (offset + below) / above)


def mirror_cutoff(mirror: Array, q: float, offset: float) -> float:
    return mirror_curve(mirror, offset).cutoff(q)


def inclusion_rates(selected: Array) -> Array:
    """From a boolean array of (splits, features)."""
    shares = selected / np.maximum(selected.sum(axis=1, keepdims=True), 1)
    return np.round(shares.mean(axis=0), 14)  # So that equal rates tie exactly.


def inclusion_cutoff(rates: Array, q: float) -> float:
    """The least selected rate, or infinity.

    The lowest rates are dropped while their total stays within q. A tied group that does not fit
    whole is kept whole: the printed rule would drop every feature when all splits agree.
    """
    ascending = np.sort(rates)
    kept = np.flatnonzero(np.cumsum(ascending) > q + ROUNDING)
    return float(ascending[kept[0]]) if len(kept) else np.inf
