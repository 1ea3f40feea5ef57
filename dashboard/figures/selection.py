"""The gene list as a whole."""

from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dashboard.figures.style import (
    BLUE,
    DIVERGING,
    HEIGHT,
    category_axis,
    compact,
    figure,
    gene_points,
    guide_line,
    labels,
)
from dashboard.text import plot_text

_SPOTS = np.array([110, 50])  # Across and up: about a marker's width each.
_ALWAYS_DRAWN, _LABELLED, _MAX_RANKED = 200, 14, 300


def ranking(
    names: np.ndarray, scores: np.ndarray, selected: np.ndarray, cutoff: float, title: str
) -> go.Figure:
    """The strongest genes in order, to well past the cutoff."""
    shown = min(len(names), max(60, 3 * int(selected.sum())))
    ranks = np.arange(0, shown, -(-shown // _MAX_RANKED))
    points = gene_points(ranks + 1, scores[ranks], [names[at] for at in ranks], selected[ranks])
    lines = [guide_line(y=cutoff, name="Cutoff")] if np.isfinite(cutoff) else []
    x_title = "Rank" if shown == len(names) else f"Rank (the first {shown} of {len(names):,})"
    return figure(
        points,
        x_title,
        title,
        shapes=lines,
        yaxis={"rangemode": "tozero", "exponentformat": "none"},
    )


def count_by_q(curve: pd.DataFrame, q: float) -> go.Figure:
    line = go.Scatter(
        x=compact(curve["q"]),
        y=curve["selected"],
        mode="lines+markers",
        line={"color": BLUE},
        showlegend=False,
        hovertemplate="q = %{x:.2f}: %{y} genes<extra></extra>",
    )
    return figure(
        [line],
        "False discovery rate q",
        "Genes selected",
        shapes=[guide_line(x=q, name="Your q")],
        yaxis={"rangemode": "tozero"},
        showlegend=True,
    )


def volcano(
    table: pd.DataFrame, x: str, evidence: np.ndarray, titles: tuple[str, str]
) -> go.Figure:
    """In the table's order. The leading genes are named."""
    points = np.column_stack([table[x], evidence])
    span = np.nanmax(points, axis=0) - np.nanmin(points, axis=0) + 1e-12
    chosen, names = table["selected"].to_numpy(), table["feature"].to_numpy()
    # One gene for each spot of the plot, which looks the same and redraws at once.
    spots = np.nan_to_num(points / span * _SPOTS).round() @ [1, 1j]
    is_first = ~pd.DataFrame({"spot": spots, "chosen": chosen}).duplicated().to_numpy()
    drawn = np.flatnonzero(is_first | (np.arange(len(points)) < _ALWAYS_DRAWN))
    notes: list[dict[str, Any]] = []
    placed = np.empty((0, 2))
    for gene in np.flatnonzero(chosen)[:_ALWAYS_DRAWN]:
        if (
            len(notes) < _LABELLED
            and (abs(placed - points[gene]) > span * [0.12, 0.09]).any(axis=1).all()
        ):
            placed = np.vstack([placed, points[gene]])
            place = dict(zip("xy", points[gene], strict=True))
            notes.append(
                {
                    **place,
                    "text": plot_text(names[gene]),
                    "showarrow": False,
                    "yshift": 11,
                    "font": {"size": 11},
                }
            )
    traces = gene_points(points[drawn, 0], points[drawn, 1], list(names[drawn]), chosen[drawn])
    return figure(traces, *titles, xaxis={"zeroline": True}, annotations=notes)


def dot_plot(summary: pd.DataFrame) -> go.Figure:
    genes, groups = summary["feature"].unique(), summary["group"].unique()
    dots = go.Scatter(
        x=labels(summary["feature"]),
        y=labels(summary["group"]),
        text=labels(summary["feature"]),
        customdata=compact(summary[["mean", "pct"]]),
        mode="markers",
        marker={
            "size": compact(3 + 14 * np.sqrt(summary["pct"] / 100)),
            "color": compact(summary["scaled_mean"]),
            "colorscale": DIVERGING,
            "cmid": 0,
            "line": {"width": 1, "color": "#7d8590"},
            "opacity": 1,
            "colorbar": {"title": {"text": "Relative mean", "side": "right"}, "thickness": 10},
        },
        hovertemplate="%{text} in %{y}<br>mean %{customdata[0]:.2f}, "
        "detected in %{customdata[1]:.0f}%<extra></extra>",
    )
    return figure(
        [dots],
        xaxis={**category_axis(genes), "tickangle": -60, "range": [-1, len(genes)]},
        yaxis={**category_axis(groups), "range": [len(groups) - 0.5, -0.5]},
        height=max(HEIGHT, 130 + 24 * len(groups)),
    )


def batch_heat_map(effects: pd.DataFrame, selected: pd.DataFrame) -> go.Figure:
    """Genes across and groups down; a dot marks a selected gene. Long names need more height."""
    cells = go.Heatmap(
        z=compact(effects.T),
        x=labels(effects.index),
        y=labels(effects.columns),
        text=np.where(selected.T, "●", ""),
        texttemplate="%{text}",
        textfont={"color": "#111", "size": 10},
        colorscale=DIVERGING,
        zmid=0,
        xgap=1,
        ygap=1,
        hoverongaps=False,
        colorbar={"title": {"text": "Effect", "side": "right"}, "thickness": 10},
        hovertemplate="%{x} in %{y}<br>effect %{z:.2f}<extra></extra>",
    )
    return figure(
        [cells],
        xaxis={**category_axis(effects.index), "tickangle": -60},
        yaxis={**category_axis(effects.columns), "autorange": "reversed", "showgrid": False},
        height=110 + 6 * min(30, max(map(len, effects.index))) + 28 * effects.shape[1],
    )
