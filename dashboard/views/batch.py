"""The summary of a batch: every group side by side."""

import streamlit as st

from dashboard.figures.selection import batch_heat_map, dot_plot
from dashboard.messages import said
from dashboard.text import plain
from dashboard.views.charts import chart
from fdrcore.analysis import BatchResult, Result
from fdrcore.explore import marker_dots

MIXED_SCOPES = "Open a group to see whether its list is about these cells or donors in general."
_LEADING = 8


def show(batch: BatchResult) -> None:
    results, first = batch.results, next(iter(batch.results.values()))
    tied = "; ".join(map(", ".join, batch.indistinct))
    st.markdown(_verdict(batch) + f" Not shown to be distinct: {plain(tied)}." * bool(tied))
    dots = marker_dots(batch) if batch.by is None else None
    if dots is not None and len(dots):
        chart(dot_plot(dots), "batch", clickable=True)
        st.caption(
            "Each group's leading genes that go up. Size is the share of the group with the gene; "
            "colour is its mean, against the other groups'. Click a gene to open it."
        )
    elif any(result.names for result in results.values()):
        chart(batch_heat_map(*batch.heatmap()), "batch")
        st.caption(
            "The strongest genes. A dot marks a selected one, and colour its effect. A gap means "
            "that it was not tested there."
        )
    _warnings(batch)
    summary = batch.summary
    rows = {
        "Group": summary["batch"],
        f"{first.analysis.design.experiment.row_noun.capitalize()}s": summary["cells"],
        "Genes selected": summary["selected"],
        "Programmes" if first.analysis.settings.needs.grouped else "Leading genes that go up": [
            *map(_leading, results.values()),
            *[""] * len(batch.skipped),
        ],
    }
    st.dataframe(
        rows, hide_index=True, placeholder="", height="content" if len(summary) <= 15 else 560
    )
    scopes = dict.fromkeys(result.analysis.scope for result in results.values())
    st.caption(plain(next(iter(scopes))) if len(scopes) == 1 else MIXED_SCOPES)
    with st.expander("What holds for each group"):
        for label, result in results.items():
            st.markdown(f"**{plain(label)}:** {plain(result.summary)}")


def _leading(result: Result) -> str:
    if result.analysis.settings.needs.grouped:
        return "; ".join(result.selection.names[:_LEADING])
    table = result.table
    return ", ".join(table["feature"][table["selected"] & (table["effect"] > 0)].head(_LEADING))


def _verdict(batch: BatchResult) -> str:
    found = [result for result in batch.results.values() if result.names]
    if not found:
        return f"None of the {len(batch.results)} groups has a selected gene at this q."
    opening, level = (
        f"{len(found)} of {len(batch.results)} groups have a list.",
        f"{100 * found[0].q:.3g}%",
    )
    if doubted := sum(not result.is_promised for result in found):
        return (
            f"{opening} For {doubted} of them the aim of at most {level} false is not guaranteed: "
            "see what holds for each, below."
        )
    return f"{opening} On average at most {level} of each list, taken alone, is false."


def _warnings(batch: BatchResult) -> None:
    """One box for each kind, in which each text names its groups."""
    kinds: dict[str, dict[str, list[str]]] = {}
    pairs = [
        (label, each)
        for label, result in batch.results.items()
        for each in result.analysis.warnings
    ]
    for label, warning in pairs:
        kinds.setdefault(getattr(warning, "kind", ""), {}).setdefault(said(warning), []).append(
            label
        )
    for label, why in batch.skipped.items():
        kinds.setdefault("skipped", {}).setdefault(f"Skipped. {said(why)}", []).append(label)
    for texts in kinds.values():
        (text, labels), *others = texts.items()
        alike = ", ".join(label for _, more in others for label in more)
        also = f" **Likewise {plain(alike)}**: open each for its own." if alike else ""
        st.warning(f"**{plain(', '.join(labels))}:** {text}{also}", icon=":material/warning:")
