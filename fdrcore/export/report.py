"""One HTML file with the result and all that is needed to defend it. It loads nothing."""

from base64 import b64encode
from collections.abc import Iterable, Mapping
from html import escape
from importlib.resources import files
from typing import Any

import pandas as pd

from fdrcore.analysis import BatchResult, Result
from fdrcore.export.figures import batch_heatmap, single_panel
from fdrcore.export.methods import methods
from fdrcore.export.panels import panels
from fdrcore.export.provenance import all_warnings, run_facts
from fdrcore.export.reproduce import python_script, shell_command
from fdrcore.export.titles import title
from fdrcore.marginal.columns import effect_columns, effect_name

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_NEAR_MISSES, _BATCH_ROWS = 20, 200
_COLUMNS = (
    *(
        "rank",
        "feature",
        "gene_id",
        "programme",
        "direction",
        "peak",
        "shape",
        "effect",
        "effect_low",
        "effect_high",
        "inclusion_rate",
        "z",
        "q_value",
        "explained_by_factors",
    ),
    *(
        "log2_fold_change",
        "log2_fold_change_low",
        "log2_fold_change_high",
        "auc",
        "pct_case",
        "pct_reference",
        "mean_difference",
        "hazard_ratio",
        "correlation",
    ),
    *("donors_agreeing", "pseudobulk_fdr"),
)


def html_report(result: Result, enrichment_sets: str | None = None) -> str:
    design = result.analysis.design
    kicker = f"{design.n_cells:,} {design.experiment.row_noun}s · q = {result.q:g}"
    body = [*_verdict(result), *_genes(result), *_figures(result)]
    return _page(title(result.analysis), kicker, body + _record(result, enrichment_sets))


def batch_report(batch: BatchResult) -> str:
    """Every label's verdict and list, and under each, folded, how it was made."""
    first, rows = next(iter(batch.results.values())), batch.summary.drop(columns="note")
    body = [
        _tag("p", "The false discovery rate holds within each list, not across them.", "scope"),
        *_table(rows.astype(object).where(rows.notna(), ""), {name: name for name in rows}),
        *(
            _tag("p", f"Not shown to be distinct from each other: {', '.join(labels)}.", "scope")
            for labels in batch.indistinct
        ),
        _image(batch_heatmap(batch, "svg"), "The leading genes in each group"),
        *(
            _tag("p", f"{label} was skipped. {why}", "warning")
            for label, why in batch.skipped.items()
        ),
    ]
    for label, result in batch.results.items():
        body += [_tag("h1", label, "part"), *_verdict(result), *_genes(result, _BATCH_ROWS)]
        body += _folded("Methods and settings", *_record(result))
    return _page(title(batch), f"{len(batch.results)} lists · q = {first.q:g}", body)


def _page(heading: str, kicker: str, body: list[str]) -> str:
    style = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
            _tag("title", heading),
            f"<style>\n{style}</style>\n</head>\n<body>",
            _tag("p", f"fdrcore report · {kicker}", "kicker"),
            _tag("h1", heading),
            *body,
            "</body>\n</html>\n",
        ]
    )


def _verdict(result: Result) -> list[str]:
    return [
        _tag("p", result.summary, "lead"),
        _tag("p", f"{result.analysis.scope} {result.basis}", "scope"),
        f"<p>{escape(result.analysis.model)} Model: {_tag('code', result.analysis.formula)}</p>",
        *(_tag("p", f"Warning: {text}", "warning") for text in all_warnings(result)),
    ]


def _record(result: Result, enrichment_sets: str | None = None) -> list[str]:
    text, references = methods(result, enrichment_sets)
    return [
        _tag("h2", "Methods"),
        _tag("p", text),
        _list(references),
        _tag("h2", "What was done"),
        _list(result.analysis.notes),
        _tag("h2", "Settings and versions"),
        _definitions(run_facts(result)),
        *_reproduction(result),
    ]


