"""What a visitor came to do, and the columns that suit it."""

import re
from collections.abc import Callable
from difflib import get_close_matches
from typing import NamedTuple

from dashboard.state import Dataset, Draft, TaskName, Visitor
from fdrcore import InputError
from fdrcore.experiment import (
    default_groups,
    donor_columns,
    group_sizes,
    is_numeric_response,
    is_repeated,
    order_of,
    response_columns,
)

# The fields of the draft that go when the task changes.
DEPENDENT = ("response", "case", "reference", "by", "interaction", "event", "family", "clustered")
_CELL_TYPE = re.compile(r"type|cluster|leiden|louvain|annot|pop|label", re.IGNORECASE)
_MOST_TIMES = 20
_SURVIVAL = r"surv|(?<![a-z])(os|pfs|dfs|rfs|dss|efs|pfi|fu)|death|relapse"
_TIME = re.compile(rf"{_SURVIVAL}|time|days|months|years|follow", re.IGNORECASE)
_STATUS = re.compile(rf"{_SURVIVAL}|status|event|dead|died|deceased|vital|ce?ns", re.IGNORECASE)


class Columns(NamedTuple):
    """Each list has the likeliest first."""

    groups: list[str]
    numbers: list[str]
    donors: list[str]
    conditions: list[str]  # The groups that are not donors.
    cell_types: list[str]  # The same, in another order.
    several: list[str]  # The conditions of three groups or more.
    courses: list[str]  # Times or doses: three or more, in text or in numbers.
    times: list[str]  # The numbers that could be times to an event, if there are `events`.
    events: list[str]

    def besides(self, response: str | None) -> list[str]:
        """Those that could cut across the response."""
        return [it for it in dict.fromkeys(self.cell_types + self.courses) if it != response]


class Task(NamedTuple):
    label: str
    description: str
    suited: Callable[[Columns], list[str]]  # As the response. Any other of its kind may be chosen.
    has_joint: bool = True  # Whether the joint question can be asked.
    crosses: bool = False  # Whether it needs a second column.


TASKS: dict[TaskName, Task] = {
    "groups": Task(
        "Compare two groups",
        "One group against another, such as treated against control.",
        lambda found: found.conditions,
    ),
    "markers": Task(
        "Markers of each group",
        "Each cell type, cluster or group in turn, against all the rest.",
        lambda found: [
            it for it in found.cell_types if it in found.several or _CELL_TYPE.search(it)
        ],
    ),
    "within": Task(
        "Compare within each type",
        "Two groups, compared within each cell type or tissue on its own.",
        lambda found: found.conditions,
        crosses=True,
    ),
    "several": Task(
        "Any difference among groups",
        "One test for three or more groups: does the gene differ anywhere?",
        lambda found: found.several,
        has_joint=False,
    ),
    "course": Task(
        "Time course",
        "Any change over times or doses, whatever its shape. Changes are from the first.",
        lambda found: found.courses,
        has_joint=False,
    ),
    "interaction": Task(
        "Interaction",
        "Does a treatment, or time, act differently in one genotype or cell type than in another?",
        lambda found: list(dict.fromkeys(found.courses + found.conditions + found.numbers)),
        has_joint=False,
        crosses=True,
    ),
    "measurement": Task(
        "Follow a measurement",
        "Genes that rise or fall with a number, such as age or a score. You can type a gene too.",
        lambda found: found.numbers,
    ),
    "survival": Task(
        "Survival",
        "Genes that go with the time to an event, such as death or relapse. Some may be censored.",
        lambda found: found.times,
    ),
}


def columns(visitor: Visitor) -> Columns:
    dataset = visitor.dataset
    assert dataset is not None
    return visitor.remember("columns", dataset, lambda: _columns(dataset))


