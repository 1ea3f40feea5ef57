"""A fit, which is slow and made once, and the selections that are read from it at once."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from numbers import Real
from typing import ClassVar

import numpy as np
import pandas as pd

from fdrcore.errors import InputError
from fdrcore.findings import via
from fdrcore.glm import declaration
from fdrcore.glm.methods.base import Method
from fdrcore.glm.verdict import Verdict
from fdrcore.runtime.arrays import Array
from fdrcore.selection.decide import OVERTAKEN, Ask, Claim, Decision, Evidence, Rule, splits_of
from fdrcore.selection.mirror import MirrorFunction, mirror_function, mirror_statistics
from fdrcore.selection.self_check import SelfCheck


def check_selection(q: float, f: str | MirrorFunction, offset: int) -> None:
    """Refuse what ``Fit.select`` would, which is worth knowing before a long fit."""
    if not isinstance(q, Real) or not 0 < float(q) < 1:
        raise InputError(f"q must lie between 0 and 1, such as 0.1 for 10%; got {q!r}.")
    if offset not in (0, 1):
        raise InputError(f"The offset must be 1 (recommended) or 0; got {offset!r}.")
    mirror_function(f)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Evidence):
    """Everything that :meth:`select` needs. Made by :func:`fdrcore.fit`.

    Attributes
    ----------
    feature_names, status, effects
        One per column of X. The status is ``"tested"`` or the reason why not. Effects are
        coefficients per standard deviation of the feature.
    statistics
        Mirror methods: T1 and T2, as an array of (splits, 2, features).
    scores
        Other methods: a z score or a knockoff statistic per feature.
    family, regime, method
        As used; ``method`` stays ``"auto"``, since that rule depends on q. For the marginal
        question the family is that of each gene's model, and the regime is ``"per_gene"``.
    lost_splits
        Splits left out because the maximum likelihood estimate did not exist.
    by_replicate
        Whether each half got whole replicates.
    notes, warnings
        Plain sentences: what "auto" chose and why; what to be careful about.
    """

    _verdict: ClassVar[type[Verdict]] = Verdict

    def select(
        self, q: float = 0.1, f: str | MirrorFunction = "product", offset: int = 1
    ) -> "Selection":
        """Select features at false discovery rate ``q``, without refitting.

        Parameters
        ----------
        q
            The share of false features to allow, on average.
        f
            ``"min"``, ``"product"``, ``"sum"``, a formula such as ``"sqrt(u*v)"``, or a function.
        offset
            1 counts one extra false feature. 0 is the paper's printed rule, which selects
            features from pure noise.
        """
        check_selection(q, f, offset)
        ask = Ask(float(q), mirror_function(f), int(offset))
        decision = self._decide(ask)
        if self.withheld:
            decision = decision._replace(cutoff=np.inf, self_check=None, mask=None, overtaken=None)
        mask = decision.selected(self.tested)
        # Names break the last ties, so that the order of the columns does not matter.
        order = np.lexsort((self._alphabetical, *self._ranking(decision, mask), ~self.tested))
        if decision.overtaken is not None:
            order = order[np.argsort(decision.overtaken[order], kind="stable")]
        return Selection(
            mask=mask,
            names=self.feature_names[order[mask[order]]].tolist(),
            q=float(q),
            offset=int(offset),
            rule=decision.stand_in or self._own_rule,
            cutoff=decision.cutoff,
            split_cutoffs=decision.split_cutoffs,
            scores=decision.scores,
            order=order,
            inclusion_rates=decision.columns.get("inclusion_rate"),
            _fit=self,
            _decision=decision,
            _ask=ask,
        )

    @property
    def can_bound_changes(self) -> bool:
        """Internal: whether `beyond` applies."""
        return False

    def beyond(self, fold: float, claim: Claim) -> "Fit":
        """Internal: the same fit, as a test for a change of more than `fold`, up or down."""
        raise InputError(
            f"This fit has no fold changes to set a least one for{via('min_fold_change')}."
        )

    def by_rule_of(self, method: str) -> "Fit | None":
        """Internal: the fit that another method would give, if that follows from this one."""
        return None

    def plotted_evidence(self, rule: Rule) -> tuple[str, str] | None:
        """Internal: the column to plot as the evidence and its title, where scores would tie."""
        return ("mirror_statistic", "Mean mirror statistic") if rule.votes else None

    def declaration(self, rule: str) -> Method:
        """Internal: the declaration behind the name of a rule."""
        return declaration(rule)

    @property
    def declared(self) -> Method:
        """Internal: the declaration of the method, or of the test that takes its place."""
        return self.declaration(self._own_rule)

    def _decide(self, ask: Ask) -> Decision:
        return self.declared.rule.decide(self, ask)

    def _ranking(self, decision: Decision, mask: Array) -> tuple[Array, ...]:
        """The keys that order the features, the most important last."""
        keys = -decision.strength, -decision.scores
        if decision.q_values is not None:
            return *keys, decision.q_values if decision.unchecked is None else decision.unchecked
        if self.nesting is None or decision.mask is None:
            return keys
        # The finest lead, or one large set would bury them.
        return *keys, np.where(mask, self.nesting.sizes, np.inf)

    def _q_values(self, ask: Ask, decision: Decision) -> Array | None:
        """Each feature's least q. Some rules take too long to give it with each decision."""
        return decision.q_values

    @cached_property
    def _alphabetical(self) -> Array:
        return np.argsort(np.argsort(self.feature_names, kind="stable"))

    @cached_property
    def _texts(self) -> dict[str, pd.Series]:
        """The table's columns that no q changes. Text is slow to bring into pandas."""
        ways = np.array(["down", "none", "up"])[np.sign(self.effects).astype(int) + 1]
        texts = {"feature": self.feature_names, "direction": ways, "status": self.status}
        return {name: pd.Series(values) for name, values in texts.items()}

    @property
    def _own_rule(self) -> str:
        return self.method

    def mirror(self, f: str | MirrorFunction = "product") -> Array:
        """The mirror statistics, as an array of (splits, features)."""
        return mirror_statistics(self._pairs(), mirror_function(f))

    def first_splits(self, count: int) -> "Fit":
        """This fit as it stood after ``count`` splits."""
        return replace(self, statistics=self._pairs()[: max(count, 1)])

    def _pairs(self) -> Array:
        if self.statistics is None:
            raise InputError(
                f"Method '{self.method}' has no mirror statistics. Use MDS{via('method', 'mds')}."
            )
        return self.statistics

    def __repr__(self) -> str:
        return (
            f"Fit(family={self.family!r}, regime={self.regime!r}, method={self.method!r}, "
            f"{self.n_samples} samples, {len(self.feature_names)} features)"
        )


