"""Several methods on the same data."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dashboard.figures.style import category_axis, figure, gene_points, labels


def overlaps(counts: pd.DataFrame) -> go.Figure:
    cells = go.Heatmap(
        z=counts.to_numpy(),
        x=labels(counts.columns),
        y=labels(counts.index),
        texttemplate="%{z}",
        textfont={"size": 15, "color": "#000"},
        colorscale=[[0, "#dde3e9"], [1, "#56b4e9"]],
        zmin=0,
        showscale=False,
        xgap=3,
        ygap=3,
        hovertemplate="%{x} and %{y}: %{z} genes<extra></extra>",
    )
    rows = {**category_axis(counts.index), "autorange": "reversed", "showgrid": False}
    return figure([cells], xaxis=category_axis(counts.columns), yaxis=rows)


def ranks(
    names: list[str], x: pd.Series, y: pd.Series, chosen: np.ndarray, titles: tuple[str, str]
) -> go.Figure:
    axis = {"type": "log", "dtick": 1}
    points = gene_points(x.astype(float), y.astype(float), names, chosen, "In your list")
    return figure(points, *titles, xaxis=axis, yaxis=axis)
