"""Beside the title: which run this is, and the way to the other question."""

import streamlit as st

from dashboard import runs, state, widgets
from dashboard.state import Run
from dashboard.text import plain
from fdrcore.analysis import QUESTIONS
from fdrcore.export import title


def show(run: Run | None) -> None:
    visitor = state.visitor()
    if run is not None and len(visitor.runs) == 1:
        st.markdown(f"**{plain(title(run.answer))}**", width="stretch")
    elif visitor.runs:
        _choose_run(run)
    if run is not None and (other := runs.other_question(visitor, run)):
        asked = QUESTIONS["marginal" if other.question == "marginal" else "conditional"]
        if st.button(
            f"Ask instead: {asked.label}", key="other_question", icon=":material/swap_horiz:"
        ):
            with widgets.friendly_errors():
                runs.ask(visitor, other)
                st.rerun()


def _choose_run(run: Run | None) -> None:
    visitor = state.visitor()
    history = visitor.runs
    key = f"run_{id(run)}_{len(history)}"
    st.selectbox(
        "Run",
        range(len(history))[::-1],
        None if run is None else len(history) - 1 - history.index(run),
        format_func=lambda at: f"{at + 1}. {title(history[at].answer)}",
        key=key,
        on_change=lambda: runs.reopen(visitor, history[st.session_state[key]]),
        placeholder="Open an earlier result",
        label_visibility="collapsed",
    )
    if run is not None:
        help = "Drops this result, and frees its memory."
        st.button("Forget", on_click=runs.forget, args=(visitor, run), help=help, type="tertiary")
