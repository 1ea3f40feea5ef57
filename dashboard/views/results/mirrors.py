"""The plots of how the list came about: the mirror statistics, and the inclusion rates."""

import numpy as np
import streamlit as st

from dashboard import state, widgets
from dashboard.figures import mirror, selection
from dashboard.views.charts import chart, live_chart
from dashboard.views.current import Shown
from fdrcore.analysis import Result, mirror_function
from fdrcore.glm import METHODS
from fdrcore.selection import LEAST_TO_SPLIT


def show(shown: Shown) -> None:
    result = shown.result()
    if result.analysis.fit.statistics is None:
        _heading(result, "No mirror statistics", "")
        st.caption(_why_no_mirrors(result))
    else:
        _histogram(shown)
    _ranking(result)


def _heading(result: Result, title: str, meaning: str) -> None:
    noun = result.analysis.fit.mirrored_noun
    st.markdown(f"**{title}**", help=meaning.replace("gene", noun) or None)


def _why_no_mirrors(result: Result) -> str:
    fit, decided = result.analysis.fit, f"The list comes from: {result.selection.applied.label}."
    if METHODS[fit.method].splits:
        return (
            f"Mirrors split the replicates in two, which takes {LEAST_TO_SPLIT} or more in each "
            f"group, evenly spread over any batches. {decided}"
        )
    return f"This method has none. {decided}"


def _aside(result: Result, cutoff: float) -> str | None:
    """Why the cutoff on the plot is not what made the list."""
    check, applied = result.selection.self_check, result.selection.applied
    if result.analysis.fit.withheld or (check and check.proposed and not result.names):
        return "The list is withheld, so nothing here is selected."
    if not applied.rule.uses_f:
        return f"Mirrors did not decide here. The list comes from: {applied.label}."
    if cutoff == np.inf:
        return "At this q, this split has no cutoff and selects nothing."
    if result.analysis.design.experiment.islands is not None:
        return "It leans left because each gene had to pass two comparisons."
    return None


def _split(result: Result) -> tuple[int, float]:
    """The split on show, and its cutoff. Unless one is picked, the typical one."""
    cutoffs, picked = np.asarray(result.selection.split_cutoffs), state.visitor().view.split
    split = picked - 1 if picked and picked <= len(cutoffs) else result.selection.typical_split
    return split, float(cutoffs[split])


def _statistics(shown: Shown) -> np.ndarray:
    result = shown.result()
    return state.visitor().remember(
        "mirror", (shown, result.f), lambda: result.analysis.fit.mirror(result.f)
    )


def _histogram(shown: Shown) -> None:
    result = shown.result()
    split, cutoff = _split(result)
    _heading(
        result,
        "Mirror statistics",
        "Each gene is measured twice, and scores high when the two estimates agree. Those with no "
        "effect fall left and right alike, so the left side, reflected, estimates how many past "
        "the cutoff are false. The cutoff is set where that is a share q. This is one split of the "
        "data. Colour marks the list, which can differ from what one split selects."
        + " Those within the least fold change lean left, which errs on the safe side."
        * (shown.analysis.settings.min_fold_change > 1),
    )
    if aside := _aside(result, cutoff):
        st.caption(aside)
    fit = result.analysis.fit
    own, selected = _statistics(shown)[split, fit.mirrored], result.selection.mask[fit.mirrored]
    live_chart(mirror.histogram(own, selected, cutoff, fit.mirrored_noun), "mirror")


def _ranking(result: Result) -> None:
    chosen, fit = result.selection, result.analysis.fit
    scores, cutoff, title = chosen.scores, chosen.plain_cutoff, chosen.applied.rule.score
    rates, order = chosen.inclusion_rates, chosen.by_score
    if rates is not None and (chosen.applied.rule.votes or rates.any()):
        if title != "Inclusion rate":  # In the list's order, which another score has set.
            scores, cutoff, title = rates, np.inf, "Inclusion rate"
        _heading(
            result,
            "Inclusion rates",
            "Each split shares one vote among the genes that it selects. A gene's inclusion rate "
            "is its average share. The strongest evidence comes first, and colour marks the list.",
        )
    else:
        _heading(
            result, "Ranking", "The strongest evidence comes first. Colour marks what is selected."
        )
    figure = selection.ranking(
        fit.feature_names[order], scores[order], chosen.mask[order], cutoff, title
    )
    live_chart(figure, "ranking", clickable=result.analysis.design.programmes is None)


def halves(shown: Shown) -> None:
    result = shown.result()
    fit = result.analysis.fit
    assert fit.statistics is not None
    split, cutoff = _split(result)
    part = "half" if fit.declared.splits else "copy"
    figure = mirror.halves(
        fit.statistics[split],
        list(fit.feature_names),
        _statistics(shown)[split] >= cutoff,
        mirror_function(result.f),
        cutoff,
        (f"T1: evidence in the first {part}", f"T2: evidence in the second {part}"),
    )
    chart(figure, "halves", clickable=result.analysis.design.programmes is None)
    st.caption("Real effects show up twice, with the same sign. f shapes the cutoff.")
    if (count := len(fit.statistics)) > 1:
        widgets.Kept(state.visitor().view).selectbox(
            "Split on show",
            "split",
            options=range(1, count + 1),
            index=None,
            placeholder="A typical one",
            help="For this plot and the histogram. The list draws on all the splits.",
            width=150,
        )
