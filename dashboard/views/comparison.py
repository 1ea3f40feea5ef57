"""The Compare page: the list on show, beside that of another run or of other methods."""

import pandas as pd
import streamlit as st

from dashboard import state, widgets
from dashboard.figures import comparison as figures
from dashboard.messages import said
from dashboard.text import plain
from dashboard.views import current, table
from dashboard.views.charts import chart
from dashboard.views.current import Shown
from fdrcore.analysis import Batch
from fdrcore.explore import Comparison, compare_methods, sample_compared
from fdrcore.export import title
from fdrcore.glm import METHODS

LABELS = {name: choice.label for name, choice in METHODS.items()}
LABELS["wilcoxon"] = "Wilcoxon test (scanpy)"


def with_another_run(shown: Shown) -> None:
    visitor, others = state.visitor(), {}
    for number, run in enumerate(visitor.runs, 1):
        parts = run.answer.analyses if isinstance(run.answer, Batch) else {"": run.answer}
        for group, analysis in parts.items():
            if (run, group) != (shown.run, shown.group or ""):
                others[f"{number}. {title(analysis)}"] = analysis
    if not others:
        return
    st.subheader("With another run", anchor=False)
    name = widgets.Kept(visitor.view).selectbox(
        "Against", "other_run", options=others, default=[*others][-1]
    )
    other = others[name].beyond(shown.fold) if current.has_folds(others[name]) else others[name]
    mine, theirs = shown.result(), other.select(*current.rule())
    own, other_names = set(mine.names), set(theirs.names)
    st.markdown(
        f"Genes in both lists: **{len(own & other_names):,}**. Only in this one: "
        f"**{len(own - other_names):,}**. Only in the other: **{len(other_names - own):,}**."
    )
    rows = pd.DataFrame({"feature": list(dict.fromkeys(mine.names + theirs.names))})
    for heading, result in (("This list", mine), ("The other", theirs)):
        found = result.table.set_index("feature")
        marks = ("✓ " + found["direction"]).where(found["selected"], "no")
        rows[heading] = rows["feature"].map(marks).fillna("not tested")
    table.clickable(rows, {"feature": "Gene"}, "both_runs", 250)


def run(shown: Shown) -> Comparison | None:
    analysis = shown.analysis
    has_two_groups = analysis.design.experiment.has_two_groups
    others = [
        name
        for name in (*analysis.settings.needs.methods, *["wilcoxon"] * has_two_groups)
        if name not in ("auto", analysis.settings.method)
    ]
    methods = widgets.Kept(state.visitor().view).multiselect(
        "Methods to set beside yours",
        "compared",
        options=others,
        format_func=LABELS.get,
        default=[name for name in ("bh_debiased", "wilcoxon") if name in others] or others[-1:],
        help="The Guide says what each one does.",
    )
    if sample := sample_compared(analysis, methods):
        st.caption(f"This analysis keeps {sample}, so each method will run on those, yours too.")
    elif not analysis.design.has_all_cells:
        rows = f"{analysis.design.n_cells:,} {analysis.design.experiment.row_noun}s"
        st.caption(f"These methods share your run's estimates, so they compare on all {rows}.")
    return widgets.on_demand(
        "compare",
        "Compare",
        (shown, methods),
        lambda job: compare_methods(analysis, tuple(methods), progress=job.progress),
        seconds=None,
    )


def show(comparison: Comparison) -> None:
    for method, reason in comparison.skipped.items():
        st.warning(f"{plain(LABELS[method])} was left out. {said(reason)}")
    if comparison.sample:
        st.warning(
            f"**Every list below comes from only {comparison.sample}.** Your method was run again "
            "on those, so that like is set beside like. None of these is your result, which is on "
            "the Results page.",
            icon=":material/warning:",
        )
    rule = current.rule()
    counts, genes = comparison.overlaps(*rule), comparison.table(*rule)
    own, *others = counts.index
    names = {**LABELS, own: "Your method, run again" if comparison.sample else "Yours"}
    where = f", in {comparison.sample}" * bool(comparison.sample)
    left, right = st.columns(2, gap="large")
    with left:
        st.subheader("Genes in common", anchor=False)
        chart(figures.overlaps(counts.rename(index=names, columns=names)), "overlaps")
        st.caption(f"The diagonal is the length of each list{where}.")
    if others:
        with right:
            st.subheader("Ranks", anchor=False)
            place = st.container()
            other = widgets.Kept(state.visitor().view).selectbox(
                "Against", "rival", options=others, format_func=names.get, default=others[-1]
            )
            rank = "Rank by your method, run again" if comparison.sample else "Your rank"
            figure = figures.ranks(
                list(genes["feature"]),
                genes[f"{own}_rank"],
                genes[f"{other}_rank"],
                genes[f"{own}_selected"].to_numpy(),
                (f"{rank} (1 is strongest)", f"Rank by {names[other]}"),
            )
            if comparison.sample:  # That is not the visitor's list.
                figure.update_traces(name="Selected by your method", selector={"showlegend": True})
            with place:
                chart(figure, "ranks", clickable=True)
    _lists(genes, {method: names[method] for method in counts.index}, where)


def _lists(genes: pd.DataFrame, names: dict[str, str], where: str) -> None:
    st.subheader("Genes that any method selects", anchor=False)
    st.caption(f"Each method's rank for the gene{where}, with a tick where it selects it.")
    genes = genes[genes[[f"{method}_selected" for method in names]].any(axis=1)]
    rows = genes[["feature"]].copy()
    for method, name in names.items():
        pairs = zip(genes[f"{method}_rank"], genes[f"{method}_selected"], strict=True)
        # Padded, so that a click on the heading sorts by rank.
        rows[name] = [f"{rank:\u2007>5}{' ✓' if chosen else ''}" for rank, chosen in pairs]
    table.clickable(rows, {"feature": "Gene"}, "compared_genes", "auto")
