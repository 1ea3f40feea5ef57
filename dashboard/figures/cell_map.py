"""The map of the cells."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.colors import qualitative

from dashboard.figures.style import BARE, GREY, SERIES, colour_bar, compact, figure
from dashboard.text import plot_text

HEIGHT = 520
_MORE = ("#9467bd", "#a6761d", "#bcbd22", "#e7298a", "#17becf", "#66a61e")  # On light and dark.
_COLOURS = [*SERIES[:-1], *_MORE, *qualitative.Dark24[6:], *qualitative.Light24]
_MAX_NAMED = 40
_MOST_IN_SVG = 3000  # It needs no graphics card, but is slow to redraw.


def by_label(points: np.ndarray, labels: pd.Categorical, name: str) -> go.Figure:
    traces = [_points(points[labels.codes < 0], "no label", GREY, len(points))]
    for code, (label, colour) in enumerate(zip(labels.categories, cycle(_COLOURS))):
        traces.append(_points(points[labels.codes == code], label, colour, len(points)))
    legend = {"itemsizing": "constant", "orientation": "h", "y": -0.06, "maxheight": 0.2}
    return _map(
        [trace for trace in traces if len(trace.x)],
        name,
        annotations=_names(points, labels),
        legend=legend,
        showlegend=True,
    )


def _names(points: np.ndarray, labels: pd.Categorical) -> list[dict[str, Any]]:
    """Written on the groups that keep to one place, the largest first, where there is room."""
    notes: list[dict[str, Any]] = []
    span, placed = np.ptp(points, axis=0), np.empty((0, 2))
    for label, size in labels.value_counts().sort_values(ascending=False)[:_MAX_NAMED].items():
        if not size:
            continue
        own = points[labels == label]
        centre = np.median(own, axis=0)
        if (np.median(abs(own - centre), axis=0) > 0.1 * span).any():
            continue
        if (abs(placed - centre) > span * [0.18, 0.06]).any(axis=1).all():
            placed = np.vstack([placed, centre])
            look = {
                "showarrow": False,
                "bgcolor": "rgba(255,255,255,0.75)",
                "font": {"size": 11, "color": "#111"},
            }
            notes.append({"x": centre[0], "y": centre[1], "text": plot_text(label), **look})
    return notes


def by_value(points: np.ndarray, values: np.ndarray, title: str, name: str) -> go.Figure:
    order = np.argsort(values, kind="stable")
    trace = _points(points[order], "", compact(values[order]), len(points))
    # A few extreme cells would leave all the others grey.
    top = np.nanquantile(values, 0.995)
    trace.marker.update(
        colorscale=[[0, "#a9b0b8"], [0.5, "#7b5cc4"], [1, "#f07000"]],
        cmin=float(np.nanmin(values)),
        cmax=float(top if top > np.nanmin(values) else np.nanmax(values) + 1e-9),
        colorbar=colour_bar(title),
    )
    return _map([trace], name, showlegend=False)


def _points(points: np.ndarray, label: str, colour: object, total: int) -> Any:
    return (go.Scattergl if total > _MOST_IN_SVG else go.Scatter)(
        x=compact(points[:, 0]),
        y=compact(points[:, 1]),
        name=plot_text(label),
        mode="markers",
        marker={"color": colour, "size": 10 if total < 150 else 5 if total < 2500 else 3.5},
        hoverinfo="name" if label else "none",
        hoverlabel={"namelength": -1},
    )


def _map(traces: list[Any], name: str, **layout: object) -> go.Figure:
    margin = {"l": 10, "r": 10, "t": 10, "b": 10}
    return figure(
        traces,
        f"{name} 1",
        f"{name} 2",
        xaxis=BARE,
        yaxis=BARE,
        height=HEIGHT,
        dragmode="lasso",
        margin=margin,
        **layout,
    )
