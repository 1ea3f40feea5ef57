"""The rules that turn many splits into one list: MDS, nested mirrors and the pooled test."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fdrcore.runtime.arrays import Array
from fdrcore.selection.ladder import trusted_lists
from fdrcore.selection.mirror import (
    MirrorFunction,
    inclusion_cutoff,
    inclusion_rates,
    mirror_q_values,
    mirror_statistics,
    sorted_cutoff,
)
from fdrcore.selection.normal import (
    bh_cutoff,
    bh_q_values,
    pooled_scores,
    replicate_scores,
    split_noise,
)

ALL_ROWS = "all_rows"


class Cut(NamedTuple):
    scores: Array
    cutoff: float
    rule: str = "mds"

    @property
    def mask(self) -> Array:
        return self.scores >= self.cutoff


@dataclass(frozen=True)
class Splits:
    """Keeps what it sorts, so that asking for many values of q costs little."""

    statistics: Array
    tested: Array
    f: MirrorFunction
    offset: int
    by_replicate: bool
    replicate_df: int = 0  # 0 where they are too few for the pooled test.
    scores: Array | None = None  # The z scores of one fit to all rows.

    @cached_property
    def mirror(self) -> Array:
        return mirror_statistics(self.statistics, self.f)

    @cached_property
    def mean_mirror(self) -> Array:
        return self.mirror.mean(axis=0)

    @cached_property
    def z(self) -> Array:
        if self.replicate_df:
            return replicate_scores(self.statistics, self.tested, self.replicate_df)
        return pooled_scores(self.statistics, self.tested)

    @cached_property
    def cautious_z(self) -> Array:
        """`z`, less for a feature whose halves differ more than those of the others do."""
        if self.replicate_df:  # Each has its own noise already.
            return self.z
        noise = split_noise(self.statistics)
        return self.z / np.sqrt(np.maximum(noise / max(noise[self.tested].mean(), 1e-24), 1))

    @cached_property
    def mirror_q(self) -> Array:
        found = mirror_q_values(self._ascending, self.mean_mirror, self.offset)
        return np.where(self.tested, found, np.inf)

    @cached_property
    def mds_lists(self) -> Array:
        return trusted_lists(self.mirror, self.offset) & self.tested

    @cached_property
    def pooled_q(self) -> Array:
        return bh_q_values(self.z, self.tested) if self.can_pool else self.tested + np.inf

    @property
    def can_pool(self) -> bool:
        return not self.by_replicate or self.replicate_df > 0

    def cutoffs(self, q: float) -> Array:
        if q not in self._cutoffs:
            found = [sorted_cutoff(row, q, self.offset) for row in self._ascending]
            self._cutoffs[q] = np.array(found)
        return self._cutoffs[q]

    def mds(self, q: float) -> Cut:
        rates = inclusion_rates(self.mirror >= self.cutoffs(q)[:, None])
        return Cut(rates, inclusion_cutoff(rates, q))

    def pooled(self, q: float) -> Cut:
        return Cut(np.abs(self.z), bh_cutoff(self.z[self.tested], q), "pooled")

    def most_select(self, q: float) -> bool:
        return bool(2 * np.count_nonzero(self.cutoffs(q) < np.inf) >= len(self.statistics))

    @cached_property
    def _ascending(self) -> Array:
        return np.sort(self.mirror, axis=1)

    @cached_property
    def _cutoffs(self) -> dict[float, Array]:
        return {}


def deal(strata: Array, rng: np.random.Generator) -> Array:
    """Shuffle within strata, then deal alternately."""
    shuffled = rng.permutation(len(strata))
    in_first = np.empty(len(strata), bool)
    order = shuffled[np.argsort(strata[shuffled], kind="stable")]
    in_first[order] = np.arange(len(strata)) % 2 == rng.integers(2)
    return in_first
