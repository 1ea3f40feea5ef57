"""The quality of samples. Each figure takes a table with their `name` and `group`."""

from collections.abc import Iterator
from itertools import cycle

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dashboard.figures.style import GREY, SERIES, SYMBOLS, category_axis, compact, figure, labels
from dashboard.text import plot_text

HEIGHT = 380
_MOST_NAMED = 36


def _groups(samples: pd.DataFrame) -> Iterator[tuple[str, np.ndarray, str, str]]:
    """Each one's name, rows, colour and symbol."""
    groups = samples["group"].array
    looks = zip(groups.categories, cycle(SERIES), cycle(SYMBOLS))
    for code, (name, colour, symbol) in enumerate([("no label", GREY, "circle-open"), *looks], -1):
        if (rows := np.flatnonzero(groups.codes == code)).size:
            yield plot_text(name), rows, colour, symbol


def _order(samples: pd.DataFrame) -> np.ndarray:
    return np.concatenate([rows for _, rows, _, _ in _groups(samples)])


def _sample_axis(samples: pd.DataFrame) -> dict[str, object]:
    names = samples["name"].iloc[_order(samples)]
    look = {
        "showticklabels": len(names) <= _MOST_NAMED,
        "tickfont": {"size": 9 + 2 * (len(names) < 20)},
    }
    return category_axis(names) | look | {"showgrid": False}


def components(samples: pd.DataFrame, points: np.ndarray, shares: np.ndarray) -> go.Figure:
    shares_apart = np.abs(points[:, None] - points) / (np.ptp(points, axis=0) + 1e-100)
    has_room = (shares_apart < [0.2, 0.08]).all(axis=2).sum(axis=1) == 1  # For its name.
    traces = [
        go.Scatter(
            x=compact(points[rows, 0]),
            y=compact(points[rows, 1]),
            text=labels(samples["name"].iloc[rows]),
            name=name,
            mode="markers+text",
            texttemplate=np.where(has_room[rows], "%{text}", " "),
            textposition="top center",
            textfont={"size": 10},
            cliponaxis=False,
            marker={"color": colour, "symbol": symbol, "size": 11 if len(points) < 100 else 7},
            hovertemplate="%{text}<extra></extra>",
        )
        for name, rows, colour, symbol in _groups(samples)
    ]
    x, y = (f"PC{at}: {share:.0%} of the variance" for at, share in enumerate(shares, 1))
    return figure(traces, x, y, height=HEIGHT, showlegend=True)


def sizes(samples: pd.DataFrame, values: np.ndarray, title: str) -> go.Figure:
    bars = [
        go.Bar(
            x=compact(values[rows]),
            y=labels(samples["name"].iloc[rows]),
            orientation="h",
            marker={"color": colour},
            hovertemplate="%{y}: %{x:,.0f}<extra></extra>",
        )
        for _, rows, colour, _ in _groups(samples)
    ]
    axis = _sample_axis(samples) | {"autorange": "reversed"}
    return figure(bars, title, yaxis=axis, height=HEIGHT, showlegend=False, barmode="overlay")


def correlations(samples: pd.DataFrame, values: np.ndarray) -> go.Figure:
    order = _order(samples)
    names, values = labels(samples["name"].iloc[order]), values[np.ix_(order, order)]
    cells = go.Heatmap(
        z=compact(values),
        zmin=values.min(),
        # The ones on the diagonal would take the colours from all the rest.
        zmax=values[~np.eye(len(values), dtype=bool)].max(initial=values.min() + 1e-9),
        x=names,
        y=names,
        colorscale=[[0, "#f2f5f8"], [1, "#0b5a94"]],
        colorbar={"thickness": 8, "tickfont": {"size": 10}},
        hoverongaps=False,
        hovertemplate="%{x} with %{y}: %{z:.3f}<extra></extra>",
    )
    axis = _sample_axis(samples)
    return figure(
        [cells],
        xaxis=axis | {"tickangle": -90},
        yaxis=axis | {"autorange": "reversed"},
        height=HEIGHT,
    )
