"""Below the answer: whom it is about, and the fine print in folds that are drawn when opened."""

import streamlit as st

from dashboard import runs, state, widgets
from dashboard.figures import selection
from dashboard.messages import bullets
from dashboard.text import plain
from dashboard.views.charts import chart
from dashboard.views.current import Shown
from dashboard.views.results import downloads, enrichment, mirrors, prediction
from fdrcore.explore import selection_curve


def show(shown: Shown) -> None:
    st.caption(plain(shown.analysis.scope))
    folds = [
        ("How this list was made", "made", "notes", _how_it_was_made),
        ("What the list is enriched for", "enriched", "category", enrichment.show),
        ("Reproduce this result", "reproduce", "code", downloads.reproduce),
    ]
    design = shown.analysis.design
    can_refit = runs.is_of_open_data(state.visitor(), shown.run) and design.has_all_cells
    if can_refit and not design.experiment.factorial:
        folds.insert(2, ("How well the list predicts", "predicts", "target", prediction.show))
    for title, key, icon, draw in folds:
        fold = st.expander(title, key=key, on_change="rerun", icon=f":material/{icon}:")
        if fold.open:
            with fold, widgets.friendly_errors():
                draw(shown)


def _how_it_was_made(shown: Shown) -> None:
    result, analysis, view = shown.result(), shown.analysis, state.visitor().view
    model = f"{analysis.model} As a formula: {analysis.formula}"
    basis = f"{result.basis} {result.selection.applied.description}"
    st.markdown(bullets([basis, model, *analysis.notes]))
    if result.selection.self_check:
        widgets.link("check", "See what the self-check found")
    left, right = st.container(key="pair_made").columns(2, gap="medium")
    with left:
        _count_by_q(shown)
        if analysis.fit.declared.rule.uses_offset or view.offset == 0:
            widgets.Kept(view).selectbox(
                "Offset",
                "offset",
                worded={1: "1 (safe)", 0: "0 (as printed)"},
                help="Adds one to the estimated number of false genes. With 0, the rule printed in "
                "the paper, pure noise nearly always gives a few genes.",
                width=150,
            )
    if analysis.fit.statistics is not None:
        with right:
            mirrors.halves(shown)


def _count_by_q(shown: Shown) -> None:
    result = shown.result()
    curve = state.visitor().remember(
        "curve",
        (shown, result.f, result.offset),
        lambda: selection_curve(result.analysis, result.f, result.offset),
    )
    chart(selection.count_by_q(curve, result.q), "count_by_q")
    st.caption("A higher q accepts a larger share of false genes.")