def _genes(result: Result, most: int | None = None) -> list[str]:
    """Any selected programmes, then the table of genes."""
    heading = []
    if programmes := dict(result.described_programmes):
        heading += [_tag("h2", "Selected programmes"), _definitions(programmes)]
    if result.names:
        heading.append(_tag("h2", "Selected genes"))
    else:
        heading += [_list(result.advice), _tag("h2", "Top-ranked genes (not selected)")]
    table = result.table.head(len(result.names) or _NEAR_MISSES)[:most]
    if len(table) < len(result.names):
        heading.append(
            _tag("p", f"The first {most} of {len(result.names):,}. The full table has all.", "hint")
        )
    if result.opposed.any():
        table = table.assign(
            direction=table["direction"] + result.opposed.map({True: " *", False: ""})
        )
        heading.append(_tag("p", "* Alone, this gene changes the other way.", "hint"))
    if "donors_agreeing" in table:
        of_all = f" of {table['donors_compared'].iloc[0]}"
        table = table.assign(donors_agreeing=table["donors_agreeing"].astype(str) + of_all)
    design = result.analysis.design
    twins = ["effect"] * result.effect_is_fold_change
    twins += ["inclusion_rate"] * ("z" in table) + ["direction"] * ("shape" in table)
    own = effect_columns(design) if design.experiment.factorial else []
    table = table.filter([*_COLUMNS, *own]).drop(columns=twins, errors="ignore")
    titles = {
        name: name.replace("_", " ").replace("pct", "%").replace("log2 fold change ", "95% ")
        for name in table.columns
    } | {name: name.removeprefix(effect_name(design) + "_").replace("_", " ", 1) for name in own}
    meanings = _definitions({title: result.column_help[name] for name, title in titles.items()})
    return [*heading, *_table(table, titles), *_folded("What the columns mean", meanings)]


def _table(table: pd.DataFrame, titles: Mapping[str, str]) -> list[str]:
    styles = ["number" if column.dtype.kind in "iuf" else "" for _, column in table.items()]

    def row(tag: str, texts: Iterable[str]) -> str:
        cells = (_tag(tag, text, style) for text, style in zip(texts, styles, strict=True))
        return f"<tr>{''.join(cells)}</tr>"

    return [
        f'<div class="scroll"><table><thead>{row("th", titles.values())}</thead><tbody>',
        *(row("td", map(_cell, titles, values)) for values in table.itertuples(index=False)),
        "</tbody></table></div>",
    ]


def _image(svg: bytes, description: str) -> str:
    data = b64encode(svg).decode()
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{data}">'


def _cell(column: str, value: Any) -> str:
    if column == "explained_by_factors":
        return "could be" * value
    if not isinstance(value, float):
        return str(value)
    if pd.isna(value):
        return ""
    if column.startswith("pct"):
        return f"{value:.0f}"
    if column == "inclusion_rate":
        return f"{value:.4f}"
    if column in ("pseudobulk_fdr", "q_value") or abs(value) < 0.01:
        return f"{value:.2g}"
    return f"{value:.2f}"


def _figures(result: Result) -> list[str]:
    parts = [_tag("h2", "Figures"), '<div class="figures">']
    for panel in panels(result):
        parts.append(
            f"<figure{' class=large' * panel.is_large}>"
            f"{_image(single_panel(result, panel), panel.title)}"
            f"<figcaption>{_tag('b', panel.title + '.')} {escape(panel.caption)}</figcaption>"
            "</figure>"
        )
    return [*parts, "</div>"]


def _reproduction(result: Result) -> list[str]:
    if not isinstance(result.f, str):
        return []
    return [
        _tag("h2", "Reproduce this result"),
        _tag("p", "On the command line:", "hint"),
        _tag("pre", shell_command(result)),
        _tag("p", "In Python:", "hint"),
        _tag("pre", python_script(result)),
    ]


def _tag(name: str, text: str, style: str = "") -> str:
    opening = f'{name} class="{style}"' if style else name
    return f"<{opening}>{escape(text)}</{name}>"


def _folded(summary: str, *body: str) -> list[str]:
    return [f"<details>{_tag('summary', summary)}", *body, "</details>"]


def _list(items: Iterable[str]) -> str:
    return f"<ul>{''.join(_tag('li', item) for item in items)}</ul>"


def _definitions(terms: Mapping[str, str]) -> str:
    entries = (_tag("dt", term) + _tag("dd", text) for term, text in terms.items())
    return f"<dl>{''.join(entries)}</dl>"
