"""The experiment as understood, with the controls that correct it, and the Run button."""

from typing import NamedTuple

import pandas as pd
import streamlit as st

from dashboard import draft, runs, state, tasks, widgets
from dashboard.jobs import FIT
from dashboard.messages import bullets, offer_adjustments, show_warnings
from dashboard.state import Visitor
from dashboard.text import duration, plain
from dashboard.views.analysis.setting import Grid, other_columns, row_noun, sizes_of
from fdrcore import InputError
from fdrcore.analysis import Analysis
from fdrcore.experiment import Experiment, Settings
from fdrcore.glm import METHODS
from fdrcore.question import Forecast, Outline
from fdrcore.runtime.memory import available_memory
from fdrcore.text import counted, size_text

_ROWS_IN_SIGHT = 6.5  # Half a row shows that there are more.


class Expected(NamedTuple):
    """What a run of the draft would do."""

    settings: Settings
    outline: Outline
    whole: Experiment  # For markers, with all the groups.
    forecast: Forecast


def expect(visitor: Visitor) -> Expected | None:
    """None if it would be refused."""
    try:
        return _expected(visitor)
    except InputError:
        return None


def _expected(visitor: Visitor) -> Expected:
    chosen = visitor.draft
    settings = draft.settings(visitor, chosen)
    plan, whole = draft.plan(visitor, chosen, settings), draft.overview(visitor, chosen, settings)
    model, family, rules, regime = plan.forecast()
    if settings.method != "auto" and METHODS[settings.method].splits and not rules[0].splits:
        raise InputError(runs.cannot_split(settings.method).template)
    if chosen.task == "markers":
        model = model.replace(plan.experiment.contrast, "each group against the rest", 1)
    elif chosen.task == "within":
        model += f" That is done for each {chosen.by} on its own."
    run = visitor.run
    if run and isinstance(run.answer, Analysis) and run.inputs == runs.inputs(visitor, chosen):
        regime = regime and run.answer.fit.regime  # The genes that passed the screen decide it.
    return Expected(settings, plan, whole.experiment, Forecast(model, family, rules, regime))


def show(expected: Expected | None) -> None:
    visitor = state.visitor()
    if st.button(
        "Run",
        type="primary",
        icon=":material/play_arrow:",
        width="stretch",
        key="run",
        disabled=expected is None,
    ):
        runs.start(visitor)
        widgets.go("results")
    if runs.running(visitor):
        widgets.watch(FIT)
    with st.container():
        if expected is None:
            with widgets.friendly_errors():
                _expected(visitor)
        else:
            st.markdown(f"**Check that this is your experiment.** {plain(expected.forecast.model)}")
            _sizes(expected.whole)
    grid = Grid(st.columns(2))
    _replicates(expected, grid)
    found = None if expected is None else expected.outline.experiment.covariates
    grid.multiselect(
        "covariates",
        options=dict.fromkeys([*other_columns(), *visitor.draft.covariates]),
        placeholder="Nothing" if found is None else f"Automatic: {', '.join(found)}",
        help="Covariates, such as batch, sex or age. They are in the model and never selected.",
    )
    if expected is not None:
        show_warnings(expected.outline.warnings)
        if offer_adjustments(expected.outline.warnings, visitor.draft):
            st.rerun()
        st.caption(plain(f"{_pairing(expected.whole)} {expected.outline.experiment.scope}"))
        _cost(expected)


def _sizes(experiment: Experiment) -> None:
    sizes, noun = experiment.sizes, experiment.row_noun
    table = pd.DataFrame({"Group": sizes.index, f"{noun.capitalize()}s": sizes["rows"]})
    if experiment.donor_column and (experiment.by_donor or noun == "cell"):
        table["Replicates" if experiment.by_donor else "Donors"] = sizes["donors"]
    if experiment.survival is not None:
        events, units = experiment.survival[:, 1] > 0, experiment.units
        table["Events"] = events.sum() if units is None else len(set(units[events]))
    st.dataframe(
        table, hide_index=True, height=int(28 * min(len(table), _ROWS_IN_SIGHT)) + 36, row_height=28
    )


def _pairing(experiment: Experiment) -> str:
    if experiment.is_paired:
        return f"Paired: each {experiment.donor_column} is compared with itself."
    return "Not paired." * (experiment.by_donor or experiment.row_noun == "sample")


def _replicates(expected: Expected | None, grid: Grid) -> None:
    visitor, each = state.visitor(), f"each {row_noun()}"
    likely = [name for name in tasks.columns(visitor).donors if name in other_columns()]
    columns = filter(None, [*likely, *other_columns(numeric=False), visitor.draft.replicate])
    labels: dict[object, str] = {None: "Automatic", False: each.capitalize()}
    labels |= {name: str(name) for name in columns}
    if expected and visitor.draft.replicate is None:
        experiment = expected.outline.experiment
        labels[None] += f": {experiment.donor_column if experiment.by_donor else each}"
    grid.selectbox(
        "replicate",
        worded=labels,
        placeholder=labels[None],
        help="What counts as one independent unit: a donor, an animal or a library. Cells of one "
        "donor, or lanes of one library, are not independent. A unit that is in several groups is "
        "compared with itself, which is pairing.",
    )


def _cost(expected: Expected) -> None:
    plan, column = expected.outline, draft.batch_column(state.visitor().draft)
    parts, rows = 1, len(plan.experiment.y)
    if column:
        parts = max(int((sizes_of(column) > 0).sum()), 1)
        rows //= 1 if column == expected.settings.response else parts
    cost = plan.cost(rows)
    if cost.memory_bytes > (free := available_memory()):
        st.warning(
            f"Only {size_text(free)} of memory is free, so this run may be refused. "
            f"Test fewer genes, or use fewer {row_noun()}s.",
            icon=":material/memory:",
        )
    st.caption(
        f"Up to {counted(plan.n_genes, 'gene')}, in about {duration(parts * cost.seconds)} and "
        f"{size_text(cost.memory_bytes)} of memory.",
        help=bullets(plan.notes) or None,
    )
