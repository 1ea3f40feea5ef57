"""One look for all figures. The colours follow Okabe and Ito, and read on light and dark."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal

import numpy as np
import plotly.graph_objects as go
from numpy.typing import ArrayLike

from dashboard.text import plot_text

# A figure or a trace as plain values, for those that follow q: plotly's classes take longer to
# check one than the browser takes to draw it.
Spec = dict[str, Any]

BLUE = "#1a7fc1"
ORANGE = "#e08a00"
GREY = "#98a1ab"
GREEN = "#009e73"  # Selected, where blue would say "down".
RED = "#d55e00"
LINE = "#7d8590"
SERIES = [BLUE, ORANGE, GREEN, "#cc79a7", "#56b4e9", RED, GREY]
SYMBOLS = ["circle", "square", "diamond", "triangle-up", "x", "star", "cross", "triangle-down"]
DIVERGING = [[0, BLUE], [0.5, "#e4e4e4"], [1, RED]]
HEIGHT = 330
_LARGEST_PLOTTED = 1e9
# As a trace's `meta`: its points are all alike, so live_chart.js may draw them as one.
_DOTS = "dots"
BARE = {"showticklabels": False, "showgrid": False, "zeroline": False}  # The axis of a map.
TIGHT = {"l": 4, "r": 4, "t": 4, "b": 4}
# For a plot that shares a column with another.
SMALL: dict[str, Any] = {
    "margin": TIGHT | {"t": 20},
    "legend": {
        "orientation": "h",
        "x": 1,
        "xanchor": "right",
        "y": 1,
        "yanchor": "bottom",
        "font": {"size": 11},
        "itemwidth": 30,
    },
}


def figure(traces: Sequence[Any], x: str = "", y: str = "", **layout: Any) -> go.Figure:
    return go.Figure(spec(traces, x, y, **layout))


def spec(traces: Sequence[Any], x: str = "", y: str = "", **layout: Any) -> Spec:
    """Axis titles are escaped here. `xaxis` and `yaxis` add to the axes."""
    for name, title in (("xaxis", x), ("yaxis", y)):
        heading = {"text": plot_text(title), "standoff": 6, "font": {"size": 12}}
        layout[name] = {"title": heading, **layout.get(name, {})}
    defaults = {
        "height": HEIGHT,
        "margin": {"l": 10, "r": 10, "t": 30, "b": 10},
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom"},
        "hovermode": "closest",
    }
    return {"data": list(traces), "layout": defaults | layout}


def labels(values: Iterable[object]) -> list[str]:
    texts = list(map(str, values))
    whole = "".join(texts)  # Mostly none needs escaping, and one look shows that.
    return texts if plot_text(whole) == whole else list(map(plot_text, texts))


def category_axis(values: Iterable[object]) -> dict[str, Any]:
    """An axis that keeps this order, and does not take labels for numbers or dates."""
    return {"type": "category", "categoryarray": labels(values), "dtick": 1}


def compact(values: ArrayLike) -> np.ndarray:
    return np.asarray(values, dtype=np.float32)


def within_reach(values: np.ndarray, title: str) -> tuple[np.ndarray, str]:
    """Values and their title for an axis: in logs, if a steep f takes them out of reach."""
    if np.abs(values[np.isfinite(values)]).max(initial=0) < _LARGEST_PLOTTED:
        return values, title
    return np.sign(values) * np.log10(1 + np.abs(values)), f"{title} (log10)"


def colour_bar(title: str) -> Spec:
    return {"title": {"text": plot_text(title), "side": "right"}, "thickness": 10}


def line_across(axis: Literal["x", "y"], at: float, **look: Any) -> Spec:
    """A shape that crosses the whole plot where `axis` has the value `at`."""
    other = "y" if axis == "x" else "x"
    ends = {f"{axis}0": at, f"{axis}1": at, f"{other}0": 0, f"{other}1": 1, f"{other}ref": "paper"}
    return {"type": "line", "line": {"color": LINE, **look}, **ends}


def guide_line(axis: Literal["x", "y"], at: float, name: str) -> Spec:
    """A dashed line across the plot, named in the legend."""
    return line_across(axis, at, width=2, dash="dash") | {"name": name, "showlegend": True}


def gene_dots(x: ArrayLike, y: ArrayLike, names: Iterable[str], name: str, **marker: Any) -> Spec:
    """A trace of genes that look alike. A point's text names the gene that was clicked."""
    return {
        "type": "scatter",
        "x": compact(x),
        "y": compact(y),
        "text": labels(names),
        "name": name,
        "mode": "markers",
        "meta": _DOTS,
        "marker": marker,
        "hovertemplate": "%{text}<br>%{x:.3~g}, %{y:.3~g}<extra></extra>",
    }


def gene_points(
    x: ArrayLike,
    y: ArrayLike,
    names: ArrayLike,
    chosen: np.ndarray,
    name: str = "Selected",
    size: int = 7,
) -> list[Spec]:
    """Genes as points, the chosen ones on top."""
    x, y, text = compact(x), compact(y), np.asarray(names, dtype=object)
    kinds = ((~chosen, "Others", GREY, 5), (chosen, name, GREEN, size if chosen.sum() < 200 else 5))
    return [
        gene_dots(x[part], y[part], text[part], label, color=colour, size=width, opacity=0.8)
        | {"showlegend": label == name}
        for part, label, colour, width in kinds
    ]
