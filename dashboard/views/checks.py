"""The checks of the Check page."""

import streamlit as st

from dashboard import state, widgets
from dashboard.figures import checks as figures
from dashboard.text import plain
from dashboard.views import current
from dashboard.views.charts import chart
from dashboard.views.current import Shown
from fdrcore.explore import (
    kept_cells,
    null_symmetry,
    planted_check,
    self_check,
    shuffle_check,
    stability,
)

# Fewer runs cannot tell their own uncertainty.
MIN_RUNS = 5


def scope(shown: Shown) -> None:
    design = shown.analysis.design
    if sample := kept_cells(design):
        st.info(
            f"**Shuffling and planting use only {sample}**, which is all that this analysis keeps. "
            f"Your list, and any other check here, come from all {design.n_cells:,}.",
            icon=":material/info:",
        )


def imitations(shown: Shown) -> None:
    st.subheader("The self-check", anchor=False)
    result = shown.result()
    if result.selection.self_check is None:
        st.caption(
            "This list has had no self-check. It comes with every new run of the Automatic "
            "method, at offset 1."
        )
        return
    found = self_check(result)
    left, right = st.columns([2, 3], gap="medium")
    with left:
        st.caption(
            "Part of every run. A third of the genes are used to imitate your response, so all "
            "the others are known to be false. The whole method then runs on each imitation."
        )
        st.markdown(plain(found.summary))
    with right:
        chart(figures.imitations(found.table), "imitations")


def shuffled(shown: Shown) -> None:
    st.subheader("Shuffle the labels", anchor=False)
    st.caption(
        "With the labels shuffled, no gene matters, so every gene found is false. "
        "No more than a share q of the shuffles should find any."
    )
    result = shown.result()
    runs = _runs("Shuffles", "shuffle_runs")
    check = widgets.on_demand(
        "shuffle",
        "Run the shuffles",
        (shown, current.rule(), runs),
        lambda job: shuffle_check(result, runs=runs, progress=job.progress),
        seconds=runs * _seconds(shown),
    )
    if check is not None:
        st.markdown(plain(check.summary))
        chart(figures.shuffles(check.counts), "shuffles")


def planted(shown: Shown) -> None:
    st.subheader("Plant known signals", anchor=False)
    st.caption(
        "Makes genes picked at random in your own matrix matter, and no others, then looks for "
        "them. The false discovery rate should be at most q. Power is the share of them found."
    )
    result = shown.result()
    genes = len(shown.analysis.design.names)
    with st.container(horizontal=True):
        runs = _runs("Runs", "planted_runs")
        signals = widgets.Kept(state.visitor().checks).number_input(
            "Genes to plant",
            "planted_genes",
            default=min(30, max(1, genes // 5)),
            min_value=1,
            width=150,
        )
        strength = widgets.Kept(state.visitor().checks).number_input(
            "Effect of each",
            "planted_strength",
            min_value=0.05,
            step=0.1,
            width=150,
            help="Per standard deviation of the gene. For genes that differ in counts, it is the "
            "natural log of the fold change.",
        )
    check = widgets.on_demand(
        "planted",
        "Plant and search",
        (shown, current.rule(), runs, signals, strength),
        lambda job: planted_check(
            result, runs=runs, n_signals=signals, strength=strength, progress=job.progress
        ),
        seconds=runs * _seconds(shown),
    )
    if check is not None:
        st.markdown(plain(check.summary))
        left, right = st.columns(2)
        error = "Give or take one standard error, the uncertainty from having few runs."
        left.metric("False discovery rate", f"{check.fdr:.0%} ± {check.fdr_se:.0%}", help=error)
        right.metric("Power", f"{check.power:.0%} ± {check.power_se:.0%}", help=error)
        if check.sample:
            st.caption(f"Both are for {check.sample}.")


def symmetry(shown: Shown) -> None:
    st.subheader("Is the noise symmetric?", anchor=False)
    found = null_symmetry(shown.result())
    chart(figures.symmetry(found.table), "symmetry")
    st.caption(
        "The error rate rests on genes with no effect scoring above and below zero equally "
        f"often, so the lines should lie close together. {plain(found.summary)}"
    )


def steadiness(shown: Shown) -> None:
    st.subheader("Were there enough splits?", anchor=False)
    table = state.visitor().remember(
        "stability", (shown, current.rule()), lambda: stability(shown.result())
    )
    chart(figures.stability(table), "stability")
    st.caption(
        "Overlap is the genes in both lists, as a share of the genes in either. If the line is "
        "still climbing steeply at the end, add splits on the Analysis page."
    )


def _runs(label: str, name: str) -> int:
    return widgets.Kept(state.visitor().checks).number_input(
        label, name, min_value=MIN_RUNS, max_value=1000, width=150
    )


def _seconds(shown: Shown) -> float:
    analysis = shown.analysis
    return analysis.question.refit_cost(analysis.design, analysis.settings).seconds
