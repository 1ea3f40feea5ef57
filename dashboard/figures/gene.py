"""One gene or programme: its values cell by cell, and the survival that goes with them."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dashboard.figures.style import (
    BARE,
    BLUE,
    GREY,
    RED,
    SERIES,
    category_axis,
    colour_bar,
    compact,
    figure,
    labels,
)
from dashboard.text import plot_text

FEW_POINTS = 30  # In the largest group.
SURVIVAL_CAPTION = (
    "Cut at the gene's median; a tick is a censored patient. A gene that was picked from many "
    "parts these curves more than it would in new patients."
)


def by_group(cells: pd.DataFrame, groups: Sequence[str], title: str) -> go.Figure:
    """Violins, or each point where they are few. A group with one value is a line at it."""
    traces = []
    for group, colour in zip(groups, cycle(SERIES)):
        values = cells.loc[cells["group"] == group, "value"]
        look = {
            "name": plot_text(group),
            "line": {"color": colour, "width": 1.5},
            "hoverinfo": "skip",
        }
        if cells["group"].value_counts().max() <= FEW_POINTS:
            points = {
                "boxpoints": "all",
                "pointpos": 0,
                "jitter": 0.5,
                "fillcolor": "rgba(0,0,0,0)",
            }
            look |= {"line": {"width": 0}, "hoverinfo": "text", "hoveron": "points"}
            marker, names = {"color": colour, "size": 9}, labels(values.index)
            traces.append(go.Box(y=compact(values), text=names, marker=marker, **points, **look))
        elif values.nunique() < 2:
            traces.append(go.Box(y=compact(values.head(1)), **look))
        else:
            bandwidth = float(cells["value"].max() - cells["value"].min()) / 25
            shape = {"meanline": {"visible": True}, "spanmode": "hard", "points": False}
            traces.append(go.Violin(y=compact(values), bandwidth=bandwidth, **shape, **look))
    return figure(traces, y=title, xaxis=category_axis(groups), showlegend=False)


def by_response(cells: pd.DataFrame, response: str, title: str) -> go.Figure:
    points = go.Scatter(
        x=compact(cells["value"]),
        y=compact(cells["y"]),
        mode="markers",
        marker={"color": BLUE, "size": 5, "opacity": 0.5},
        hoverinfo="skip",
    )
    return figure([points], title, response)


def survival(table: pd.DataFrame, time: str) -> go.Figure:
    """Kaplan-Meier curves."""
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


def by_donor(means: pd.DataFrame, groups: tuple[str, ...] | None, title: str) -> go.Figure:
    looks = zip(cycle(SERIES), cycle(("circle", "diamond", "square")))
    parts = [(name, means[means["group"] == name]) for name in groups] if groups else [("", means)]
    traces = [
        go.Scatter(
            x=labels(part["donor"]),
            y=compact(part["mean"]),
            customdata=part["cells"],
            name=plot_text(name),
            mode="markers",
            marker={"color": colour, "symbol": symbol, "size": 11},
            hovertemplate="%{x}: %{y:.2f} in %{customdata} cells<extra></extra>",
        )
        for (name, part), (colour, symbol) in zip(parts, looks, strict=False)
    ]
    donors = {"type": "category", "categoryarray": labels(means["donor"].unique())}
    return figure(traces, "Donor", f"Mean {title}", xaxis=donors)


def on_embedding(cells: pd.DataFrame, embedding: str) -> go.Figure:
    ordered = cells.sort_values("value")
    points = go.Scatter(
        x=compact(ordered["embedding_1"]),
        y=compact(ordered["embedding_2"]),
        mode="markers",
        marker={
            "color": compact(ordered["value"]),
            "colorscale": [[0, GREY], [0.5, "#7b5cc4"], [1, "#f07000"]],
            "size": 11 if len(cells) < 100 else 5 if len(cells) < 1500 else 3,
            "colorbar": colour_bar("Expression"),
        },
        hoverinfo="skip",
    )
    return figure([points], f"{embedding} 1", f"{embedding} 2", xaxis=BARE, yaxis=BARE)


def correlations(table: pd.DataFrame) -> go.Figure:
    names = labels(table["feature"])
    bars = go.Bar(
        x=compact(table["correlation"]),
        y=names,
        text=names,
        textposition="none",
        orientation="h",
        marker={"color": BLUE},
        hovertemplate="%{text}: %{x:.2f}<extra></extra>",
    )
    genes = {**category_axis(table["feature"]), "autorange": "reversed"}
    return figure([bars], "Correlation", yaxis=genes)
