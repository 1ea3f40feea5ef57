"""What a method leaves behind, and the rules that turn that into a list at any q."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fdrcore.runtime.arrays import Array
from fdrcore.selection.automatic import Automatic
from fdrcore.selection.former import former_cut
from fdrcore.selection.ladder import ladder, least_steps
from fdrcore.selection.mirror import MirrorFunction, inclusion_rates, mirror_cutoff
from fdrcore.selection.nesting import BRANCH, PROGRAMME, REST, Nesting, chosen_sets, with_programmes
from fdrcore.selection.normal import bh_cutoff, capped_cutoff, p_values
from fdrcore.selection.self_check import LookAlikes, SelfCheck
from fdrcore.selection.splits import ALL_ROWS, Cut, Splits

Value = TypeVar("Value")

TESTED, REDUNDANT = "tested", "redundant"
OVERTAKEN = "overlaps a finer or a larger finding"
RISKS = "higher risk", "lower risk"


class Claim(NamedTuple):
    """What it means to be on the list, in the verdict's words."""

    noun: str
    verbs: tuple[str, str]  # For one, and for several.
    rest: str
    advice: tuple[str, ...] = ()  # For an empty list: why that may be, then what else to ask.
    ways: tuple[str, ...] = (
        "up",
        "down",
    )  # Of a positive and a negative effect, if that has a meaning.


