"""The statistics of one split."""

from collections.abc import Callable, Sequence

import numpy as np
import plotly.graph_objects as go

from dashboard.figures.style import (
    GREEN,
    GREY,
    ORANGE,
    SMALL,
    Spec,
    compact,
    figure,
    gene_points,
    guide_line,
    spec,
)

BINS_PER_SIDE = 20


def histogram(statistics: np.ndarray, selected: np.ndarray, cutoff: float, noun: str) -> Spec:
    """Binned here, so that the browser gets a few dozen numbers however many genes there are."""
    known = np.isfinite(statistics) & (statistics != 0)
    values, selected = statistics[known], selected[known]
    # A few strong genes would otherwise squeeze all the others into one bar.
    scale = float(np.median(np.abs(values))) if values.size else 1.0
    stretched = np.arcsinh(values / scale)
    reach = 1.001 * np.abs(stretched).max(initial=1.0)
    edges = np.linspace(-reach, reach, 2 * BINS_PER_SIDE + 1)
    centres = compact((edges[1:] + edges[:-1]) / 2)
    reflected = np.histogram(-stretched[values < 0], edges[BINS_PER_SIDE:])[0]
    hover = f"%{{y}} {noun}s<extra></extra>"
    traces = [
        {
            "type": "bar",
            "x": centres,
            "y": np.histogram(stretched[among], edges)[0],
            "name": name,
            "marker": {"color": colour},
            "hovertemplate": hover,
            "showlegend": False,
        }
        for among, name, colour in (
            (~selected, "Not selected", GREY),
            (selected, "Selected", GREEN),
        )
    ]
    tail = {
        "type": "scatter",
        "x": compact(edges[BINS_PER_SIDE:]),
        "y": np.append(reflected, reflected[-1]),
        "name": "Left side, reflected",
        "mode": "lines",
        "line": {"color": ORANGE, "width": 2.5, "shape": "hv"},
        "hovertemplate": hover,
    }
    ticks = _ticks(scale, reach)
    lines = [guide_line("x", np.arcsinh(cutoff / scale), "Cutoff")] if cutoff < np.inf else []
    return spec(
        [*traces, tail],
        "Mirror statistic (stretched near zero)",
        f"{noun.capitalize()}s",
        xaxis={
            "range": [min(stretched.min(initial=0), -1) - edges[1] + edges[0], reach],
            "tickvals": np.arcsinh(ticks / scale),
            "ticktext": [f"{t:g}" for t in ticks],
        },
        shapes=lines,
        barmode="stack",
        bargap=0.08,
        showlegend=True,
        **SMALL,
    )


def _ticks(scale: float, reach: float) -> np.ndarray:
    """Round numbers, about evenly spaced on the stretched axis."""
    spaced = scale * np.sinh(reach * np.array([0.3, 0.6, 0.9]))
    rounded = np.array([float(f"{value:.0e}") for value in spaced])
    return np.unique([*-rounded, 0, *rounded])


def halves(
    pair: np.ndarray,
    names: Sequence[str],
    past_cutoff: np.ndarray,
    f: Callable[[np.ndarray, np.ndarray], np.ndarray],
    cutoff: float,
    titles: tuple[str, str],
) -> go.Figure:
    """T1 against T2, with the curve on which the mirror statistic equals the cutoff."""
    reach = 1.08 * np.abs(pair[np.isfinite(pair)]).max(initial=1.0)
    traces = gene_points(pair[0], pair[1], names, past_cutoff, "Past the cutoff")
    if cutoff < np.inf:
        u, v = boundary(f, cutoff, reach)
        line = go.Scatter(
            x=compact([*u, np.nan, *-u]),
            y=compact([*v, np.nan, *-v]),
            name="Cutoff",
            mode="lines",
            line={"color": ORANGE, "width": 2},
            hoverinfo="skip",
        )
        traces.append(line)
    axis = {"range": [-reach, reach], "zeroline": True}
    return figure(traces, *titles, xaxis=axis, yaxis=axis)


def boundary(
    f: Callable[[np.ndarray, np.ndarray], np.ndarray], cutoff: float, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    """The edge of {f(u, v) >= cutoff} for u, v > 0, by bisection along rays: f is increasing."""
    quarter = np.geomspace(1e-3, np.pi / 4, 60)
    angles = np.concatenate([quarter, np.pi / 2 - quarter[-2::-1]])
    du, dv = np.cos(angles), np.sin(angles)
    inner, outer = np.zeros_like(angles), reach / np.maximum(du, dv)
    crosses = f(outer * du, outer * dv) >= cutoff
    for _ in range(30):
        middle = (inner + outer) / 2
        past = f(middle * du, middle * dv) >= cutoff
        inner, outer = np.where(past, inner, middle), np.where(past, middle, outer)
    u, v = (outer * du)[crosses], (outer * dv)[crosses]
    if not u.size:
        return u, v
    # Past its ends the edge runs beside the axes, where the two estimates change sign.
    return np.r_[reach, u, u[-1]], np.r_[v[0], v, reach]
