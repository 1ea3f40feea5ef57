"""The programmes of a result: their genes, and one's score in each cell."""

import streamlit as st

from dashboard import state, widgets
from dashboard.figures import gene as figures
from dashboard.text import plain
from dashboard.views.charts import chart
from fdrcore.analysis import Result
from fdrcore.explore import programme_values

RUNNERS_UP = 3


def show(result: Result) -> None:
    design = result.analysis.design
    shown = result.programmes.head(len(result.selection.names) + RUNNERS_UP)
    left, right = st.columns(2, gap="medium")
    with left:
        rows = {
            "Programme": shown["programme"],
            "Selected": shown["selected"].map({True: "✓ yes", False: "no"}),
            "Direction": shown["direction"],
            "Genes": shown["size"],
        }
        st.dataframe(rows, hide_index=True, height="content" if len(shown) <= 6 else 250)
        names = list(shown["programme"])
        name = widgets.kept(
            st.selectbox, "Look at", options=names, key="programme", default=names[0]
        )
        st.caption(plain(", ".join(shown["genes"].iloc[names.index(name)])))
    with right:
        cells = state.visitor().remember(
            "score", (result.analysis, name), lambda: programme_values(result.analysis, name)
        )
        title = f"Score of each {design.experiment.row_noun}"
        if design.experiment.case_label:
            groups = str(design.experiment.reference_label), design.experiment.case_label
            chart(figures.by_group(cells, groups, title), "programme_score")
        else:
            chart(figures.by_response(cells, design.experiment.response, title), "programme_score")
