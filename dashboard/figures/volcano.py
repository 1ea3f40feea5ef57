"""Every gene as a point, with the leading ones named: the volcano and the MA plot."""

from typing import Any

import numpy as np
import pandas as pd

from dashboard.figures.style import (
    BLUE,
    GREY,
    LINE,
    RED,
    SMALL,
    Spec,
    compact,
    gene_dots,
    labels,
    line_across,
    spec,
)

# The least room that the points get, in pixels. Names that fit there fit any larger plot.
ROOM = np.array([340.0, 320.0])
NAME_HEIGHT, LETTER_WIDTH = 14.0, 7.2
_SPOTS = 150  # Across and up. A spot is smaller than a point, even in a large plot.
_NAMED, _MOST_COVERED = 8, 2  # Genes in each direction; and points under a name.
_ANGLES = np.radians([90, 0, 180, 45, 135, -45, -135, -90, 22, 158, -22, -158])
_GAPS = (4, 12, 22, 34, 48)
_ALONG = np.linspace(0.2, 1, 5)[:, None]  # A line from a point to its name crosses no other name.


def genes(
    table: pd.DataFrame,
    x: np.ndarray,
    y: np.ndarray,
    titles: tuple[str, str],
    *,
    x_limit: float = 0.0,
    y_limit: float = 0.0,
) -> Spec:
    """In the table's order. The limits are a least change, drawn on both sides of zero."""
    points = np.column_stack([x, y])
    known = np.isfinite(points).all(axis=1)
    points = points[known]
    low, high = (points.min(axis=0), points.max(axis=0)) if len(points) else np.zeros((2, 2))
    margin = np.where(high > low, high - low, 1.0) * [0.07, 0.05]
    low, high = low - margin, high + margin
    shares = (points - low) / (high - low)
    ways = (np.sign(table["effect"]) * table["selected"]).to_numpy()[known]
    names = table["feature"].to_numpy()[known]

    # Points are solid, so one that shares its spot with another of its colour is hidden anyway.
    spots = (shares * _SPOTS).astype(int) @ [1, _SPOTS]
    drawn = ~pd.Series(3 * spots + ways).duplicated().to_numpy()
    leading = np.sort(np.concatenate([np.flatnonzero(ways == way)[:_NAMED] for way in (1, -1)]))
    drawn[leading] = True
    size = 5 if len(points) > 1000 else 7
    traces = []
    for way, name, colour in ((0, "Not selected", GREY), (-1, "Down", BLUE), (1, "Up", RED)):
        part = drawn & (ways == way)
        traces.append(
            gene_dots(points[part, 0], points[part, 1], names[part], name, color=colour, size=size)
        )
    # By spots, which no q changes, so that the names stay where they are.
    taken = (np.column_stack(np.divmod(np.unique(spots[drawn]), _SPOTS)[::-1]) + 0.5) / _SPOTS
    placed = place_names(shares[leading] * ROOM, list(names[leading]), taken * ROOM)
    limits = [line_across("x", at, width=1, dash="dot") for at in {-x_limit, x_limit} if at]
    limits += [line_across("y", at, width=1, dash="dot") for at in {-y_limit, y_limit} if at]
    return spec(
        [*traces, *_names(placed, low, (high - low) / ROOM)],
        *titles,
        xaxis={"range": [low[0], high[0]], "zeroline": True},
        yaxis={"range": [low[1], high[1]], "zeroline": True},
        shapes=limits,
        **SMALL,
    )


def place_names(points: np.ndarray, names: list[str], others: np.ndarray) -> pd.DataFrame:
    """A free box for each name, near its point and over few others. One without is left out.

    All is in pixels: the box's `centre` and `half` of its size, its `point`, and its own `edge`.
    """
    rows: list[tuple[Any, ...]] = []
    ways = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
    gaps = np.repeat(_GAPS, len(ways))[:, None]
    ways = np.tile(ways, (len(_GAPS), 1))
    for point, name in zip(points, names, strict=True):
        half = np.array([LETTER_WIDTH * len(name) + 4, NAME_HEIGHT]) / 2
        edges = point + gaps * ways
        centres = edges + half * ways / np.abs(ways).max(axis=1, keepdims=True)
        free = ((centres >= half) & (centres <= ROOM - half)).all(axis=1)
        free &= ~_within(centres[:, None] - points, half + 2).any(axis=1)
        if rows:  # Names by candidates, and then by points along a line.
            centre, its_half, its_point, its_edge = (
                np.array(each)[:, None] for each in list(zip(*rows, strict=True))[1:]
            )
            lines = point + _ALONG[:, None, None] * (edges - point)
            its_lines = its_point + _ALONG[:, None, None] * (its_edge - its_point)
            free &= ~_within(centres - centre, half + its_half).any(axis=0)
            free &= ~_within(lines - centre, its_half).any(axis=(0, 1))
            free &= ~_within(centres - its_lines, half).any(axis=(0, 1))
        near = others[_within(others - point, 2 * half + _GAPS[-1] + 2)]
        covered = _within(centres[:, None] - near, half + 1).sum(axis=1)
        if (free := free & (covered <= _MOST_COVERED)).any():
            best = np.argmin(np.where(free, 25 * covered + gaps[:, 0], np.inf))
            rows.append((name, centres[best], half, point, edges[best]))
    return pd.DataFrame(rows, columns=["name", "centre", "half", "point", "edge"])


def _within(offsets: np.ndarray, half: np.ndarray) -> np.ndarray:
    return (np.abs(offsets[..., 0]) < half[..., 0]) & (np.abs(offsets[..., 1]) < half[..., 1])


def _names(placed: pd.DataFrame, origin: np.ndarray, pixel: np.ndarray) -> list[Spec]:
    if placed.empty:
        return []
    centres, points, edges = (
        origin + pixel * np.stack(placed[name]) for name in ("centre", "point", "edge")
    )
    lines = np.stack([points, edges, np.full_like(points, np.nan)], axis=1).reshape(-1, 2)
    quiet: dict[str, Any] = {"hoverinfo": "skip", "showlegend": False}
    return [
        dict(
            type="scatter",
            x=compact(lines[:, 0]),
            y=compact(lines[:, 1]),
            mode="lines",
            line={"color": LINE, "width": 0.8},
            **quiet,
        ),
        dict(
            type="scatter",
            x=compact(centres[:, 0]),
            y=compact(centres[:, 1]),
            text=labels(placed["name"]),
            mode="text",
            textfont={"size": 11, "weight": 600},
            **quiet,
        ),
    ]
