"""The task, and the columns and groups that it needs."""

import streamlit as st

from dashboard import draft, state, tasks
from dashboard.views.setting import groups, setting

_HELP = {
    tasks.MARKERS: "The column of cell types or clusters. Each is compared with all the rest.",
    tasks.MEASUREMENT: "The number that genes may rise or fall with. You can type a gene too.",
}


def task(label: str) -> None:
    setting(
        st.segmented_control,
        "task",
        label,
        options=tasks.LABELS,
        format_func=tasks.LABELS.get,
        default=tasks.GROUPS,
        required=True,
        resets=tasks.DEPENDENT,
    )


def comparison() -> None:
    visitor = state.visitor()
    chosen, columns = visitor.settings["task"], tasks.columns(visitor)
    offered = columns.numbers if chosen == tasks.MEASUREMENT else columns.groups
    response = setting(
        st.selectbox,
        "response",
        options=dict.fromkeys(filter(None, [*offered, visitor.settings.get("response")])),
        default=None,
        index=None,
        resets=tasks.DEPENDENT[1:],
        accept_new_options=chosen == tasks.MEASUREMENT,
        help=_HELP.get(chosen, "The column that holds the groups to compare."),
    )
    if chosen != tasks.MARKERS and draft.has_groups(visitor):
        left, right = st.columns(2)
        with left:
            groups("case", response, help="A gene is 'up' when it points to these.")
        with right:
            groups(
                "reference",
                response,
                placeholder="All the rest",
                help="What to compare with. Leave it empty for all other groups.",
            )
    if chosen == tasks.WITHIN and visitor.settings.get("batch"):
        others = [name for name in columns.groups if name != response]
        setting(
            st.selectbox,
            "batch",
            options=others,
            default=others[0],
            help="The comparison is made within each of these on its own.",
        )
