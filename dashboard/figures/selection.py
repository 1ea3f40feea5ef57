"""The gene list as a whole."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dashboard.figures.style import (
    BLUE,
    SMALL,
    Spec,
    compact,
    figure,
    gene_points,
    guide_line,
    spec,
    within_reach,
)

_MAX_RANKED = 200


def ranking(
    names: np.ndarray, scores: np.ndarray, selected: np.ndarray, cutoff: float, title: str
) -> Spec:
    """The strongest genes in order, to well past the cutoff."""
    scaled, title = within_reach(np.append(scores, cutoff), title)
    scores, cutoff = scaled[:-1], scaled[-1]
    shown = min(len(names), max(60, 2 * int(selected.sum())))
    ranks = np.arange(0, shown, -(-shown // _MAX_RANKED))
    points = gene_points(ranks + 1, scores[ranks], names[ranks], selected[ranks], size=5)
    lines = [guide_line("y", cutoff, "Cutoff")] if np.isfinite(cutoff) else []
    x_title = "Rank" if shown == len(names) else f"Rank (the first {shown:,} of {len(names):,})"
    return spec(
        points,
        x_title,
        title,
        shapes=lines,
        yaxis={"rangemode": "tozero", "exponentformat": "none"},
        **SMALL,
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
        shapes=[guide_line("x", q, "Your q")],
        yaxis={"rangemode": "tozero"},
        showlegend=True,
    )
