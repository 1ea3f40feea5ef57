"""The question, and the family, regime and method that answer it."""

import streamlit as st

from dashboard import draft, state, tasks
from dashboard.views.analysis.preflight import Expected
from dashboard.views.analysis.setting import Grid, row_noun, setting
from fdrcore.analysis import QUESTIONS
from fdrcore.experiment import NEEDS
from fdrcore.glm import FAMILY_CHOICES, METHODS, REGIMES

_LABELS = {"marginal": QUESTIONS["marginal"].label, "joint": QUESTIONS["conditional"].label}
_WHEN = (
    "Each gene on its own: differential expression. For markers, and for the full list of changes.",
    "All genes in one model, as in the paper. For a short list of candidates; needs many {}s.",
)
_UNITS = {
    "programmes": "Genes, or sets where needed",
    "conditional": "Single genes only (the paper)",
}


def show(expected: Expected | None) -> None:
    visitor = state.visitor()
    chosen = visitor.draft
    assert chosen.task is not None
    least, has_joint = NEEDS["conditional"].least_rows, tasks.TASKS[chosen.task].has_joint
    if has_joint and chosen.question == "marginal" and draft.dataset(visitor).adata.n_obs < least:
        st.caption(
            f"The question is which genes differ. To ask which predict the response, given the "
            f"others, takes at least {least} {row_noun()}s."
        )
    elif has_joint:
        setting.radio(
            "question",
            worded=_LABELS,
            captions=[each.format(row_noun()) for each in _WHEN],
            horizontal=True,
            resets=("method",),
            label_visibility="collapsed",
            width="stretch",
        )
    needs, forecast = NEEDS[draft.question(chosen)], expected and expected.forecast
    is_joint = chosen.question == "joint"
    grid = Grid([place for _ in range(1 + is_joint) for place in st.columns(2)])
    if is_joint:
        grid.selectbox(
            "joint",
            "Select",
            worded=_UNITS,
            help="Genes that move together hide each other. Those that the data cannot single "
            "out are reported as a set, called a programme.",
        )
        family = forecast and FAMILY_CHOICES[forecast.family].label
        families = {
            name: each
            for name, each in FAMILY_CHOICES.items()
            if name == "auto" or each.survival == (chosen.task == "survival")
        }
        grid.choice("family", families, "The kind of response that the model predicts.", family)
    if "regime" in needs.options:
        regime = REGIMES[forecast.regime].label if forecast and forecast.regime else None
        grid.choice("regime", REGIMES, "How the model is fitted.", regime)
    methods = {
        name: METHODS[name]
        for name in needs.methods
        if METHODS[name].for_survival or chosen.task != "survival"
    }
    method = None
    if forecast:  # Whether the first can decide shows only in the genes' statistics.
        method = forecast.rules[0].label + ", if it can decide" * bool(forecast.rules[1:])
    grid.choice("method", methods, "How the list is chosen.", method)
