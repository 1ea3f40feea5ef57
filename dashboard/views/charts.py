"""Shows a figure, and follows a click on a gene to the Genes page."""

import base64
import html
import json
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import plotly.graph_objects as go
import streamlit as st

from dashboard import launch, state, widgets
from dashboard.figures.style import Spec

_SCRIPT = Path(__file__).with_name("live_chart.js").read_text(encoding="utf-8")


def config(name: str, *tools: str) -> dict[str, Any]:
    return {
        "displaylogo": False,
        "modeBarButtons": [["toImage", *tools, "zoom2d", "resetScale2d"]],
        "toImageButtonOptions": {"format": "svg", "filename": name},
    }


def live_chart(figure: go.Figure | Spec, name: str, *, clickable: bool = False) -> None:
    """One that follows q. It takes the height that its container has left.

    At each change Streamlit's own builds the plot anew, and draws it about five times over.
    """
    if isinstance(figure, go.Figure):
        text = figure.update_layout(template=None).to_json()
    else:
        text = json.dumps(figure, default=_for_json)
    data = {
        "figure": text,
        "config": config(name),
        "clickable": clickable,
        "library": launch.PLOTLY_FILE,
    }
    component = st.components.v2.component("live_chart", js=_SCRIPT, isolate_styles=False)
    event = component(key=name, data=data, height="stretch", on_gene_change=lambda: None)
    if isinstance(gene := event.get("gene"), str):
        open_gene(html.unescape(gene))


def _for_json(values: np.ndarray | np.generic) -> Any:
    if values.dtype != np.float32 or not values.ndim:
        return values.tolist()
    return {"dtype": "f4", "bdata": base64.b64encode(values.astype("<f4").tobytes()).decode()}


def chart(figure: go.Figure, name: str, *, clickable: bool = False) -> None:
    look: dict[str, Any] = {"config": config(name), "key": name}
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
