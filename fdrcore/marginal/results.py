"""The fit of one model per gene, and how its list is chosen: by the mirrors, or by the test."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fdrcore.glm import METHODS
from fdrcore.glm.methods.base import Method
from fdrcore.glm.results import Fit
from fdrcore.glm.verdict import Verdict
from fdrcore.marginal.least_change import Changes, pairs_beyond, weaker, z_beyond
from fdrcore.marginal.plan import MarginalPlan, declaration
from fdrcore.runtime.arrays import Array
from fdrcore.selection import decide
from fdrcore.selection.decide import AUTOMATIC, BH, Ask, Claim, Decision, Rule
from fdrcore.selection.normal import bh_q_values, p_values

REGIME, EXPLAINED = "per_gene", "explained_by_factors"


class _MarginalVerdict(Verdict):
    _on_donors = ()

    @property
    def _rests_on_simulation(self) -> bool:
        return self.method.rule.uses_f

    def summary(self, doubt: str | None = None, where: str = "") -> str:
        text, count = super().summary(doubt, where), np.sum(self.decision.columns.get(EXPLAINED, 0))
        return text + f" Hidden factors could explain {count:,} of them." * bool(count)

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
    factor_scores: Array | None = None  # The z with those allowed for, if they were not asked for.
    changes: Changes | None = None  # Where the effects are log2 fold changes between two groups.
    # Of several effects: strata by effects by features, and the place of the one that leads.
    effect_table: Array | None = None
    leading: Array | None = None
    marker_scores: Array | None = None  # They rank the features; negative for those that go down.

    _verdict = _MarginalVerdict

    @property
    def can_bound_changes(self) -> bool:
        return self.changes is not None

    @property
    def factors_in_model(self) -> int:
        """The hidden factors that the effects are adjusted for."""
        return self.hidden_factors * (self.factor_scores is None)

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
        return declaration(rule, is_automatic=self.method == "auto" and not self.former_format)

    @property
    def _own_rule(self) -> str:
        return self.plan.test if self.statistics is None else self.method

    @cached_property
    def _test(self) -> decide.FeatureTest:
        q_values = bh_q_values(self.scores, self.tested)
        return decide.FeatureTest(self.plan.test, q_values, self.plan.mirrors_hold)

    def _decide(self, ask: Ask) -> Decision:
        rule = self.declared.rule
        if rule is AUTOMATIC:
            decision = decide.with_test(self, ask, self._test)
        else:
            decision = rule.decide(self, ask)
        decision = decision.by_q_values(self._test.q_values, ask.q) if rule is BH else decision
        columns = decision.columns | {"z": self.scores, "p_value": p_values(self.scores)}
        if self.factor_scores is not None:
            remains = bh_q_values(self.factor_scores, self.tested) <= ask.q
            columns[EXPLAINED] = decision.selected(self.tested) & ~remains & (not self.withheld)
        # Among features that every split selects, the larger sure change comes first.
        return decision._replace(columns=columns, strength=abs(self.effects) - 2 * self.margins)

    def _ranking(self, decision: Decision, mask: Array) -> tuple[Array, ...]:
        if (marks := self.marker_scores) is not None:
            return -np.abs(marks), marks <= 0, ~mask
        keys = super()._ranking(decision, mask)
        if decision.q_values is None or decision.stand_in != "mds":
            return keys
        sure = mask & (decision.columns["selection_frequency"] == 1)
        return *keys, np.where(sure, -decision.strength, np.inf)

    def _q_values(self, ask: Ask, decision: Decision) -> Array:
        if decision.q_values is not None:
            return decision.q_values
        return decide.least_q(self, ask, decision, self.declared.rule, self._test)
