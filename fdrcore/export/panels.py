"""The plots of a result, each drawn on the matplotlib axes it is given."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from fdrcore.analysis import Result
from fdrcore.explore import group_summary, selection_curve
from fdrcore.explore.views import shape_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# From the Okabe-Ito palette, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, GREY, INK = "#0072B2", "#D55E00", "#B4B9BF", "#333333"
DIVERGING = "RdBu_r"

_DOT_PLOT_GENES = 25
_LABELLED_GENES = 8


class Panel(NamedTuple):
    title: str
    caption: str
    draw: Callable[["Axes", Result], None]
    is_large: bool = False  # Twice as wide and as high.


def panels(result: Result) -> list[Panel]:
    """The plots that apply to this result."""
    noun = result.analysis.fit.claim.noun
    found = []
    if result.names and "shape" in result.table:
        found.append(
            Panel(
                "Selected genes by shape",
                "The commonest shapes, each with its number of selected genes and the strongest of "
                "them. Colour is the change from the reference. Shapes are not tested.",
                _shape_map,
                is_large=True,
            )
        )
    found += [
        Panel(
            "Evidence by rank",
            f"The strongest {noun}s in order. Those on or above the dashed cutoff are selected.",
            _ranked_scores,
        ),
        Panel(
            "Evidence and change",
            "How much each gene changes on its own, against the evidence for it. "
            "A large change alone does not get a gene selected.",
            _volcano,
        ),
    ]
    if result.analysis.fit.statistics is not None:
        found += [
            Panel(
                "Mirror statistics, a typical split",
                f"{noun.capitalize()}s without effect fall on both sides of zero alike, so the "
                "negative side, reflected, estimates how many beyond the cutoff are false.",
                _mirror_histogram,
            ),
            Panel(
                "The two estimates, first split",
                f"Each {noun}'s effect, estimated twice. Real effects agree, and lie far out along "
                "the diagonal. Colour marks the final list, which uses all splits.",
                _two_estimates,
            ),
        ]
    return [
        *found,
        Panel(
            "Genes selected at each q",
            "How the list grows as a larger share of false genes is accepted.",
            _curve,
        ),
        Panel(
            "Top selected genes" if result.names else "Top-ranked genes (not selected)",
            "Colour is the group's mean, in standard deviations from the overall mean. A dot's "
            "area is the share of cells in which the gene is not zero.",
            _dot_plot,
        ),
    ]


def short(name: str, limit: int = 22) -> str:
    return name if len(name) <= limit else name[: limit - 1] + "…"


def _scatter(axes: "Axes", table: pd.DataFrame, x: np.ndarray, y: np.ndarray) -> None:
    """`x` and `y` follow the rows of `table`."""
    selected, up = table["selected"].to_numpy(), table["effect"].to_numpy() > 0
    for label, mask, colour, marker in (
        ("not selected", ~selected, GREY, "o"),
        ("selected, up", selected & up, VERMILION, "^"),
        ("selected, down", selected & ~up, BLUE, "v"),
    ):
        if mask.any():
            size = 9 if marker == "o" else 20
            axes.scatter(x[mask], y[mask], s=size, c=colour, marker=marker, lw=0, label=label)


def _ranked_scores(axes: "Axes", result: Result) -> None:
    selection = result.selection
    shown = selection.by_score[: max(50, 2 * len(selection.names))]
    ranks = np.arange(1, len(shown) + 1)
    _scatter(axes, selection.table.iloc[shown], ranks, selection.scores[shown])
    if np.isfinite(selection.plain_cutoff):
        axes.axhline(selection.plain_cutoff, color=INK, ls="--", lw=0.8, label="cutoff")
    axes.set(xlabel="Rank", ylabel=selection.applied.rule.score)
    axes.legend()


def _volcano(axes: "Axes", result: Result) -> None:
    table, experiment = result.table, result.analysis.design.experiment
    contrast = short(experiment.contrast, 40)
    if "log2_fold_change" in table:
        change, label = table["log2_fold_change"], f"log2 fold change, {contrast}"
    elif experiment.factorial:
        change, label = table["effect"], f"Effect, {contrast}"
    elif "correlation" in table:
        change, label = table["correlation"], f"Correlation with {short(experiment.response, 40)}"
    else:
        change = table["mean_case"] - table["mean_reference"]
        label = f"Difference in means, {contrast}"
    evidence, evidence_label = result.evidence
    _scatter(axes, table, change.to_numpy(), evidence)
    axes.margins(0.1)
    axes.set(xlabel=label, ylabel=evidence_label)
    _label_points(axes, result.names, np.column_stack([change, evidence]))


def _label_points(axes: "Axes", names: list[str], points: np.ndarray) -> None:
    """Name the strongest genes, skipping any whose label would cover another."""
    room = (np.nanmax(points, axis=0) - np.nanmin(points, axis=0)) * [0.18, 0.06]
    placed: list[np.ndarray] = []
    for name, point in zip(names, points, strict=False):
        if len(placed) < _LABELLED_GENES and all((abs(point - at) > room).any() for at in placed):
            placed.append(point)
            axes.annotate(
                short(name), point, (0, 4), textcoords="offset points", ha="center", fontsize=7
            )


def _mirror_histogram(axes: "Axes", result: Result) -> None:
    fit, cutoffs = result.analysis.fit, result.selection.split_cutoffs
    split = result.selection.typical_split
    mirror = fit.mirror(result.f)[split, fit.mirrored][fit.tested[fit.mirrored]]
    cutoff = np.inf if cutoffs is None else cutoffs[split]
    # A few huge statistics would squeeze the part where the cutoff is decided into one bar.
    decisive = max(-mirror.min(initial=0), cutoff if np.isfinite(cutoff) else 0)
    reach = 1.5 * decisive or mirror.max(initial=0) or 1
    edges = np.linspace(-reach, reach, 51).tolist()
    axes.hist(mirror.clip(-reach, reach), edges, color=GREY, label=f"all {fit.mirrored_noun}s")
    reflected = -mirror[mirror < 0]
    axes.hist(reflected, edges[25:], histtype="step", color=BLUE, label="negative side, reflected")
    if np.isfinite(cutoff):
        axes.axvline(cutoff, color=INK, ls="--", lw=0.8, label="cutoff")
    axes.set_yscale("symlog", linthresh=1, linscale=0.3)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.set_ylim(0, 8 * axes.get_ylim()[1])
    axes.set(
        xlabel="Mirror statistic (the last bar holds all larger ones)",
        ylabel=f"{fit.mirrored_noun.capitalize()}s",
    )
    axes.legend(loc="upper left")


def _two_estimates(axes: "Axes", result: Result) -> None:
    statistics = result.analysis.fit.statistics
    assert statistics is not None
    first, second = statistics[0]
    axes.axhline(0, color=GREY, lw=0.5, zorder=0)
    axes.axvline(0, color=GREY, lw=0.5, zorder=0)
    _scatter(axes, result.selection.table, first, second)
    axes.set(xlabel="First estimate (T1)", ylabel="Second estimate (T2)")


def _curve(axes: "Axes", result: Result) -> None:
    curve = selection_curve(result.analysis, result.f, result.offset)
    chosen = pd.DataFrame({"q": [result.q], "selected": [len(result.names)]})
    curve = pd.concat([curve, chosen]).sort_values("q")
    axes.plot(curve["q"], curve["selected"], color=BLUE, lw=1.2)
    axes.plot(result.q, len(result.names), "o", color=VERMILION, label=f"q = {result.q:g}")
    axes.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.set(xlabel="Target false discovery rate q", ylabel="Genes selected")
    axes.legend(loc="upper left")


def _dot_plot(axes: "Axes", result: Result) -> None:
    names = (result.names or list(result.table["feature"]))[:_DOT_PLOT_GENES]
    summary = group_summary(result.analysis.design, names)
    rows, groups = pd.factorize(summary["group"])
    limit = max(summary["scaled_mean"].abs().max(), 0.1)
    dots = axes.scatter(
        np.tile(np.arange(len(names)), len(groups)),
        rows,
        s=0.6 * summary["pct"],
        c=summary["scaled_mean"],
        cmap=DIVERGING,
        vmin=-limit,
        vmax=limit,
        edgecolors=INK,
        linewidths=0.3,
    )
    axes.set_xticks(range(len(names)), [short(name, 16) for name in names], rotation=90, fontsize=7)
    axes.set_yticks(range(len(groups)), [short(group, 16) for group in groups])
    axes.set(ylim=(-0.7, len(groups) - 0.3), xlim=(-1, len(names)))
    axes.figure.colorbar(dots, ax=axes, label="Scaled mean", location="top", shrink=0.5, aspect=25)


def _shape_map(axes: "Axes", result: Result) -> None:
    effects, table = shape_table(result), result.table
    (rows, columns), values = effects.shape, effects.to_numpy()
    limit = max(np.quantile(np.abs(np.nan_to_num(values)), 0.97), 1e-9)
    mesh = axes.pcolormesh(values, cmap=DIVERGING, vmin=-limit, vmax=limit)
    shapes, genes = (effects.index.get_level_values(level) for level in (0, 1))
    axes.set_xticks(np.arange(columns) + 0.5, map(short, effects.columns), rotation=45, ha="right")
    axes.set_yticks(np.arange(rows) + 0.5, map(short, genes), fontsize=6)
    starts = np.flatnonzero(~shapes.duplicated())
    axes.hlines(starts[1:], 0, columns, color=INK, lw=0.6)
    sizes = table["shape"][table["selected"]].value_counts()
    side = axes.secondary_yaxis("right")
    names = [f"{short(shape, 45)} ({sizes[shape]:,})" for shape in shapes[starts]]
    side.set_yticks((starts + np.r_[starts[1:], rows]) / 2, names, fontsize=7)
    axes.set(facecolor=GREY, ylim=(rows, 0))
    label = "log2 fold change" if "log2_fold_change" in table else "Effect"
    axes.figure.colorbar(mesh, ax=axes, label=label, location="top", shrink=0.4, extend="both")