@dataclass(frozen=True, eq=False)
class Selection:
    """The features selected at one q. Made by :meth:`Fit.select`.

    Attributes
    ----------
    mask
        True for the selected columns of X.
    names
        The selected features, strongest first.
    rule
        The rule that applied: the method's name, or for ``"auto"`` one of ``"mds"``, ``"pooled"``
        and ``"all_rows"``.
        For the marginal question it can be ``"moderated_t"`` or ``"z_test"``.
    scores, cutoff
        What the rule ranks by, and the least score that is selected (infinite if there is none).
    split_cutoffs
        The cutoff on the mirror statistics of each split.
    order
        All column indices, strongest first.
    """

    mask: Array = field(repr=False)
    names: list[str]
    q: float
    offset: int
    rule: str
    cutoff: float
    split_cutoffs: Array | None = field(repr=False)
    scores: Array = field(repr=False)
    order: Array = field(repr=False)
    inclusion_rates: Array | None = field(repr=False)
    _fit: Fit = field(repr=False)
    _decision: Decision = field(repr=False)
    _ask: Ask = field(repr=False)

    @cached_property
    def table(self) -> pd.DataFrame:
        """One row per column of X, in the same order."""
        fit, overtaken = self._fit, self._decision.overtaken
        columns = dict(self._decision.columns)
        if (q_values := fit._q_values(self._ask, self._decision)) is not None:
            columns["q_value"] = np.clip(q_values, 1.0 * bool(fit.withheld), 1)
        return pd.DataFrame(
            {
                "feature": fit._texts["feature"],
                "selected": self.mask,
                "rank": np.argsort(self.order) + 1,
                "direction": fit._texts["direction"],
                "effect": fit.effects,
                **columns,
                "status": fit._texts["status"]
                if overtaken is None
                else np.where(overtaken, OVERTAKEN, fit.status),
            }
        )

    @cached_property
    def by_score(self) -> Array:
        """Internal: `order`, by evidence even for markers, and without overtaken sets."""
        overtaken = self._decision.overtaken
        order = self.order if overtaken is None else self.order[~overtaken[self.order]]
        return order[np.lexsort((-self.scores[order], ~self.mask[order]))]

    @property
    def plain_cutoff(self) -> float:
        """Internal: the cutoff, if all that reach it are selected; else infinity."""
        reaching = (self.scores >= self.cutoff) & self._fit.tested
        return self.cutoff if np.array_equal(reaching, self.mask) else np.inf

    @property
    def typical_split(self) -> int:
        """Internal: the split to show. Among genes that differ, it sets the mirrors' length."""
        cutoffs = np.asarray(self.split_cutoffs)
        mirror = splits_of(self._fit, self._ask).mirror[:, self._fit.mirrored]
        lengths = np.count_nonzero(mirror >= cutoffs[:, None], axis=1)
        return int(np.argsort(-lengths, kind="stable")[len(cutoffs) // 2])

    @property
    def self_check(self) -> SelfCheck | None:
        """Internal: what the self-check found, where one applies."""
        return self._decision.self_check

    @property
    def applied(self) -> Method:
        """Internal: the declaration behind `rule`."""
        return self._fit.declaration(self.rule)

    @property
    def verdict(self) -> Verdict:
        """Internal: the source of `summary` and `advice`."""
        effects = self._fit.effects[self.mask]
        return self._fit._verdict(
            self._fit, self._decision, self.applied, self.q, self.offset, effects
        )

    @property
    def summary(self) -> str:
        """What the result means, in a sentence."""
        return self.verdict.summary()

    @property
    def advice(self) -> tuple[str, ...]:
        """Why nothing was selected and what to try; empty if something was."""
        return self.verdict.advice()
