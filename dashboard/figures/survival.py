"""Kaplan-Meier curves."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dashboard.figures.style import BLUE, RED, compact, figure

CAPTION = (
    "Cut at the gene's median; a tick is a censored patient. A gene that was picked from many "
    "parts these curves more than it would in new patients."
)


def curves(table: pd.DataFrame, time: str) -> go.Figure:
    traces = []
    for half, own in table.groupby("half"):
        colour, censored = RED if half == "high" else BLUE, own[own["event"] == 0]
        traces += [
            go.Scatter(
                x=compact(np.r_[0, own["time"]]),
                y=compact(np.r_[1, own["surviving"]]),
                name=f"{str(half).capitalize()} ({len(own):,})",
                mode="lines",
                line={"color": colour, "shape": "hv"},
                hovertemplate="%{x}: %{y:.0%}<extra></extra>",
            ),
            go.Scatter(
                x=compact(censored["time"]),
                y=compact(censored["surviving"]),
                mode="markers",
                marker={"symbol": "line-ns-open", "color": colour, "size": 7},
                hoverinfo="skip",
                showlegend=False,
            ),
        ]
    axis = {"range": [0, 1.03], "tickformat": ".0%"}
    return figure(traces, time, "Still without the event", yaxis=axis)
