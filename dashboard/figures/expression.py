"""Several genes side by side, in groups or samples."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dashboard.figures.style import (
    DIVERGING,
    HEIGHT,
    LINE,
    TIGHT,
    category_axis,
    colour_bar,
    compact,
    figure,
    labels,
    line_across,
)

_MOST_NAMED, _MOST_ABOVE = 16, 4  # Columns; and groups whose names fit above them.
_SMALL_TEXT = {"size": 10}


def heat_map(values: pd.DataFrame, kinds: pd.Series, title: str) -> go.Figure:
    """Genes by (group, unit). Lines part the groups, and the genes of different `kinds`."""
    groups, units = (np.array(labels(values.columns.get_level_values(at))) for at in (0, 1))
    columns = [f"{group} {unit}" for group, unit in zip(groups, units, strict=True)]
    rows = zip(labels(values.index), labels(kinds), strict=True)
    cells = go.Heatmap(
        z=compact(values),
        customdata=[[f"{gene} ({kind})<br>{column}" for column in columns] for gene, kind in rows],
        colorscale=DIVERGING,
        zmin=-2,
        zmax=2,
        hoverongaps=False,
        colorbar={"thickness": 8, "len": 0.4, "tickvals": [-2, 0, 2], "tickfont": _SMALL_TEXT},
        hovertemplate="%{customdata}<br>%{z:.1f} standard deviations<extra></extra>",
    )
    (across, centres), (down, _) = _runs(groups), _runs(kinds.to_numpy())
    lines = [line_across("x", at, width=1) for at in across]
    lines += [line_across("y", at, width=1) for at in down]
    ticks, above, angle = centres, [], None
    if all(units) and len(units) <= _MOST_NAMED and len(centres) <= _MOST_ABOVE:
        place = {"y": 1, "yref": "paper", "yanchor": "bottom", "showarrow": False}
        above = [{"x": at, "text": name, **place} for at, name in centres.items()]
        ticks, angle = dict(enumerate(units)), -60
    genes = {"tickvals": list(range(len(values))), "ticktext": labels(values.index)}
    bare = {"showgrid": False, "zeroline": False, "tickfont": _SMALL_TEXT}
    return figure(
        [cells],
        "" if above else title,
        xaxis={
            "tickvals": list(ticks),
            "ticktext": list(ticks.values()),
            "tickangle": angle,
            **bare,
        },
        yaxis={**genes, "autorange": "reversed", **bare},
        shapes=lines,
        annotations=above,
        margin=TIGHT | {"t": 22 if above else 4},
    )


def _runs(values: np.ndarray) -> tuple[list[float], dict[float, str]]:
    """Where equal neighbours end, and the middle of each such run."""
    starts = np.flatnonzero(np.r_[True, values[1:] != values[:-1]])
    middles = (starts + np.r_[starts[1:], len(values)] - 1) / 2
    return (starts[1:] - 0.5).tolist(), dict(zip(middles.tolist(), values[starts], strict=True))


def dot_plot(summary: pd.DataFrame, *, genes_down: bool = False) -> go.Figure:
    genes, groups = summary["feature"].unique(), summary["group"].unique()
    dots = go.Scatter(
        x=labels(summary["feature"]),
        y=labels(summary["group"]),
        text=labels(summary["feature"]),
        customdata=compact(summary[["mean", "pct"]]),
        mode="markers",
        marker={
            "size": compact(2 + (12 if genes_down else 15) * np.sqrt(summary["pct"] / 100)),
            "color": compact(summary["scaled_mean"]),
            "colorscale": DIVERGING,
            "cmid": 0,
            "line": {"width": 1, "color": LINE},
            "opacity": 1,
            "colorbar": colour_bar("Relative mean"),
        },
        hovertemplate="%{text} in %{y}<br>mean %{customdata[0]:.2f}, "
        "detected in %{customdata[1]:.0f}%<extra></extra>",
    )
    if genes_down:
        dots.update(x=dots.y, y=dots.x, hovertemplate=dots.hovertemplate.replace("%{y}", "%{x}"))
        rows = {"range": [len(genes) - 0.5, -0.7], "tickfont": _SMALL_TEXT}
        return figure(
            [dots],
            xaxis={**category_axis(groups), "range": [-0.7, len(groups) - 0.3]},
            yaxis=category_axis(genes) | rows,
            margin=TIGHT,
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
        colorbar=colour_bar("Effect"),
        hovertemplate="%{x} in %{y}<br>effect %{z:.2f}<extra></extra>",
    )
    return figure(
        [cells],
        xaxis={**category_axis(effects.index), "tickangle": -60},
        yaxis={**category_axis(effects.columns), "autorange": "reversed", "showgrid": False},
        height=110 + 6 * min(30, max(map(len, effects.index))) + 28 * effects.shape[1],
    )
