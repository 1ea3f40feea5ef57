"""The pickers of the method and its tuning. Only those that the question takes are shown."""

import streamlit as st

from dashboard import state
from dashboard.views.setting import (
    choice,
    columns_of,
    optional,
    setting,
)
from fdrcore.glm import FAMILIES, FAMILY_CHOICES, MAX_SPLITS, METHODS, PRECISIONS, REGIMES

PENALTIES: dict[str | float, str] = {
    "auto": "Automatic",
    "cv": "Cross-validated (slower)",
    **{multiple: f"{multiple:g} × the automatic one" for multiple in (0.25, 0.5, 2.0, 4.0)},
}


def method() -> None:
    st.caption("A question that a choice does not apply to keeps its automatic one.")
    choice("method", METHODS)
    left, right = st.columns(2)
    with left:
        setting(
            st.number_input,
            "n_splits",
            min_value=1,
            max_value=MAX_SPLITS,
            step=10,
            help="How often the data is halved at random. More splits give a steadier list.",
        )
    with right:
        setting(
            st.number_input,
            "seed",
            min_value=0,
            help="Fixes the random splits: the same seed gives the same genes.",
        )
    with left:
        family = choice("family", FAMILY_CHOICES)
        setting(
            st.selectbox,
            "penalty",
            options=PENALTIES,
            format_func=PENALTIES.get,
            help="How hard the lasso shrinks small effects. The automatic one is calibrated to "
            "keep the error rate; after changing it, use the Check page.",
        )
    with right:
        choice("regime", REGIMES)
        choice("precision", PRECISIONS)
    _count_options(family)


def _count_options(family: str) -> None:
    settings = state.visitor().settings
    if family in FAMILIES and FAMILIES[family].counts:
        optional(
            "exposure",
            columns_of(numeric=True),
            "None",
            help="What the counts grow in proportion to, such as sequencing depth or time.",
        )
    else:
        settings.pop("exposure", None)
    if family in FAMILIES and FAMILIES[family].has_size:
        setting(
            st.number_input,
            "size",
            value=None,
            min_value=0.01,
            placeholder="Estimated from the data",
            help="The smaller the size, the more the counts vary beyond chance.",
        )
    else:
        settings.pop("size", None)
