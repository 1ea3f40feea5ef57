"""The plots of the Results page. Only the one on show is drawn, which keeps q quick."""

from collections.abc import Callable

import numpy as np
import streamlit as st

from dashboard import state, widgets
from dashboard.figures import mirror, selection
from dashboard.views.charts import chart
from dashboard.views.current import Shown
from fdrcore.analysis import Result, mirror_function
from fdrcore.explore import group_summary, selection_curve

DOT_PLOT_GENES = 25
CLICK = "Click a gene to open it."


def answer(shown: Shown) -> None:
    """What the genes do."""
    _one_of({"Volcano": _volcano, "Dot plot": _dot_plot}, "plot", shown)


def evidence(shown: Shown) -> None:
    """How the list came about."""
    result = shown.result()
    ranking = "Inclusion rates" if result.selection.applied.rule.votes else "Ranking"
    left, right = st.container(key="pair_evidence").columns(2, gap="medium")
    has_pairs = result.analysis.fit.statistics is not None
    if has_pairs:
        with left:
            _one_of(
                {"Mirror statistics": _histogram, "The two halves": _halves}, "split_plot", shown
            )
    with right if has_pairs else left:
        _one_of({ranking: _ranking, "By q": _count_by_q}, "list_plot", shown)


def _one_of(plots: dict[str, Callable[[Shown], None]], key: str, shown: Shown) -> None:
    name = widgets.kept(
        st.segmented_control,
        "Plot",
        options=plots,
        key=key,
        default=next(iter(plots)),
        required=True,
        label_visibility="collapsed",
    )
    plots[name](shown)


