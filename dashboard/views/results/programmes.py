"""One programme of a result: its score in each cell, and its genes."""

import streamlit as st

from dashboard import state, widgets
from dashboard.figures import gene as figures
from dashboard.figures import survival
from dashboard.text import plain
from dashboard.views.charts import live_chart
from fdrcore.analysis import Result, describe_direction
from fdrcore.explore import kaplan_meier, programme_values
from fdrcore.text import counted, listed

RUNNERS_UP = 3


def show(result: Result) -> None:
    visitor, experiment = state.visitor(), result.analysis.design.experiment
    shown = result.programmes.head(len(result.selection.names) + RUNNERS_UP).set_index("programme")
    labels = {
        name: f"{name} ({counted(row['size'], 'gene')}; "
        f"{describe_direction(row) if row['selected'] else 'not selected'})"
        for name, row in shown.iterrows()
    }
    name = widgets.Kept(visitor.view).selectbox(
        "Programme",
        "programme",
        worded=labels,
        default=shown.index[0],
        label_visibility="collapsed",
    )
    cells = visitor.remember(
        "score", (result.analysis, name), lambda: programme_values(result.analysis, name)
    )
    title = f"Score of each {experiment.row_noun}"
    if experiment.event:
        figure = survival.curves(kaplan_meier(result.analysis, cells["value"]), experiment.response)
    elif experiment.has_groups:
        figure = figures.by_group(cells, experiment.levels, title)
    else:
        figure = figures.by_response(cells, experiment.response, title)
    live_chart(figure, "programme_score")
    st.caption(plain(listed(shown.loc[name, "genes"], 16).replace("'", "")))
