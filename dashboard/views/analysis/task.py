"""The task, and the columns and groups that it needs."""

import streamlit as st

from dashboard import draft, state, tasks
from dashboard.messages import CONTROLS
from dashboard.tasks import TASKS
from dashboard.views.analysis.setting import Grid, groups, setting


def choose() -> None:
    visitor = state.visitor()
    with st.container(gap="xsmall"):
        task = setting.segmented_control(
            "task",
            "What do you want to do?",
            options=tasks.available(tasks.columns(visitor), visitor.draft.task),
            format_func=lambda name: TASKS[name].label,
            required=True,
            resets=tasks.DEPENDENT,
            label_visibility="collapsed",
        )
        st.caption(TASKS[task].description)


def comparison() -> None:
    visitor = state.visitor()
    chosen, found = visitor.draft, tasks.columns(visitor)
    assert chosen.task is not None
    task = TASKS[chosen.task]
    offered = task.suited(found) + found.groups * (chosen.task in ("groups", "markers", "within"))
    offered += found.numbers * (chosen.task == "survival")
    grid = Grid(st.columns(2))
    response = grid.selectbox(
        "response",
        "Time column" if chosen.task == "survival" else "",
        options=dict.fromkeys(filter(None, [*offered, chosen.response])),
        index=None if chosen.response is None else 0,
        resets=tasks.DEPENDENT[1:],
        accept_new_options=chosen.task == "measurement",
        help="The column that holds what you compare: the groups, the times or the number.",
    )
    if task.crosses and (others := tasks.crossing(found, response)):
        name = "by" if chosen.task == "within" else "interaction"
        grid.selectbox(name, options=others, default=others[0])
    if chosen.task == "survival":
        help = "Who had the event: 1 or dead, against 0 or alive. The others are censored."
        events = dict.fromkeys(filter(None, [*found.events, chosen.event, *found.groups]))
        grid.selectbox("event", options=events, help=help)
    if draft.picks_groups(visitor, chosen):
        left, right = st.columns(2)
        with left:
            groups(CONTROLS["case"], chosen, "case", response, help="“Up” means higher in these.")
        with right:
            groups(
                CONTROLS["reference"],
                chosen,
                "reference",
                response,
                placeholder="All the rest",
                help="What to compare with. Leave it empty for all other groups.",
            )
