"""Shows a figure, and follows a click on a gene to the Genes page."""

import html
from typing import Any, NoReturn

import plotly.graph_objects as go
import streamlit as st

from dashboard import state, widgets


def config(name: str, *tools: str) -> dict[str, Any]:
    return {
        "displaylogo": False,
        "modeBarButtons": [["toImage", *tools, "zoom2d", "resetScale2d"]],
        "toImageButtonOptions": {"format": "svg", "filename": name},
    }


def chart(figure: go.Figure, name: str, *, clickable: bool = False) -> None:
    if not clickable:
        st.plotly_chart(figure, config=config(name), key=name)
        return
    event = st.plotly_chart(
        figure, config=config(name), key=name, on_select="rerun", selection_mode="points"
    )
    for point in event.selection.points:
        text = figure.data[point["curve_number"]].text
        if text is not None:
            open_gene(html.unescape(text[point["point_index"]]))


def open_gene(name: str) -> NoReturn:
    state.visitor().values["gene"] = name
    widgets.go("genes")
