"""The list on show, beside that of another run."""

import pandas as pd
import streamlit as st

from dashboard import state, widgets
from dashboard.views import current, table
from dashboard.views.current import Shown
from fdrcore.analysis import Batch
from fdrcore.export import title


def show(shown: Shown) -> None:
    visitor, others = state.visitor(), {}
    for number, run in enumerate(visitor.runs, 1):
        parts = run.answer.analyses if isinstance(run.answer, Batch) else {"": run.answer}
        for group, analysis in parts.items():
            if (run, group) != (shown.run, shown.group or ""):
                others[f"{number}. {title(analysis)}"] = analysis
    if not others:
        return
    st.subheader("With another run", anchor=False)
    name = widgets.Kept(visitor.view).selectbox(
        "Against", "other_run", options=others, default=[*others][-1]
    )
    other = others[name].beyond(shown.fold) if current.has_folds(others[name]) else others[name]
    mine, theirs = shown.result(), other.select(*current.rule())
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
