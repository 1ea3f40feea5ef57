"""The idea in one picture, drawn from made-up genes."""

import numpy as np
import plotly.graph_objects as go

from dashboard.figures.style import BLUE, GREY, ORANGE, figure


def two_halves() -> go.Figure:
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(2, 400))
    real = rng.normal(size=(2, 30)) * 0.7 + rng.choice([-1, 1], 30) * rng.uniform(2.5, 4.5, 30)
    kinds = ((noise, "Genes with no effect", GREY, 5), (real, "Genes that matter", BLUE, 8))
    traces = [
        go.Scatter(x=x, y=y, name=name, mode="markers", marker={"color": colour, "size": size})
        for (x, y), name, colour, size in kinds
    ]
    u = np.geomspace(0.5, 6, 40)
    corners = []
    for sx, sy in ((1, 1), (-1, -1), (1, -1), (-1, 1)):
        colour, text = (
            (BLUE, "agree:<br>selected") if sx == sy else (ORANGE, "disagree:<br>chance alone")
        )
        traces.append(
            go.Scatter(
                x=sx * np.append(u, 6),
                y=sy * np.append(3 / u, 6),
                mode="none",
                fill="toself",
                fillcolor=colour,
                opacity=0.14,
                showlegend=False,
            )
        )
        corners.append({"x": 2.7 * sx, "y": 5.2 * sy, "text": f"Halves {text}", "showarrow": False})
    axis = {"range": [-6, 6], "showticklabels": False, "showgrid": False, "zeroline": True}
    return figure(
        traces,
        "Effect in one half of the cells",
        "Effect in the other half",
        xaxis=axis,
        yaxis=axis,
        annotations=corners,
        hovermode=False,
        height=400,
    )
