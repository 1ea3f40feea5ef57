"""The list on show, beside that of another run."""

import pandas as pd
import streamlit as st

from dashboard import runs, state, widgets
from dashboard.views import current, table
from dashboard.views.current import Shown
from fdrcore.analysis import Batch
from fdrcore.export import title


def show(shown: Shown) -> None:
    others = {}
    for number, run in enumerate(runs.history(state.visitor()), 1):
        for question, answer in run.answers.items():
            for group in answer.analyses if isinstance(answer, Batch) else [None]:
                if (other := Shown(run, question, group)) != shown:
                    others[f"{number}. {title(other.analysis)}"] = other
    if not others:
        return
    st.subheader("With another run or question", anchor=False)
    like = [name for name, other in others.items() if other.question == shown.question]
    name = widgets.kept(
        st.selectbox, "Against", options=others, key="other_run", default=(like or list(others))[-1]
    )
    mine, theirs = shown.result(), others[name].analysis.select(*current.rule())
    own, other_names = set(mine.names), set(theirs.names)
    st.markdown(
        f"Genes in both lists: **{len(own & other_names):,}**. Only in this one: "
        f"**{len(own - other_names):,}**. Only in the other: **{len(other_names - own):,}**."
    )
    rows = pd.DataFrame({"feature": list(dict.fromkeys(mine.names + theirs.names))})
    for heading, result in (("This list", mine), ("The other", theirs)):
        found = result.table.set_index("feature")
        marks = ("✓ " + found["direction"]).where(found["selected"], "no")
        rows[heading] = rows["feature"].map(marks).fillna("not tested")
    table.clickable(rows, {"feature": "Gene"}, "both_runs", 250)