def _columns(dataset: Dataset) -> Columns:
    obs = dataset.adata.obs.rename(columns=str)
    obs = obs.drop(columns=dataset.kept[0]) if dataset.kept else obs
    usable, donors = response_columns(obs), donor_columns(obs)
    if dataset.row_noun == "sample":  # Pairs, or a group of two, are enough there.
        usable += [name for name in obs if name not in usable and is_repeated(obs[name])]
    numbers = [name for name in usable if is_numeric_response(obs, name)]
    groups = [name for name in usable if name not in numbers]
    counts = {name: obs[name].nunique() for name in usable}
    conditions = [name for name in groups if name not in donors]
    # One file or sample for each condition is the only sign of that condition.
    conditions += [
        name
        for name in groups
        if name in donors and name in ("file", "sample", "orig.ident") and counts[name] == 2
    ]
    cell_types = sorted(
        conditions, key=lambda name: (not _CELL_TYPE.search(name), counts[name] <= 2)
    )
    several = [name for name in conditions if counts[name] > 2]
    courses = [
        name
        for name in several + numbers
        if counts[name] <= min(_MOST_TIMES, len(obs) / 2)
        and order_of(obs[name], list(group_sizes(obs, name).index)).is_course
    ]
    events = [name for name in obs if _STATUS.search(name) and is_repeated(obs[name])]
    events = [name for name in events if obs[name].nunique() == 2]
    times = [name for name in numbers if events and _TIME.search(name) and name not in courses]
    return Columns(groups, numbers, donors, conditions, cell_types, several, courses, times, events)


def available(found: Columns, chosen: TaskName | None) -> list[TaskName]:
    def fits(task: Task) -> bool:
        return any(found.besides(each) or not task.crosses for each in task.suited(found))

    return [name for name, task in TASKS.items() if fits(task) or name in (chosen, "measurement")]


def choose_defaults(draft: Draft, found: Columns, dataset: Dataset) -> None:
    if draft.task is None:
        draft.task = _likeliest(draft, found, dataset)
    if draft.response is None:
        if not (suited := TASKS[draft.task].suited(found)):
            if draft.task == "measurement":
                raise InputError("Choose or type the gene or measurement to follow.")
            add = "Find clusters on the Cells page, or add" if dataset.row_noun == "cell" else "Add"
            raise InputError(
                "This data set has no column of groups to compare, other than any donors. "
                f"{add} a sheet of labels on the Data page."
            )
        draft.response = suited[0]
    if draft.task == "survival" and draft.event is None and found.events:
        # OS_MONTHS goes with OS_STATUS, and not with DFS_STATUS.
        (draft.event,) = get_close_matches(draft.response, found.events, 1, 0)
    if TASKS[draft.task].crosses:
        field = "by" if draft.task == "within" else "interaction"
        if getattr(draft, field) in (None, draft.response):
            if not (others := crossing(found, draft.response)):
                raise InputError("This task needs a second column of groups. Choose another task.")
            setattr(draft, field, others[0])


def crossing(found: Columns, response: str | None) -> list[str]:
    return [it for it in dict.fromkeys(found.besides(response) + found.groups) if it != response]


def _likeliest(draft: Draft, found: Columns, dataset: Dataset) -> TaskName:
    obs = dataset.adata.obs
    response = draft.response or next(iter(found.conditions + found.numbers), None)
    if draft.by or draft.interaction:
        draft.response = response
        return (
            "interaction" if draft.interaction else "markers" if draft.by == response else "within"
        )
    if draft.event or (
        not draft.response and found.times and response in found.times + found.events
    ):
        return "survival"
    if response is None or draft.case:
        return "groups"
    if dataset.row_noun == "sample" and response in found.courses + found.several:
        draft.response = response
        return "course" if response in found.courses else "several"
    if response not in obs or is_numeric_response(obs, response):
        return "measurement"
    if response in found.several and _CELL_TYPE.search(response):
        return "markers"  # "Naive" is no control there.
    return "markers" if default_groups(obs, response)[1] is None else "groups"
