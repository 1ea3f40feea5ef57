"""Which questions a run answers, and the options that belong to one of them."""

from pathlib import Path

import streamlit as st

from dashboard import draft, state, widgets
from dashboard.loading import uploads
from dashboard.messages import CONTROLS
from dashboard.text import plain
from dashboard.views.setting import gene_list, setting
from fdrcore.analysis import QUESTIONS
from fdrcore.experiment import Settings, is_clustered


def show() -> None:
    visitor = state.visitor()
    setting(
        st.pills,
        "questions",
        options=QUESTIONS,
        format_func=lambda name: QUESTIONS[name].label,
        selection_mode="multi",
        default=list(QUESTIONS),
        help="\n".join(f"- **{each.label}** {each.description}" for each in QUESTIONS.values()),
    )
    left, right = st.columns(2)
    with left:
        _programme_options()
        gene_list(
            "control_genes_text",
            "Spike-ins or other genes known not to change, such as ERCC-*. "
            "They then set what no change means, when you ask which genes differ.",
        )
    with right:
        setting(
            st.number_input,
            "hidden_factors",
            default=None,
            value=None,
            min_value=0,
            placeholder="From the data",
            help="Among samples or donors: how many patterns to allow for that many genes share "
            "and no label explains. 0 allows for none.",
        )
    if not draft.has_groups(visitor):
        visitor.settings.pop("min_fold_change", None)
        return
    response = visitor.settings["response"]
    guess = response in draft.dataset(visitor).made_columns or is_clustered(Settings(response))
    with right:
        setting(
            st.number_input,
            "min_fold_change",
            min_value=1.0,
            step=0.25,
            help="With 1.5, a gene must be shown to differ more than 1.5-fold, up or down. That is "
            "part of the test, so the error rate holds for it.",
        )
        setting(
            st.selectbox,
            "clustered",
            options=[True, False],
            index=None,
            format_func=lambda answer: "Yes" if answer else "No",
            placeholder=f"Automatic: {'yes' if guess else 'no'}",
            help="Clusters have markers by construction. If the labels came from clustering these "
            "cells, the groups must first prove to be distinct.",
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
