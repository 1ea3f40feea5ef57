"""Vector figures, drawn without pyplot so that they need no screen and any thread can ask."""

import io
import re
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from fdrcore.analysis import BatchResult, Result
from fdrcore.export.panels import DIVERGING, INK, Panel, panels, short

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PANEL_INCHES = (4.2, 3.2)
_STYLE: Any = {
    "font.size": 8.5,
    "font.sans-serif": ["DejaVu Sans", "Arial", "Helvetica"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "text.parse_math": False,  # A gene called $x$ is not a formula.
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "svg.fonttype": "none",  # Text stays editable in Illustrator and Inkscape.
    "svg.hashsalt": "fdrcore",
    "pdf.fonttype": 42,
}
# A name can hold characters that XML forbids, even as escapes.
_NOT_XML = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]|\xef\xbf[\xbe\xbf]")
# matplotlib's settings and font cache belong to the whole process.
_LOCK = threading.Lock()


def overview(result: Result, kind: str) -> bytes:
    """All plots of a result on one page, as "svg" or "pdf"."""
    shown = panels(result)
    large = sum(panel.is_large for panel in shown)  # Those come first.
    rows = 2 * large + (len(shown) - large) // 2

    def draw(figure: "Figure") -> None:
        grid = figure.add_gridspec(rows, 2)
        places = [grid[2 * at : 2 * at + 2, :] for at in range(large)]
        places += [grid[at] for at in range(4 * large, 2 * rows)]
        for place, panel in zip(places, shown, strict=True):
            part = figure.add_subfigure(place)
            part.suptitle(panel.title, x=0.03, ha="left", fontweight="bold")
            panel.draw(part.subplots(), result)

    return _render(draw, (2 * _PANEL_INCHES[0], rows * _PANEL_INCHES[1]), kind)


def single_panel(result: Result, panel: Panel) -> bytes:
    width, height = (inches * (1 + panel.is_large) for inches in _PANEL_INCHES)
    return _render(lambda figure: panel.draw(figure.subplots(), result), (width, height), "svg")


def batch_heatmap(batch: BatchResult, kind: str) -> bytes:
    effects, selected = batch.heatmap()
    rows, columns = effects.shape

    def draw(figure: "Figure") -> None:
        if not rows:
            figure.text(0.5, 0.5, "No gene is selected in any part of the batch.", ha="center")
            return
        axes = figure.subplots()
        limit = np.nanmax(np.abs(effects.to_numpy()))
        mesh = axes.pcolormesh(effects.to_numpy(), cmap=DIVERGING, vmin=-limit, vmax=limit)
        y, x = np.nonzero(selected.to_numpy())
        axes.scatter(x + 0.5, y + 0.5, s=14, c=INK, edgecolors="white", linewidths=0.5)
        axes.set_xticks(np.arange(columns) + 0.5, map(short, effects.columns), rotation=90)
        axes.set_yticks(np.arange(rows) + 0.5, map(short, effects.index), fontsize=7)
        axes.set(facecolor="#B4B9BF", ylim=(rows, 0))
        figure.suptitle("Dot: selected. Grey: not tested.", fontsize=8.5)
        figure.colorbar(mesh, ax=axes, label="Effect", shrink=0.5)

    return _render(draw, (3 + 0.35 * columns, 2.5 + 0.14 * rows), kind)


def _render(draw: Callable[["Figure"], None], inches: tuple[float, float], kind: str) -> bytes:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    file = io.BytesIO()
    with _LOCK, rc_context(_STYLE):
        figure = Figure(figsize=inches, layout="constrained")
        draw(figure)
        figure.savefig(file, format=kind, metadata={"Creator": "fdrcore"})
    return _NOT_XML.sub("\ufffd".encode(), file.getvalue()) if kind == "svg" else file.getvalue()