OWN_INFORMATION = Claim(
    "gene",
    ("helps", "help"),
    "to predict the response, given all the other genes",
    (
        "Genes that move together hide each other, even when each one clearly follows the "
        "response. Use more cells, or test fewer genes.",
    ),
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evidence:
    """The statistics that the rules read. `Fit`, which adds the methods, describes the fields."""

    feature_names: Array
    status: Array
    effects: Array
    statistics: Array | None
    scores: Array | None
    family: str
    regime: str
    method: str
    n_samples: int
    seed: int
    lost_splits: int = 0
    by_replicate: bool = False
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    # The rest is internal.
    precision: str | None = None  # Where the debiased lasso was used.
    look_alikes: LookAlikes | None = None  # For the self-check.
    nesting: Nesting | None = None  # If the features are genes, and then sets of them.
    replicate_df: int = 0  # For the pooled test of replicates. Formats 1 and 2 had none.
    former_format: int = 0  # The saved format whose automatic rule applies, if not today's.
    withheld: str | None = None  # Why nothing may be selected, as a clause of the verdict.
    claim: Claim = OWN_INFORMATION

    @cached_property
    def tested(self) -> Array:
        return np.asarray(self.status) == TESTED

    def kept(self, name: str, key: object, work: Callable[[], Value]) -> Value:
        """Internal: the last value of `work`, while `key` stays equal. It spares a move of q."""
        if self.statistics is not None:  # They are public, and may have been changed in place.
            key = key, np.einsum("shg->g", self.statistics).tobytes()
        last = self._kept.get(name)
        if last is None or last[0] != key:
            last = self._kept[name] = key, work()
        return last[1]

    @cached_property
    def _kept(self) -> dict[str, tuple[object, Any]]:
        return {}

    @property
    def mirrored(self) -> slice:
        """The features whose mirrors set the cutoffs: all but nested sets, which repeat them."""
        return slice(self.nesting.n_singles if self.nesting else None)

    @property
    def mirrored_noun(self) -> str:
        return "gene" if self.nesting else self.claim.noun


class Ask(NamedTuple):
    """The choices that need no refit."""

    q: float
    f: MirrorFunction
    offset: int


class Decision(NamedTuple):
    """What a rule makes of the statistics at one q."""

    scores: Array  # Selected where at least the cutoff.
    cutoff: float
    strength: Array  # Ranks features whose scores tie.
    columns: dict[str, Array]  # For the table.
    split_cutoffs: Array | None = None
    self_check: SelfCheck | None = None
    stand_in: str | None = None  # The method whose rule was applied, if it is another.
    mask: Array | None = None  # Where no one cutoff makes the list.
    overtaken: Array | None = None  # Those sets that the reported ones leave no room for.
    q_values: Array | None = None  # Where the lists are nested. The mask follows from them.
    unchecked: Array | None = None  # Those before the self-check, which leaves many tied.

    def by_q_values(self, q_values: Array, q: float) -> "Decision":
        mask = q_values <= q
        cutoff = float(self.scores[mask].min(initial=np.inf))
        return self._replace(q_values=q_values, mask=mask, cutoff=cutoff)

    def selected(self, tested: Array) -> Array:
        return (self.scores >= self.cutoff) & tested if self.mask is None else self.mask


class Rule(NamedTuple):
    """A way to decide, and what it depends on."""

    decide: Callable[[Evidence, Ask], Decision]
    score: str = "Effect in standard errors, |z|"  # What it ranks by, as an axis title.
    uses_f: bool = False
    uses_offset: bool = False
    repeats: bool = False  # Whether it draws on many splits.
    checked: bool = False  # Whether it needs the self-check's responses.

    def splits_used(self, asked: int) -> int:
        return asked if self.repeats else 1

    @property
    def votes(self) -> bool:
        return self.repeats and self.uses_f

    @property
    def pools(self) -> bool:
        return self.repeats and not self.uses_f


def splits_of(fit: Evidence, ask: Ask) -> Splits:
    assert fit.statistics is not None
    units = fit.by_replicate, fit.replicate_df
    work = partial(Splits, fit.statistics, fit.tested, ask.f, ask.offset, *units, fit.scores)
    return fit.kept("splits", (ask.f, ask.offset), work)


def _one_split(fit: Evidence, ask: Ask) -> Decision:
    splits = splits_of(fit, ask)
    mirror, cutoffs = splits.mean_mirror, splits.cutoffs(ask.q)
    return Decision(mirror, float(cutoffs[0]), mirror, {"mirror_statistic": mirror}, cutoffs)


def _inclusion(fit: Evidence, ask: Ask) -> Decision:
    splits = splits_of(fit, ask)
    return _from_cut(splits, splits.mds(ask.q), ask.q)


def _pooled(fit: Evidence, ask: Ask) -> Decision:
    splits = splits_of(fit, ask)
    return _from_cut(splits, splits.pooled(ask.q), ask.q)


def _automatic(fit: Evidence, ask: Ask) -> Decision:
    return _nested(fit, ask) if fit.nesting else _checked(fit, splits_of(fit, ask), ask)


def _checked(fit: Evidence, splits: Splits, ask: Ask) -> Decision:
    # Offset 0 asks for the cutoff as printed, which no check should then overrule.
    draws = fit.look_alikes.like(splits) if fit.look_alikes and ask.offset else []
    if fit.former_format:
        cut, check = former_cut(splits, draws, ask.q, fit.former_format)
    else:
        found = fit.kept("checked", (ask.f, ask.offset), partial(Automatic.of, splits, draws))
        rule, check = found.at(ask.q)
        level = check.level if check else ask.q
        if rule == ALL_ROWS:
            cut = Cut(np.abs(np.asarray(splits.scores)), np.inf, ALL_ROWS)
        elif rule == "mds":
            cut = splits.mds(level)
        else:
            cut = splits.pooled(level)
    decision = _from_cut(splits, cut, check.level if check and cut.rule == "mds" else ask.q)
    decision = decision._replace(self_check=check, stand_in=cut.rule)
    if fit.former_format:
        return decision
    return decision._replace(unchecked=found.proposed).by_q_values(found.q_values, ask.q)


def findings(fit: Evidence, ask: Ask) -> tuple[Decision, Array, Array]:
    """The decision on single features, the findings within programmes, and the programmes."""
    assert fit.nesting is not None
    splits, p = splits_of(fit, ask), fit.nesting.n_singles
    scores = None if fit.scores is None else fit.scores[:p]
    alone = replace(
        splits, statistics=splits.statistics[..., :p], tested=fit.tested[:p], scores=scores
    )
    decision = _checked(fit, alone, ask)
    singles = np.zeros(len(fit.tested), bool)
    singles[:p] = decision.selected(alone.tested)
    look_alikes = fit.look_alikes if ask.offset else None
    branches, fine = chosen_sets(fit.nesting, BRANCH, splits, look_alikes, ask.q)
    programmes, coarse = chosen_sets(fit.nesting, PROGRAMME, splits, look_alikes, ask.q)
    # Tell of a check that cut; failing that, of one that had a list.
    checks = filter(None, (decision.self_check, coarse, fine))
    told = max(checks, key=lambda it: (not it.passed, it.proposed > 0), default=None)
    found = singles | (branches & ~fit.nesting.overlapping(singles))
    return decision._replace(self_check=told), found, programmes


def _nested(fit: Evidence, ask: Ask) -> Decision:
    """The singles that the automatic rule selects, and the finest sets that cover the rest."""
    assert fit.nesting is not None
    splits, nesting = splits_of(fit, ask), fit.nesting
    singles, found, programmes = findings(fit, ask)
    mask = with_programmes(nesting, splits.z, found, programmes, ask.q)
    # The sets are shown on the singles' scale: as if they too had met those splits' cutoffs.
    cutoffs, z = singles.split_cutoffs, splits.z.copy()
    assert cutoffs is not None
    columns = split_columns(splits, cutoffs, nesting.n_singles)
    z[: nesting.n_singles] = singles.columns.get("z", z[: nesting.n_singles])
    if splits.can_pool:
        columns |= {"z": z, "p_value": p_values(z)}
    scores = columns["inclusion_rate"] if singles.stand_in == "mds" else np.abs(z)
    overtaken = (nesting.overlapping(mask) | (nesting.kinds == REST)) & ~mask
    return singles._replace(
        scores=scores,
        cutoff=float(scores[mask].min(initial=np.inf)),
        strength=columns["mirror_statistic"],
        columns=columns,
        mask=mask,
        overtaken=overtaken & (nesting.sizes > 1),
        q_values=None,
        unchecked=None,
    )


def split_columns(splits: Splits, cutoffs: Array, voters: int | None = None) -> dict[str, Array]:
    selected = splits.mirror >= cutoffs[:, None]
    return {
        "inclusion_rate": inclusion_rates(selected, voters),
        "selection_frequency": selected.sum(axis=0, dtype=np.int32) / len(selected),
        "mirror_statistic": splits.mean_mirror,
    }


def _from_cut(splits: Splits, cut: Cut, level: float) -> Decision:
    cutoffs = splits.cutoffs(level)
    columns = split_columns(splits, cutoffs)
    if cut.rule != "mds":
        z = splits.z if splits.scores is None or cut.rule == "pooled" else splits.scores
        columns |= {"z": z, "p_value": p_values(z)}
    return Decision(cut.scores, cut.cutoff, columns["mirror_statistic"], columns, cutoffs)


class FeatureTest(NamedTuple):
    """A test of each feature on its own, as genes that differ have."""

    name: str
    q_values: Array
    mirrors_hold: bool  # Whether they may select beside it.


def with_test(fit: Evidence, ask: Ask, test: FeatureTest) -> Decision:
    """The automatic rule beside such a test: the test, and where they hold the mirrors too.

    Features that share a chance imbalance agree in both halves without a negative statistic to
    show for it, so mirrors select only from the q at which the test finds something.
    """
    if fit.former_format:
        return _with_test_as_saved(fit, ask, test)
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


def _with_test_as_saved(fit: Evidence, ask: Ask, test: FeatureTest) -> Decision:
    """The rule of saved formats 2 and 3: MDS where most splits select, or else the test."""
    mirrors, tests = INCLUSION.decide(fit, ask), BH.decide(fit, ask)
    hold = test.mirrors_hold and tests.cutoff < np.inf and splits_of(fit, ask).most_select(ask.q)
    if mirrors.cutoff < np.inf and (hold or not ask.offset):
        return mirrors._replace(stand_in="mds")
    return mirrors._replace(scores=tests.scores, cutoff=tests.cutoff, stand_in=test.name)


def least_q(fit: Evidence, ask: Ask, decision: Decision, rule: Rule, test: FeatureTest) -> Array:
    """The q-values of a rule that does not give them: one split, MDS, or that of a saved format."""
    if rule.checked and ask.offset and not test.mirrors_hold:
        return test.q_values
    splits = splits_of(fit, ask)
    if not rule.repeats:
        return splits.mirror_q
    work = partial(ladder, splits.mirror, ask.offset, test.q_values if rule.checked else None)
    steps = fit.kept("ladder", (ask.f, ask.offset), work)
    return least_steps(steps, decision.selected(fit.tested), ask.q)


def _knockoff(fit: Evidence, ask: Ask) -> Decision:
    assert fit.scores is not None
    cutoff = mirror_cutoff(fit.scores, ask.q, ask.offset)
    return Decision(fit.scores, cutoff, np.abs(fit.effects), {"knockoff_statistic": fit.scores})


def _from_z(fit: Evidence, ask: Ask, *, capped: bool = False) -> Decision:
    z = fit.scores
    assert z is not None
    cutoff = (capped_cutoff if capped else bh_cutoff)(z[fit.tested], ask.q)
    return Decision(np.abs(z), cutoff, np.abs(fit.effects), {"z": z, "p_value": p_values(z)})


ONE_SPLIT = Rule(_one_split, "Mirror statistic", uses_f=True, uses_offset=True)
INCLUSION = Rule(_inclusion, "Inclusion rate", uses_f=True, uses_offset=True, repeats=True)
POOLED = Rule(_pooled, repeats=True)
AUTOMATIC = INCLUSION._replace(decide=_automatic, checked=True)
KNOCKOFF = Rule(_knockoff, "Lead over the gene's decoy", uses_offset=True)
BH = Rule(_from_z)
CAPPED_BH = Rule(lambda fit, ask: _from_z(fit, ask, capped=True))
