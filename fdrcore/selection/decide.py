"""The rules that a method can declare: each turns its statistics into a list, at any q."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fdrcore.runtime.arrays import Array
from fdrcore.selection.evidence import Evidence
from fdrcore.selection.mirror import MirrorFunction, inclusion_rates, mirror_cutoff
from fdrcore.selection.nesting import BRANCH, PROGRAMME, REST, chosen_sets, with_programmes
from fdrcore.selection.normal import bh_cutoff, capped_cutoff, p_values
from fdrcore.selection.self_check import SelfCheck, checked_cut
from fdrcore.selection.splits import Cut, Splits


class Ask(NamedTuple):
    q: float
    f: MirrorFunction
    offset: int


class Decision(NamedTuple):
    scores: Array  # Selected where at least the cutoff.
    cutoff: float
    strength: Array  # Ranks features whose scores tie.
    columns: dict[str, Array]  # For the table.
    split_cutoffs: Array | None = None
    self_check: SelfCheck | None = None
    stand_in: str | None = None  # The method whose rule was applied, if it is another.
    mask: Array | None = None  # Among nested sets, where no one cutoff makes the list.
    overtaken: Array | None = None  # Those sets that the reported ones leave no room for.


class Rule(NamedTuple):
    decide: Callable[[Evidence, Ask], Decision]
    score: str = "Effect in standard errors, |z|"  # What it ranks by, as an axis title.
    uses_f: bool = False
    uses_offset: bool = False
    repeats: bool = False  # Whether it draws on many splits.
    checked: bool = False  # Whether it needs the self-check's responses.

    @property
    def votes(self) -> bool:
        return self.repeats and self.uses_f

    @property
    def pools(self) -> bool:
        return self.repeats and not self.uses_f


def _splits(fit: Evidence, ask: Ask) -> Splits:
    assert fit.statistics is not None
    units = fit.by_replicate, fit.replicate_df
    work = partial(Splits, fit.statistics, fit.tested, ask.f, ask.offset, *units, fit.scores)
    return fit.kept("splits", (ask.f, ask.offset), work)


def _one_split(fit: Evidence, ask: Ask) -> Decision:
    splits = _splits(fit, ask)
    mirror, cutoffs = splits.mirror.mean(axis=0), splits.cutoffs(ask.q)
    return Decision(mirror, float(cutoffs[0]), mirror, {"mirror_statistic": mirror}, cutoffs)


def _inclusion(fit: Evidence, ask: Ask) -> Decision:
    splits = _splits(fit, ask)
    return _from_cut(splits, splits.mds(ask.q), ask.q)


def _pooled(fit: Evidence, ask: Ask) -> Decision:
    splits = _splits(fit, ask)
    return _from_cut(splits, splits.pooled(ask.q), ask.q)


def _automatic(fit: Evidence, ask: Ask) -> Decision:
    if fit.gene_test:
        return _mirrors_or_test(fit, ask)
    return _nested(fit, ask) if fit.nesting else _checked(fit, _splits(fit, ask), ask)


def _checked(fit: Evidence, splits: Splits, ask: Ask) -> Decision:
    check, draws = None, fit.look_alikes.like(splits) if fit.look_alikes else []
    # Offset 0 asks for the rule as printed, which no check should then overrule.
    if not (draws and ask.offset):
        cut = splits.auto(ask.q, trust_minority=fit.trusts_minority or not ask.offset)
    else:
        cut, check = checked_cut(splits, draws, ask.q)
    decision = _from_cut(splits, cut, check.level if check and cut.rule == "mds" else ask.q)
    return decision._replace(self_check=check, stand_in=cut.rule)


def findings(fit: Evidence, ask: Ask) -> tuple[Decision, Array, Array]:
    """Among nested sets: the decision on the singles, all findings within programmes, and those."""
    assert fit.nesting is not None
    splits, p = _splits(fit, ask), fit.nesting.n_singles
    scores = None if fit.scores is None else fit.scores[:p]
    alone = replace(
        splits, statistics=splits.statistics[..., :p], tested=fit.tested[:p], scores=scores
    )
    decision = _checked(fit, alone, ask)
    singles = np.zeros(len(fit.tested), bool)
    singles[:p] = (decision.scores >= decision.cutoff) & alone.tested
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
    splits, nesting = _splits(fit, ask), fit.nesting
    singles, found, programmes = findings(fit, ask)
    mask = with_programmes(nesting, splits.z, found, programmes, ask.q)
    # The sets are shown on the singles' scale: as if they too had met those splits' cutoffs.
    cutoffs, z = singles.split_cutoffs, splits.z.copy()
    assert cutoffs is not None
    columns = _columns(splits, cutoffs, nesting.n_singles)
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
    )


def _mirrors_or_test(fit: Evidence, ask: Ask) -> Decision:
    """MDS where most splits select. Features that share a chance imbalance agree in both halves
    without a negative statistic to show for it, so the test must find something too.
    """
    splits, test = _splits(fit, ask), _from_z(fit, ask)
    mirrors = _from_cut(splits, splits.mds(ask.q), ask.q)
    hold = fit.mirrors_decide and test.cutoff < np.inf and splits.most_select(ask.q)
    if mirrors.cutoff < np.inf and (hold or not ask.offset):
        return mirrors._replace(stand_in="mds")
    return mirrors._replace(scores=test.scores, cutoff=test.cutoff, stand_in=fit.gene_test)


def _columns(splits: Splits, cutoffs: Array, voters: int | None = None) -> dict[str, Array]:
    selected = splits.mirror >= cutoffs[:, None]
    return {
        "inclusion_rate": inclusion_rates(selected, voters),
        "selection_frequency": selected.sum(axis=0, dtype=np.int32) / len(selected),
        "mirror_statistic": splits.mean_mirror,
    }


def _from_cut(splits: Splits, cut: Cut, level: float) -> Decision:
    cutoffs = splits.cutoffs(level)
    columns = _columns(splits, cutoffs)
    if cut.rule != "mds":
        z = splits.z if splits.scores is None or cut.rule == "pooled" else splits.scores
        columns |= {"z": z, "p_value": p_values(z)}
    return Decision(cut.scores, cut.cutoff, columns["mirror_statistic"], columns, cutoffs)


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
