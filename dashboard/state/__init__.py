"""One visitor's work and choices, as typed values. Quick to import: the first page waits for it."""

from dashboard.state.choices import Draft, Restriction, TaskName, View, reset
from dashboard.state.visitors import (
    COOKIE,
    IDLE_SECONDS,
    Visitor,
    find,
    forget_all,
    forget_idle,
    new_token,
    visitor,
)
from dashboard.state.work import CellMap, Dataset, Inputs, Opened, Request, Run