def _split(result: Result) -> tuple[int, int, float]:
    """The split on show, the number of splits, and its cutoff. The picker is drawn later."""
    cutoffs, values = np.asarray(result.selection.split_cutoffs), state.visitor().values
    # Until the visitor picks one of this very fit, a split of the median cutoff stands for all.
    fit, automatic = values.get("split_of", (None, None))
    if fit is not result.analysis.fit or values.get("split") == automatic:
        values["split"] = int(np.argsort(cutoffs, kind="stable")[(len(cutoffs) - 1) // 2]) + 1
        values["split_of"] = result.analysis.fit, values["split"]
    return values["split"] - 1, len(cutoffs), float(cutoffs[values["split"] - 1])


def _caption_with_split(result: Result, caption: str) -> None:
    _, splits, cutoff = _split(result)
    check = result.selection.self_check
    if check and check.proposed and not result.names:
        caption += " **The self-check withheld the list, so no gene here is selected.**"
    elif result.analysis.fit.withheld:
        caption += " **The list is withheld, so no gene here is selected.**"
    elif not (applied := result.selection.applied).rule.uses_f:
        caption += f" **Your list comes from the {applied.label.lower()} instead.**"
    elif cutoff == np.inf:
        caption += " **At this q, this split has no cutoff and selects nothing.**"
    with st.container(horizontal=True, wrap=False):
        st.caption(_in_units(result, caption), width="stretch")
        if splits > 1:
            widgets.kept(
                st.number_input,
                f"Split (of {splits})",
                key="split",
                default=1,
                min_value=1,
                max_value=splits,
                width=130,
                help="The plot shows one random halving of the data. The list draws on them all.",
            )


def _in_units(result: Result, text: str) -> str:
    """A caption about genes, for a plot whose points may be programmes."""
    if result.analysis.design.programmes is None:
        return text
    return text.replace(CLICK, "").replace("gene", "programme").replace("Gene", "Programme")


def _mirror(shown: Shown) -> np.ndarray:
    result = shown.result()
    return state.visitor().remember(
        "mirror", (shown, result.f), lambda: result.analysis.fit.mirror(result.f)
    )


def _histogram(shown: Shown) -> None:
    result = shown.result()
    split, _, cutoff = _split(result)
    chart(mirror.histogram(_mirror(shown)[split], cutoff, result.analysis.fit.claim.noun), "mirror")
    _caption_with_split(
        result,
        "A gene scores high when its two estimates agree. Genes with no effect fall left and "
        "right alike, so the reflected left side estimates the false genes past the cutoff.",
    )


def _halves(shown: Shown) -> None:
    result = shown.result()
    fit = result.analysis.fit
    split, _, cutoff = _split(result)
    part = "half" if result.selection.applied.splits else "copy"
    figure = mirror.halves(
        np.asarray(fit.statistics)[split],
        list(fit.feature_names),
        _mirror(shown)[split] >= cutoff,
        mirror_function(result.f),
        cutoff,
        (f"T1: evidence in the first {part}", f"T2: evidence in the second {part}"),
    )
    chart(figure, "halves", clickable=result.analysis.design.programmes is None)
    _caption_with_split(
        result, f"Real effects show up twice, with the same sign. f shapes the cutoff. {CLICK}"
    )


def _ranking(shown: Shown) -> None:
    result = shown.result()
    chosen, names = result.selection, result.analysis.fit.feature_names[result.selection.by_score]
    figure = selection.ranking(
        names,
        chosen.scores[chosen.by_score],
        chosen.mask[chosen.by_score],
        chosen.cutoff,
        result.selection.applied.rule.score,
    )
    chart(figure, "ranking", clickable=result.analysis.design.programmes is None)
    caption = "Genes in order of evidence. Those that reach the cutoff are selected."
    if chosen.applied.rule.votes:
        caption = (
            "Each split shares one vote among the genes it selects. A gene's inclusion rate is its "
            "average share. The weakest, holding up to q of the vote in all, are cut."
        )
    st.caption(_in_units(result, f"{caption} {CLICK}"))


def _count_by_q(shown: Shown) -> None:
    result = shown.result()
    curve = state.visitor().remember(
        "curve",
        (shown, result.f, result.offset),
        lambda: selection_curve(result.analysis, result.f, result.offset),
    )
    chart(selection.count_by_q(curve, result.q), "count_by_q")
    falls = (np.diff(curve["selected"]) < 0).any()
    st.caption(
        "A higher q accepts a larger share of false genes."
        + " The list can shrink where another rule takes over, or a check cuts it." * bool(falls)
    )


def _volcano(shown: Shown) -> None:
    result = shown.result()
    table = result.table
    if "log2_fold_change" in table:
        x, title = (
            "log2_fold_change",
            f"log2 fold change, {result.analysis.design.experiment.contrast}",
        )
    else:
        x, title = "effect", "Effect"
    evidence, score = result.selection.scores[result.units], result.selection.applied.rule.score
    if result.selection.applied.rule.votes:  # Inclusion rates tie at the top and at zero.
        evidence, score = table["mirror_statistic"].to_numpy(), "Mean mirror statistic"
    if alone := result.analysis.fit.gene_test is not None:
        evidence, score = table["z"].abs().to_numpy(), "Change in standard errors, |z|"
    figure = selection.volcano(table, x, evidence, (title, score))
    chart(figure, "volcano", clickable=True)
    why = "" if alone else "A gene can change a lot and stay grey, when others tell its story. "
    st.caption(f"{why}{CLICK}")


def _dot_plot(shown: Shown) -> None:
    result = shown.result()
    names = list(result.names[:DOT_PLOT_GENES] or result.table["feature"][:10])
    summary = state.visitor().remember(
        "dots", (shown, names), lambda: group_summary(result.analysis.design, names)
    )
    chart(selection.dot_plot(summary), "dot_plot", clickable=True)
    noun = result.analysis.design.experiment.row_noun
    which = "strongest selected genes" if result.names else "top-ranked genes, **none selected**"
    st.caption(
        f"The {len(names)} {which}. Size is the share of {noun}s with the gene; colour is its mean "
        f"in the group, against all {noun}s, in standard deviations. {CLICK}"
    )
