"""Which rule each method's statistics go through."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fdrcore.arrays import Array
from fdrcore.rules.formula import MirrorFunction
from fdrcore.rules.mirror import inclusion_rates, mirror_cutoff
from fdrcore.rules.normal import bh_cutoff, capped_cutoff, p_values
from fdrcore.rules.self_check import SelfCheck, checked_cut
from fdrcore.rules.splits import Cut, Splits

if TYPE_CHECKING:
    from fdrcore.results import Fit


class Decision(NamedTuple):
    rule: str
    scores: Array  # Selected where at least the cutoff.
    cutoff: float
    strength: Array  # Ranks features whose scores tie.
    columns: dict[str, Array]  # For the table.
    split_cutoffs: Array | None = None
    self_check: SelfCheck | None = None


def decide(fit: "Fit", q: float, f: MirrorFunction, offset: int) -> Decision:
    if fit.statistics is None:
        return _from_scores(fit, q, offset)
    splits = Splits(fit.statistics, fit.tested, f, offset, fit.by_replicate)
    strength = splits.mirror.mean(axis=0)
    if fit.method in ("ds", "gm"):
        columns, cutoffs = {"mirror_statistic": strength}, splits.cutoffs(q)
        return Decision(fit.method, strength, float(cutoffs[0]), strength, columns, cutoffs)

    cut, check = _cut(fit, splits, q)
    cutoffs = splits.cutoffs(check.level if check and cut.rule == "mds" else q)
    selected = splits.mirror >= cutoffs[:, None]
    columns = {
        "inclusion_rate": inclusion_rates(selected),
        "selection_frequency": selected.mean(axis=0),
        "mirror_statistic": strength,
    }
    if cut.rule == "pooled":
        columns |= {"z": splits.z, "p_value": p_values(splits.z)}
    return Decision(*cut, strength, columns, cutoffs, check)


def _cut(fit: "Fit", splits: Splits, q: float) -> tuple[Cut, SelfCheck | None]:
    if fit.method == "pooled":
        return splits.pooled(q), None
    if fit.method != "auto":
        return splits.mds(q)._replace(rule=fit.method), None
    # Offset 0 asks for the rule as printed, which no check should then overrule.
    if fit.look_alikes is None or not splits.offset:
        return splits.auto(q, trust_minority=fit.trusts_minority or not splits.offset), None
    return checked_cut(splits, fit.look_alikes, q)


def _from_scores(fit: "Fit", q: float, offset: int) -> Decision:
    scores, strength = fit.scores, np.abs(fit.effects)
    assert scores is not None
    if fit.method == "knockoff":
        cutoff = mirror_cutoff(scores, q, offset)
        return Decision(fit.method, scores, cutoff, strength, {"knockoff_statistic": scores})
    capped = fit.method == "bh_ma" or (fit.method, fit.family) == ("bh_debiased", "gaussian")
    cutoff = (capped_cutoff if capped else bh_cutoff)(scores[fit.tested], q)
    columns = {"z": scores, "p_value": p_values(scores)}
    return Decision(fit.method, np.abs(scores), cutoff, strength, columns)
