"""The study's tables and figures, written into docs/calibration.md."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from benchmarks.study import store
from benchmarks.study.cells import PAPER, Cell
from benchmarks.study.rules import RULES
from fdrcore.glm import METHODS
from fdrcore.simulate.evaluation import summarise

DOCS = Path(__file__).resolve().parents[2] / "docs"
_STRICTER = "FDR at 0.01", "at 0.05"
_LINES = {"mds": ("#0072B2", "o"), "ds": ("#E69F00", "s"), "gm": ("#009E73", "^")}


def write_report(folder: Path, cells: list[Cell]) -> None:
    """Groups that are not complete keep what the docs say of them."""
    parts, incomplete = [], set()
    for cell in cells:
        runs = store.finished(folder, cell)
        if len(runs) < cell.runs:
            incomplete.add(cell.group)
            continue
        summary = summarise(record for records in runs.values() for record in records)
        parts.append(
            summary.assign(group=cell.group, title=cell.title, x=cell.x, without=cell.without)
        )
    if not parts:
        return
    results = pd.concat(parts)
    for group, rows in results[~results["group"].isin(incomplete)].groupby("group"):
        if group in ("correlation", "strength"):
            rows = rows[rows["q"] == 0.1]
            _sweep_figure(rows, str(group)).savefig(DOCS / "images" / f"sweep-{group}.png", dpi=90)
            continue
        rewrite(str(group), _TABLES.get(str(group), _by_design)(rows))
    if incomplete:
        print(f"Not complete, so not rewritten: {', '.join(sorted(incomplete))}")


def rewrite(name: str, table: str) -> None:
    """Put this table between its marks in the docs."""
    page, pattern = DOCS / "calibration.md", rf"(<!-- {name} -->\n).*?(<!-- end -->)"
    text = page.read_text(encoding="utf-8")
    text = re.sub(pattern, rf"\g<1>{table}\n\g<2>", text, count=1, flags=re.DOTALL)
    page.write_text(text, encoding="utf-8")


def _with_error(value: float, error: float) -> str:
    return "-" if pd.isna(value) else f"{value:.3f} ± {error:.3f}"


def _fdr(row: pd.Series, text: str) -> str:
    return f"**{text}**" if row["fdr"] - 2 * row["fdr_se"] > row["q"] else text


def markdown(header: list[str], rows: list[list[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def _stricter(rows: pd.DataFrame) -> list[str]:
    """The FDR at each q below 0.1, from the rows of one design and method."""
    lower = (row for _, row in rows.iterrows() if row["q"] < 0.1)
    return [_fdr(row, f"{row['fdr']:.3f}") for row in lower]


def _by_design(rows: pd.DataFrame) -> str:
    several, lines = (rows.groupby("title")["method"].nunique() > 1).any(), []
    for (title, method), own in rows.groupby(["title", "method"], sort=False):
        row = own.iloc[-1]
        fdr = _fdr(row, _with_error(row["fdr"], row["fdr_se"]))
        power, name = _with_error(row["power"], row["power_se"]), f": `{method}`" * int(several)
        lines.append([f"{title}{name}", str(row["runs"]), fdr, power, *_stricter(own)])
    return markdown(["design", "runs", "FDR", "power", *_STRICTER], lines)


def _by_method(rows: pd.DataFrame) -> str:
    entries = {
        (row["method"], row["title"]): _fdr(row, _with_error(row["fdr"], row["fdr_se"]))
        + f"<br>{_with_error(row['power'], row['power_se'])}<br>{row['runs']} runs"
        for _, row in rows[rows["q"] == 0.1].iterrows()
    }
    titles = list(PAPER.values())
    lines = [
        [f"`{name}`", *(entries.get((name, title), "-") for title in titles)]
        for name in METHODS
        if name != "auto"
    ]
    return markdown(["method", *titles], lines)


def _sweep_figure(rows: pd.DataFrame, axis_name: str) -> Figure:
    designs = list(rows.groupby("title", sort=False))
    figure = Figure(figsize=(10, 5.2), layout="constrained")
    axes = figure.subplots(2, len(designs), sharex="col", sharey="row")
    for (title, design), (top, bottom) in zip(designs, axes.T, strict=True):
        for method, points in design.groupby("method", sort=False):
            colour, marker = _LINES[str(method)]
            for axis, name in ((top, "fdr"), (bottom, "power")):
                values = points["x"], points[name], points[f"{name}_se"]
                axis.errorbar(*values, color=colour, marker=marker, label=str(method), capsize=2)
        top.axhline(0.1, color="0.4", linestyle=":")
        top.set_title(str(title))
        bottom.set(xlabel=axis_name, ylim=(0, 1))
    axes[0, 0].set(ylabel="FDR", ylim=(0, None))
    axes[1, 0].set(ylabel="power")
    axes[0, 0].legend(frameon=False)
    return figure


def _entry(row: pd.Series, *, covered: bool = False) -> str:
    fdr = _fdr(row, f"{row['fdr']:.2f} ± {row['fdr_se']:.2f}")
    shares = ("power", "selected")[: 1 + covered]
    return fdr + "".join(f" / {row[name]:.2f}" for name in shares if pd.notna(row["power"]))


def _beside_peers(rows: pd.DataFrame, *, covered: bool = False) -> str:
    """A column per method, with FDR / power; then the first method's FDR at the stricter q."""
    methods, lines = list(rows["method"].unique()), []
    for title, design in rows.groupby("title", sort=False):
        usual = design[design["q"] == 0.1]
        entries = {row["method"]: _entry(row, covered=covered) for _, row in usual.iterrows()}
        own = [entries.get(name, "-") for name in methods]
        stricter = _stricter(design[design["method"] == methods[0]])
        lines.append([str(title), str(design["runs"].iloc[0]), *own, *stricter])
    return markdown(["design", "runs", *methods, *_STRICTER], lines)


def _by_rule(rows: pd.DataFrame) -> str:
    usual, lines = rows[(rows["q"] == 0.1) & (rows["method"] == "fdrcore")], []
    for name, rule in RULES.items():
        own = usual[usual["title"] == rule.title].set_index("without")
        entries = (_entry(own.loc[each]) for each in ("", name))
        lines.append([name, rule.guards_against, rule.title, *entries])
    return markdown(["rule", "guards against", "design", "with it", "without it"], lines)


_TABLES: dict[str, Callable[[pd.DataFrame], str]] = {
    "paper": _by_method,
    "rules": _by_rule,
    "by_programme": partial(_beside_peers, covered=True),
    **dict.fromkeys(
        ("marginal", "experiments", "bulk", "marginal_donors", "clusters", "screens"), _beside_peers
    ),
    **dict.fromkeys(
        ("amounts", "rare_groups", "factorials", "factorial_cells", "factorial_samples"),
        _beside_peers,
    ),
}
