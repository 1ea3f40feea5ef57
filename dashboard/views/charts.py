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


def chart(figure: go.Figure, name: str, *, clickable: bool = False, fills: bool = False) -> None:
    """If it `fills`, it takes the height that its container has left."""
    look: dict[str, Any] = {"config": config(name), "key": name}
    if fills:
        look["height"], figure.layout.height = "stretch", None
    if not clickable:
        st.plotly_chart(figure, **look)
        return
    event = st.plotly_chart(figure, on_select="rerun", selection_mode="points", **look)
    for point in event.selection.points:
        text = figure.data[point["curve_number"]].text
        if text is not None:
            open_gene(html.unescape(text[point["point_index"]]))


def open_gene(name: str) -> NoReturn:
    state.visitor().view.gene = name
    widgets.go("genes")
