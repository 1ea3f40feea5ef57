"""Among nested sets of features, report the finest that the data support."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import ndtr

from fdrcore.runtime.arrays import Array
from fdrcore.selection.normal import p_values
from fdrcore.selection.self_check import LookAlikes, SelfCheck, within_q
from fdrcore.selection.splits import Cut, Splits

# A branch is a part of a programme, fixed beforehand. A rest is a programme less its findings.
SINGLE, BRANCH, PROGRAMME, REST = range(4)
# Calibrated by simulation: see docs/calibration.md.
# Against a single feature's, unless each has its own noise: the pooled one understates a set's.
_SET_WEIGHT = 0.5
_MOST_CREDIT = 3.0  # The multiple of q for a lone rest, beside five findings or more.


@dataclass(frozen=True, eq=False)
class Nesting:
    """The units that are tested: every feature on its own, and then the sets."""

    members: Any  # CSR, units by features.
    kinds: Array

    @property
    def n_singles(self) -> int:
        return int(self.members.shape[1])

    @cached_property
    def sizes(self) -> Array:
        return np.diff(self.members.indptr)

    @cached_property
    def held(self) -> Any:
        return (self.members != 0).astype(np.int32)

    @cached_property
    def inclusions(self) -> tuple[Array, Array]:
        """Each pair of a unit and a smaller one that lies within it."""
        shared = (self.held @ self.held.T).tocoo()
        inside = (shared.data == self.sizes[shared.col]) & (shared.data < self.sizes[shared.row])
        return shared.row[inside], shared.col[inside]

    @cached_property
    def first_cut(self) -> Array:
        """The programmes, and the features that are in none."""
        is_programme = self.kinds == PROGRAMME
        return is_programme | ~self.overlapping(is_programme)

    def first_members(self) -> Any:
        """The members of `first_cut`, in the order of their first features."""
        rows = np.flatnonzero(self.first_cut)
        return self.members[rows[np.argsort(self.members.indices[self.members.indptr[rows]])]]

    def features_of(self, units: Array) -> Array:
        return self.held.T @ units > 0

    def overlapping(self, units: Array) -> Array:
        """The units that share a feature with these."""
        return self.held @ self.features_of(units) > 0


def finest(nesting: Nesting, weights: Array, splits: Splits, q: float) -> Cut:
    """Focused BH (Katsevich, Sabatti and Bogomolov), among the units with a weight.

    A unit is reported if it passes and none within it does, and only those count towards q.
    """
    # A branch can pass for its whole programme in one half and not in the other.
    z = np.where(nesting.kinds == BRANCH, splits.cautious_z, splits.z)
    enters, counts = np.full(len(weights), np.inf), weights > 0
    enters[counts] = p_values(z[counts]) * counts.sum() / weights[counts]
    leaves, (outer, inner) = np.full(len(weights), np.inf), nesting.inclusions
    np.minimum.at(leaves, outer, enters[inner])
    limits = np.sort(enters[counts])
    left = np.searchsorted(np.sort(np.maximum(enters, leaves)), limits, side="right")
    allowed = limits[limits <= q * (np.searchsorted(limits, limits, side="right") - left)]
    limit = allowed.max(initial=-1)
    return Cut(1.0 * ((enters <= limit) & (limit < leaves)), 1.0)


def chosen_sets(
    nesting: Nesting, kind: int, splits: Splits, look_alikes: LookAlikes | None, q: float
) -> tuple[Array, SelfCheck | None]:
    """The branches that pass among genes and branches; or the programmes, among the first cut."""
    is_kind = (nesting.kinds == kind) & splits.tested
    if not (splits.can_pool and is_kind.any()):
        return np.zeros(len(is_kind), bool), None
    fixed = replace(splits, tested=splits.tested & (nesting.kinds != REST))
    among = nesting.first_cut if kind == PROGRAMME else nesting.kinds <= BRANCH
    weight = 1 if splits.replicate_df else _SET_WEIGHT
    rule = partial(finest, nesting, np.where(is_kind, weight, among & fixed.tested))
    draws = look_alikes.like(fixed, by_programme=kind == PROGRAMME) if look_alikes else []
    cut, check = within_q(rule, fixed, draws, q) if draws else (rule(fixed, q), None)
    return cut.mask & is_kind, check


def with_programmes(nesting: Nesting, z: Array, found: Array, programmes: Array, q: float) -> Array:
    """Each selected programme whole, or else the findings in it and what they leave of it.

    The rests are tested together, as by Benjamini and Hochberg: where each programme's findings
    are all that acts in it, every one of them is false.
    """
    tested = max(int(np.sum(programmes & nesting.overlapping(found))), 1)
    assumed = tested
    while True:
        mask = _with_rests(nesting, z, found, programmes, q / tested, max(assumed - 1, 0))
        passed = int(np.sum(mask[nesting.kinds == REST]))
        if passed >= assumed:
            return mask | (programmes & ~nesting.overlapping(mask))
        assumed = passed


def _with_rests(
    nesting: Nesting, z: Array, found: Array, programmes: Array, level: float, others: int
) -> Array:
    """The findings, and the rests that pass if so many `others` do.

    Unless its rest passes, a branch that is weaker than its programme just stands in for that
    programme, and is dropped.
    """
    mask, (outer, inner) = found.copy(), nesting.inclusions
    for programme in np.flatnonzero(nesting.overlapping(found) & (nesting.kinds == PROGRAMME)):
        within = inner[outer == programme]
        weaker = (nesting.kinds[within] == BRANCH) & (abs(z[within]) < abs(z[programme]))
        for dropped in (within[:0], within[weaker]):
            mask[dropped] = False
            rests = within[(nesting.kinds[within] == REST) & ~nesting.overlapping(mask)[within]]
            if not (programmes[programme] and len(rests) and mask[within].any()):
                continue
            # The programme is known to matter, so the test is one-sided.
            # A false one is a smaller share of the list, the more findings stand beside it.
            rest = rests[np.argmax(nesting.sizes[rests])]
            credit = min((mask[within].sum() + 1) / 2, _MOST_CREDIT)
            if ndtr(-z[rest] * np.sign(z[programme])) <= min((credit + others) * level, 0.5):
                mask[rest] = True
                break
    return mask
