"""What a selection means, in plain words."""

import math
from typing import TYPE_CHECKING

from fdrcore.choices import METHODS

if TYPE_CHECKING:
    from fdrcore.results import Fit, Selection

_COUNTING_RULES = ("ds", "mds", "gm", "lasso_ols", "knockoff")


def summarise(fit: "Fit", selection: "Selection") -> str:
    count, tested = len(selection.names), int(fit.tested.sum())
    level = f"{100 * selection.q:.3g}%"
    if not count:
        return (
            f"None of the {tested:,} genes tested stands out clearly enough to keep false "
            f"discoveries within {level}."
        )
    opening = (
        f"{count:,} of {tested:,} genes {'carries' if count == 1 else 'carry'} information about "
        "the response beyond that in the other genes"
    )
    if selection.offset == 0 and selection.rule in _COUNTING_RULES:
        return f"{opening}, but with offset 0 far more than {level} of a short list can be false."
    expected = selection.q * count
    share = f"about {expected:.0f}" if expected >= 1 else "fewer than one"
    promise = f"{opening}; on average at most {level} of such a list ({share} here) is false"
    if selection.rule == "pooled":
        return f"{promise}, by the pooled test, which rests on simulation and not on a theorem."
    if selection.rule in ("bh", "bh_debiased"):
        return f"{promise} if the p-values are right, and this method's can be too small."
    if (cutoffs := selection.split_cutoffs) is not None:
        selecting = int((cutoffs < math.inf).sum())
        if 2 * selecting < len(cutoffs):
            return (
                f"{promise}, but only {selecting} of {len(cutoffs)} splits selected any gene, so "
                "this list is tentative."
            )
    return f"{promise}."


def advise(fit: "Fit", selection: "Selection") -> tuple[str, ...]:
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
    advice.append("Use more cells, or test fewer genes: near-duplicate genes hide each other.")
    return tuple(advice)
