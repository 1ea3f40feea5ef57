"""Evidence on whether the error rate holds."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dashboard.figures.style import BLUE, LINE, ORANGE, SERIES, SYMBOLS, compact, figure

HEIGHT = 260


def imitations(table: pd.DataFrame) -> go.Figure:
    """The true and false genes on each imitation's list, under each rule that was tried."""
    stages = [list(table["stage"]), list(table["imitation"].astype(str))]
    bars = [
        go.Bar(
            x=stages if table["stage"].nunique() > 1 else stages[1],
            y=table[column],
            name=name,
            marker={"color": colour},
            hovertemplate=f"%{{y}} {column}<extra></extra>",
        )
        for column, name, colour in (("true", "True genes", BLUE), ("false", "False genes", ORANGE))
    ]
    most = max(4, int((table["true"] + table["false"]).max()))
    return figure(
        bars,
        "Imitation of your response",
        "Genes selected",
        barmode="stack",
        legend_traceorder="normal",
        height=HEIGHT,
        xaxis={"tickangle": 0, "dtick": 1},
        yaxis={"range": [0, 1.05 * most]},
    )


def shuffles(counts: np.ndarray) -> go.Figure:
    points = go.Scatter(
        x=np.arange(1, len(counts) + 1),
        y=counts,
        mode="markers",
        marker={"color": BLUE, "size": 9},
        hovertemplate="Shuffle %{x}: %{y} genes<extra></extra>",
    )
    top = max(4, int(np.max(counts)))
    return figure(
        [points], "Shuffle", "Genes selected", height=200, yaxis={"range": [-0.1 * top, 1.1 * top]}
    )


def symmetry(table: pd.DataFrame) -> go.Figure:
    sides = (("positive", "Above +t", BLUE, "solid"), ("negative", "Below −t", ORANGE, "dash"))
    lines = [
        go.Scatter(
            x=compact(table["threshold"]),
            y=compact(table[column]),
            name=name,
            mode="lines",
            line={"color": colour, "dash": dash},
        )
        for column, name, colour, dash in sides
    ]
    return figure(lines, "Size t of the statistic", "Genes", height=HEIGHT)


def stability(table: pd.DataFrame) -> go.Figure:
    line = go.Scatter(
        x=table["splits"],
        y=compact(table["jaccard"]),
        customdata=table["selected"],
        mode="lines+markers",
        line={"color": BLUE},
        hovertemplate="%{x} splits: %{customdata} genes, %{y:.0%} overlap<extra></extra>",
    )
    overlap = {"range": [0, 1.05], "tickformat": ".0%"}
    return figure(
        [line], "Splits used", "Overlap with the final list", yaxis=overlap, height=HEIGHT
    )


def rate_curves(table: pd.DataFrame, x: str, rate: str, titles: tuple[str, str]) -> go.Figure:
    """The simulated FDR or power of each method, give or take one standard error."""
    traces = [
        go.Scatter(
            x=compact(rows[x]),
            y=compact(rows[rate]),
            error_y={"array": compact(rows[f"{rate}_se"]), "thickness": 1, "width": 3},
            name=str(method),
            mode="lines+markers",
            line={"color": SERIES[index % len(SERIES)]},
            marker={"symbol": SYMBOLS[index % len(SYMBOLS)], "size": 8},
        )
        for index, (method, rows) in enumerate(table.groupby("method", sort=False))
    ]
    axis = {"tickformat": ".0%", "rangemode": "tozero"}
    if rate == "fdr":
        promise = table.drop_duplicates(x)
        line = {"color": LINE, "dash": "dash"}
        traces.append(
            go.Scatter(x=promise[x], y=promise["q"], name="Promised", mode="lines", line=line)
        )
    return figure(traces, *titles, yaxis=axis, showlegend=True, height=380)
