"""The fit of one model per gene, and how its list is chosen: by the mirrors, or by the test."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse, stats

from fdrcore.glm import METHODS
from fdrcore.glm.methods.base import Method
from fdrcore.glm.results import Fit
from fdrcore.glm.verdict import Verdict
from fdrcore.marginal.least_change import Changes, pairs_beyond, weaker, z_beyond
from fdrcore.marginal.plan import MarginalPlan, declaration
from fdrcore.runtime.arrays import Array
from fdrcore.selection import ROUNDING
from fdrcore.selection.decide import AUTOMATIC, BH, INCLUSION, Ask, Claim, Decision, Rule, splits_of
from fdrcore.selection.mirror import inclusion_cutoff, mirror_statistics
from fdrcore.selection.normal import p_values

REGIME = "per_gene"
LEVELS = np.round(np.r_[1, 2, 5, 10:200:10, 200:500:25, 500:1000:100] / 1000, 3)


class _MarginalVerdict(Verdict):
    _on_donors = ()

    @property
    def _rests_on_simulation(self) -> bool:
        return self.method.rule.uses_f

    def _doubt_of_model(self) -> str | None:
        if self.decision.stand_in is None and self.method.splits:
            return "on their own, mirrors let more through where genes move together"
        return None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MarginalFit(Fit):
    """A `Fit` in which each gene has a model and a test of its own. Its own fields are internal."""

    scores: Array  # The test's z.
    regime: str = REGIME
    plan: MarginalPlan
    margins: Array  # Of the effects' 95% intervals.
    hidden_factors: int = 0
    changes: Changes | None = None  # Where the effects are log2 fold changes between two groups.
    # Of several effects: strata by effects by features, and the place of the one that leads.
    effect_table: Array | None = None
    leading: Array | None = None
    marker_scores: Array | None = None  # They rank the features; negative for those that go down.

    _verdict = _MarginalVerdict

    @property
    def can_bound_changes(self) -> bool:
        return self.changes is not None

    def beyond(self, fold: float, claim: Claim) -> "MarginalFit":
        changes, least = self.changes, float(np.log2(fold))
        assert changes is not None
        scores, pairs = self.scores, self.statistics
        if changes.scores is not None:
            scores, pairs = changes.scores, changes.statistics
        changes = replace(changes, scores=None, statistics=None)
        if least:
            changes = replace(changes, scores=scores, statistics=pairs)
            scores = z_beyond(self.effects, changes, scores, least)
        if least and changes.halves is not None and pairs is not None:
            bounded = pairs_beyond(changes.halves, least) * self.tested
            pairs = weaker(bounded, pairs) * (bounded[:, :1] != 0) if changes.in_both else bounded
        return replace(self, scores=scores, statistics=pairs, changes=changes, claim=claim)

    def by_rule_of(self, method: str) -> "MarginalFit | None":
        """The methods differ only in their rule, and in needing the splits."""
        own, other = METHODS[self.method], METHODS[method]
        notes = (f"The estimates are those of the run with method '{self.method}'.",)
        if other.splits:
            has_its_splits = own.splits and own.rule.repeats == other.rule.repeats
            return replace(self, method=method, notes=notes) if has_its_splits else None
        changes = self.changes and replace(self.changes, halves=None, statistics=None)
        return replace(
            self, method=method, notes=notes, statistics=None, changes=changes, lost_splits=0
        )

    def plotted_evidence(self, rule: Rule) -> tuple[str, str]:
        return "z", "Strength of the evidence, |z|"

    def declaration(self, rule: str) -> Method:
        return declaration(rule)

    @property
    def _own_rule(self) -> str:
        return self.plan.test if self.statistics is None else self.method

    def _decide(self, ask: Ask) -> Decision:
        rule = self.declared.rule
        decision = self._mirrors_or_test(ask) if rule is AUTOMATIC else rule.decide(self, ask)
        columns = decision.columns | {"z": self.scores, "p_value": p_values(self.scores)}
        # Among features that every split selects, the larger sure change comes first.
        return decision._replace(columns=columns, strength=abs(self.effects) - 2 * self.margins)

    def _mirrors_or_test(self, ask: Ask) -> Decision:
        """MDS where it holds and most splits select, and otherwise the test.

        Features that share a chance imbalance agree in both halves without a negative statistic to
        show for it, so the test must find something too.
        """
        mirrors, test = INCLUSION.decide(self, ask), BH.decide(self, ask)
        hold = self.plan.mirrors_hold and test.cutoff < np.inf
        hold = hold and splits_of(self, ask).most_select(ask.q)
        if mirrors.cutoff < np.inf and (hold or not ask.offset):
            return mirrors._replace(stand_in="mds")
        return mirrors._replace(scores=test.scores, cutoff=test.cutoff, stand_in=self.plan.test)

    def _ranking(self, decision: Decision, mask: Array) -> tuple[Array, ...]:
        if (marks := self.marker_scores) is None:
            return super()._ranking(decision, mask)
        return -np.abs(marks), marks <= 0, ~mask

    def _more_columns(self, ask: Ask, mask: Array) -> dict[str, Array]:
        steps = np.ones((1, len(mask)))
        if not self.withheld:
            steps = self.kept("ladder", (ask.f, ask.offset), lambda: _ladder(self, ask))
        return {"q_value": _q_values(steps, mask, ask.q)}


def _ladder(fit: MarginalFit, ask: Ask) -> Array:
    """Levels by genes: the q from which each is selected there, or infinity. Not of `ask.q`.

    For the test it is the Benjamini-Hochberg adjusted p-value. Mirrors are tried at many levels.
    """
    rule, mirrors_hold = fit.declared.rule, fit.plan.mirrors_hold
    adjusted = np.full(len(fit.scores), np.inf)
    adjusted[fit.tested] = stats.false_discovery_control(p_values(fit.scores[fit.tested]))
    is_automatic = rule.checked
    if fit.statistics is None or (is_automatic and ask.offset and not mirrors_hold):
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


def _q_values(steps: Array, selected: Array, q: float) -> Array:
    """Each gene's q-value. A list can shrink as q grows, so a gene off it gets its next q."""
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
