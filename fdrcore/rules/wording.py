"""The verdict: what a selection means, in the one sentence that every front end shows."""

import math
from typing import TYPE_CHECKING

from fdrcore.choices import METHODS
from fdrcore.text import counted

if TYPE_CHECKING:
    from fdrcore.results import Fit, Selection

_COUNTING_RULES = ("ds", "mds", "gm", "lasso_ols", "knockoff")
_HARD_DATA = "where genes are strongly correlated or the groups barely overlap"


def verdict(fit: "Fit", selection: "Selection", doubt: str | None = None) -> str:
    """``doubt`` is a reason from outside the fit why the error rate may not hold."""
    count, tested, check = len(selection.names), int(fit.tested.sum()), selection.self_check
    level = f"{100 * selection.q:.3g}%"
    if not count and check and check.proposed:
        return (
            f"None of the {tested:,} genes tested is selected: {check.proposed:,} stood out, but "
            f"in a self-check on simulated responses like this one {check.before.fdr:.0%} of such "
            f"a list was false, so these data cannot single genes out within {level}."
        )
    if not count:
        return (
            f"None of the {tested:,} genes tested stands out clearly enough to keep false "
            f"discoveries within {level}."
        )
    opening = (
        f"{count:,} of {tested:,} genes {'carries' if count == 1 else 'carry'} information about "
        "the response beyond that in the other genes"
    )
    if doubt := _doubt(fit, selection) or doubt:
        return f"{opening}; the aim of at most {level} false is not guaranteed, because {doubt}."
    assert check is not None
    expected = selection.q * count
    share = f"about {expected:.0f}" if expected >= 1 else "fewer than one"
    promise = f"{opening}; on average at most {level} of such a list ({share} here) is false"
    if count < check.proposed:
        return (
            f"{promise}, now that a self-check on simulated responses has shortened it from "
            f"{counted(check.proposed, 'gene')}."
        )
    if selection.rule == "pooled":
        return (
            f"{promise}, by the pooled test and a self-check, which rest on simulation and not on "
            "a theorem."
        )
    return f"{promise}, and a self-check on simulated responses agrees."


def _doubt(fit: "Fit", selection: "Selection") -> str | None:
    if selection.offset == 0 and selection.rule in _COUNTING_RULES:
        return "with offset 0 far more of a short list can be false"
    if selection.rule in ("bh", "bh_debiased"):
        return "this method's p-values can be too small"
    if selection.rule != "pooled" and (cutoffs := selection.split_cutoffs) is not None:
        selecting = int((cutoffs < math.inf).sum())
        if 2 * selecting < len(cutoffs):
            return (
                f"only {selecting} of {len(cutoffs)} splits selected any gene, so this list is "
                "tentative"
            )
    if fit.precision in ("weighted", "inverse"):
        return f"precision '{fit.precision}' lets more through {_HARD_DATA}"
    if selection.self_check is None:
        basis = " rests on simulation and not on a theorem," * (selection.rule == "pooled")
        return f"this list{basis} has had no self-check, and more can be false {_HARD_DATA}"
    return None


def advise(fit: "Fit", selection: "Selection") -> tuple[str, ...]:
    if (check := selection.self_check) and check.proposed:
        return (
            "Genes that move together can stand in for each other here, so the ranking shows "
            "leads, not findings.",
            "Use more cells, or compare groups that are more alike: only cells that could belong "
            "to either side show what one gene adds to the others.",
        )
    advice = []
    if selection.offset and selection.rule in _COUNTING_RULES:
        needed = math.ceil(1 / selection.q - 1e-9)
        advice.append(f"At this q, this method reports either no gene or about {needed} or more.")
        if not fit.by_replicate:
            advice.append(f"The {METHODS['auto'].label} method can report a shorter list.")
    if fit.by_replicate:
        advice.append(
            "Splitting by donor is strict when donors are few. See each gene's per-donor "
            "evidence, or add donors."
        )
    if selection.q < 0.2:
        advice.append("For leads to follow up, try q = 0.2, and report the q that you used.")
    advice.append(
        "Genes that move together hide each other, even when each one clearly follows the "
        "response. Use more cells, or test fewer genes."
    )
    return tuple(advice)
