"""The choice of the question, and the options that belong to one question."""

from pathlib import Path

import streamlit as st

from dashboard import draft, state, widgets
from dashboard.loading import uploads
from dashboard.messages import CONTROLS
from dashboard.text import plain
from dashboard.views.setting import setting
from fdrcore.analysis import QUESTIONS
from fdrcore.prepare import Settings, is_clustered


def picker() -> None:
    visitor = state.visitor()
    name = setting(
        st.radio,
        "question",
        options=QUESTIONS,
        format_func=lambda name: QUESTIONS[name].label,
        horizontal=True,
        resets=("top_genes", "min_detected"),
    )
    st.caption(QUESTIONS[name].description)
    takes = draft.needs(visitor).options
    with st.container(horizontal=True):
        if "min_fold_change" in takes and draft.has_groups(visitor):
            setting(
                st.number_input,
                "min_fold_change",
                min_value=1.0,
                step=0.25,
                width=200,
                help="With 1.5, a gene must be shown to change more than 1.5-fold, up or down. "
                "That is part of the test, so the error rate holds for it.",
            )
        else:
            visitor.settings.pop("min_fold_change", None)
        if "gene_sets" in takes:
            _programme_options()
        if draft.has_groups(visitor):
            guess = is_clustered(Settings(visitor.settings["response"]))
            answers = {None: "", True: "Yes", False: "No"}
            setting(
                st.selectbox,
                "clustered",
                options=[True, False],
                index=None,
                format_func=answers.get,
                placeholder=f"By its name: {answers[guess].lower()}",
                width=200,
                help="Clusters have markers by construction. If the labels came from clustering "
                "these cells, the groups must first prove to be distinct.",
            )


def _programme_options() -> None:
    settings = state.visitor().settings
    setting(
        st.number_input,
        "programme_correlation",
        value=None,
        min_value=0.05,
        max_value=1.0,
        step=0.05,
        placeholder="From the data",
        disabled=bool(settings.get("gene_sets")),
        width=260,
        help="Lower gives fewer and larger programmes, which are easier to find. Choose it once.",
    )
    with st.popover(CONTROLS["gene_sets"], icon=":material/upload:"):
        if path := settings.get("gene_sets"):
            st.button(
                f"Remove {plain(Path(path).name)}", on_click=settings.pop, args=("gene_sets",)
            )
        elif file := st.file_uploader("A GMT file", key="upload_gene_sets"):
            with widgets.friendly_errors():
                (settings["gene_sets"],) = uploads.save(state.visitor(), [file], prefix="sets-")
                st.rerun()
