"""Which rule each method's statistics go through."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fdrcore.arrays import Array
from fdrcore.rules.formula import MirrorFunction
from fdrcore.rules.mirror import inclusion_cutoff, inclusion_rates, mirror_cutoff, mirror_statistics
from fdrcore.rules.normal import bh_cutoff, capped_cutoff, p_values, pooled_scores

if TYPE_CHECKING:
    from fdrcore.results import Fit


class Decision(NamedTuple):
    rule: str
    scores: Array  # Selected where at least the cutoff.
    cutoff: float
    strength: Array  # Ranks features whose scores tie.
    columns: dict[str, Array]  # For the table.
    split_cutoffs: Array | None = None


def decide(fit: "Fit", q: float, f: MirrorFunction, offset: int) -> Decision:
    if fit.statistics is None:
        return _from_scores(fit, q, offset)
    mirror = mirror_statistics(fit.statistics, f)
    cutoffs = np.array([mirror_cutoff(split, q, offset) for split in mirror])
    strength = mirror.mean(axis=0)
    if fit.method in ("ds", "gm"):
        columns = {"mirror_statistic": strength}
        return Decision(fit.method, strength, float(cutoffs[0]), strength, columns, cutoffs)

    selected = mirror >= cutoffs[:, None]
    rates = inclusion_rates(selected)
    columns = {
        "inclusion_rate": rates,
        "selection_frequency": selected.mean(axis=0),
        "mirror_statistic": strength,
    }
    rule = "lasso_ols" if fit.method == "lasso_ols" else "mds"
    mds = Decision(rule, rates, inclusion_cutoff(rates, q), strength, columns, cutoffs)
    may_pool = fit.method == "auto" and not fit.by_replicate and mds.cutoff == np.inf
    if fit.method != "pooled" and not may_pool:
        return mds
    z = pooled_scores(fit.statistics, fit.tested)
    columns = columns | {"z": z, "p_value": p_values(z)}
    return Decision("pooled", np.abs(z), bh_cutoff(z[fit.tested], q), strength, columns, cutoffs)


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
