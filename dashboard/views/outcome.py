"""The body of the Results page: the answers side by side, and the one on show."""

import streamlit as st

from dashboard import runs, state, widgets
from dashboard.messages import bullets, said, show_warnings
from dashboard.runs import Run
from dashboard.state import Dataset
from dashboard.text import plain
from dashboard.views import batch, current, downloads, enrichment, plots, programmes, table, waiting
from dashboard.views.current import Shown
from fdrcore.analysis import QUESTIONS, Batch, BatchResult, Result
from fdrcore.text import counted

_ALL_GROUPS = None


@st.fragment
def live(run: Run) -> None:
    """Everything that follows q, f and the offset. Changing them reruns only this."""
    answers, pending = run.answers, runs.running(state.visitor())
    pending = pending if pending and pending[0] is run else None
    question = current.question(run)
    with st.container(key="live", horizontal=True, gap="medium", vertical_alignment="bottom"):
        problem = current.rule_controls(answers.get(question))
        actions = st.container(horizontal=True, width="content")
    with widgets.friendly_errors():
        if problem:
            st.error(plain(f"{problem} The list below still uses f = {current.rule().f}."))
        with st.container(horizontal=True, vertical_alignment="center"):
            widgets.kept(
                st.segmented_control,
                "Question",
                options=run.questions,
                format_func={
                    name: _headline(run, name, bool(pending)) for name in run.questions
                }.get,
                key="answer",
                default=question,
                required=True,
                label_visibility="collapsed",
            )
            answer = answers.get(question)
            group = _choose_group(answer) if isinstance(answer, Batch) else None
            if pending and answer is not None:
                with st.container(width="stretch"):
                    waiting.follow(*pending, answered=len(answers), ranking=False)
        if question in run.refusals:
            st.info(said(run.refusals[question]), icon=":material/info:")
        elif answer is None and pending:
            waiting.follow(*pending, answered=len(answers), ranking=run.in_hand == question)
        elif answer is None:
            st.info(
                "The run was stopped before this question was answered.", icon=":material/info:"
            )
        elif isinstance(answer, Batch) and group is _ALL_GROUPS:
            selected = current.selected(run, question)
            with actions:
                downloads.batch_buttons(selected)
            batch.show(selected)
        else:
            shown = Shown(run, question, group)
            with actions:
                downloads.buttons(shown)
            _one(shown)


def _headline(run: Run, question: str, pending: bool) -> str:
    declared = QUESTIONS[question]
    if question not in run.answers:
        return f"{declared.label} {'…' if pending and question not in run.refusals else '–'}"
    selected = current.selected(run, question)
    results = selected.results.values() if isinstance(selected, BatchResult) else [selected]
    count = len({name for result in results for name in result.selection.names})
    return f"**{count:,}** {declared.counted[count != 1]}"


def _choose_group(answer: Batch) -> str | None:
    group = widgets.kept(
        st.selectbox,
        "Group",
        options=answer.analyses,
        key="batch_view",
        default=_ALL_GROUPS,
        index=None,
        placeholder="All groups; open one",
        label_visibility="collapsed",
        width=220,
    )
    if group is not None:
        state.visitor().values["group"] = group  # The other pages follow.
    return group


def _one(shown: Shown) -> None:
    result, analysis = shown.result(), shown.analysis
    st.markdown(plain(result.summary))
    with st.container():
        show_warnings(analysis.warnings)
        check = result.selection.self_check
        if check and check.proposed > len(result.selection.names):
            widgets.link("check", "See what the self-check found")
    if analysis.design.programmes is not None:
        programmes.show(result)
    left, right = st.container(key="pair_answer").columns(2, gap="medium")
    with left:
        plots.answer(shown)
    with right:
        table.show(result)
    st.caption(plain(f"{analysis.scope} Model: {analysis.formula}"))
    if result.advice:
        st.info(
            "Of the top-ranked genes above, **none is selected**. What to "
            f"try:\n{bullets(result.advice)}"
        )
    if shown.run.dataset and shown.run.dataset.known_genes and shown.question == shown.run.focus:
        _known_genes(result, shown.run.dataset)
    plots.evidence(shown)
    enrichment.show(result)
    with st.expander("What was done, and the offset", icon=":material/notes:"):
        rule = result.selection.applied
        notes = (*analysis.notes, f"The rule that applied: {rule.label}. {rule.description}")
        st.caption(bullets(notes))
        current.offset_control(analysis)
    details = st.expander(
        "Reproduce this result", key="reproduce", on_change="rerun", icon=":material/code:"
    )
    if details.open:
        with details:
            downloads.reproduce(result)


def _known_genes(result: Result, dataset: Dataset) -> None:
    found = [gene for gene in dataset.known_genes if gene in result.names]
    missed = [gene for gene in dataset.known_genes if gene not in result.names]
    st.markdown(
        f"**{plain(dataset.known_label)}**: your list has {len(found)} of these "
        f"{len(dataset.known_genes)}, and {counted(len(result.names) - len(found), 'other gene')}."
    )
    st.caption(
        plain(
            f"In your list: {', '.join(found) or 'none'}. Not in it: {', '.join(missed) or 'none'}."
        )
    )
