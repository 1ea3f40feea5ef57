"""The body of the Results page: the verdict, and beneath it the list, its genes and its mirrors."""

import streamlit as st

from dashboard import state, widgets
from dashboard.state import Run
from dashboard.text import plain
from dashboard.views import current, live
from dashboard.views.cells.samples import warn
from dashboard.views.current import Shown
from dashboard.views.results import batch, details, downloads, listing, mirrors, plots
from fdrcore.analysis import Batch, BatchResult, Result
from fdrcore.explore import suspicions
from fdrcore.glm import FAMILIES, METHODS, REGIMES
from fdrcore.text import counted


@st.fragment
def show(run: Run) -> None:
    """Everything that follows the live controls. Changing them reruns only this."""
    screen = st.container(key="screen", gap="xsmall")
    with screen, st.container(key="live", horizontal=True, vertical_alignment="bottom"):
        group = _choose_group(run.answer) if isinstance(run.answer, Batch) else None
        problem = live.controls(run.answer)
        actions = st.container(horizontal=True, width="content", gap="xsmall")
    if problem:
        screen.error(plain(f"{problem} The list below still uses f = {current.rule().f}."))
    with widgets.friendly_errors():
        selected = current.selected(run)
        if isinstance(selected, BatchResult) and group is None:
            with actions:
                downloads.batch_buttons(selected)
            with screen:
                batch.show(run, selected, " · ".join(_made_by(list(selected.results.values()))))
            return
        shown = current.shown(run, group)
        result = shown.result()
        rows = listing.on_screen(result)
        with actions:
            downloads.buttons(shown, rows)
        with screen:
            _verdict(shown)
            with st.container(key="panels", horizontal=True, height="stretch"):
                with st.container(key="list_panel", height="stretch", gap="xsmall"):
                    listing.show(result, rows)
                with st.container(key="plot_panel", height="stretch", gap="xsmall"):
                    plots.show(shown, rows)
                with st.container(key="mirror_panel", height="stretch", gap="xxsmall"):
                    mirrors.show(shown)
        details.show(shown)


def _choose_group(answer: Batch) -> str | None:
    return widgets.Kept(state.visitor().view).selectbox(
        "Group",
        "group",
        options=answer.analyses,
        index=None,
        placeholder="All groups; open one",
        width=200,
    )


def _verdict(shown: Shown) -> None:
    result, analysis = shown.result(), shown.analysis
    with st.container(key="verdict", gap=None):
        st.markdown(plain(result.summary))
        st.caption(" · ".join(filter(None, [*_made_by([result]), _known_genes(shown)])))
        if why := _why_not_nested(result):
            st.caption(f"A looser q can lose genes from this list: {why}.")
    if analysis.warnings:
        warn(analysis.warnings, suspicions(analysis), shown.run)


def _why_not_nested(result: Result) -> str | None:
    fit = result.analysis.fit
    if fit.declared.rule.votes and not fit.declared.rule.checked:
        return "MDS drops the lowest inclusion rates, up to a share q. Automatic keeps them"
    if fit.method == "auto" and fit.former_format and result.selection.applied.rule.repeats:
        return "it keeps the rule of the version that saved it"
    return None


def _made_by(results: list[Result]) -> list[str]:
    """The model and the method, in the words of the Analysis page."""
    facts: dict[str, dict[str, None]] = {}
    for result in results:
        for name, value in _facts(result).items():
            facts.setdefault(name, {})[value] = None
    if results[0].analysis.fit.method == "auto":
        facts = {name + " (automatic)" * (name == "Method"): it for name, it in facts.items()}
    return [f"{name}: **{plain(' or '.join(values))}**" for name, values in facts.items()]


def _facts(result: Result) -> dict[str, str]:
    analysis, fit = result.analysis, result.analysis.fit
    experiment, facts = analysis.design.experiment, {}
    if "family" not in analysis.settings.needs.left_at_default:  # It was the user's to choose.
        facts["Family"] = FAMILIES[fit.family].label
        if not METHODS[fit.method].own_estimator:
            facts["Regime"] = REGIMES[fit.regime].label
    facts["Method"] = (
        result.selection.applied if fit.method == "auto" else METHODS[fit.method]
    ).label
    facts["Replicates"] = f"each {experiment.row_noun}"
    if experiment.by_donor:
        facts["Replicates"] = f"{experiment.donor_column}" + ", paired" * experiment.is_paired
    elif experiment.row_noun == "cell":
        facts["Replicates"] += " (so about these cells only)"
    return facts


def _known_genes(shown: Shown) -> str:
    """For an example, as long as its own question is asked."""
    dataset, settings = shown.run.dataset, shown.analysis.settings
    if dataset is None or not dataset.known_genes:
        return ""
    asked = dataset.suggested.get("response"), dataset.suggested.get("question", "marginal")
    if asked != (settings.response, settings.question) or settings.min_fold_change > 1:
        return ""
    names = shown.result().names
    found = len(set(dataset.known_genes) & set(names))
    return (
        f"{plain(dataset.known_label)}: **{found} of {len(dataset.known_genes)} found, and "
        f"{counted(len(names) - found, 'other')}**"
    )
