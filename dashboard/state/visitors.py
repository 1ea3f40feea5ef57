"""One visitor's work. It lives on the server under a browser cookie, so a reload keeps it."""

import secrets
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import streamlit as st

from dashboard import launch
from dashboard.jobs import FIT, Job
from dashboard.state.choices import CheckChoices, Draft, SimulationChoices, View
from dashboard.state.work import CellMap, Dataset, Inputs, Reading, Run
from fdrcore.io import GeneSets

COOKIE = "fdrcore_visitor"
IDLE_SECONDS = 4 * 3600
T = TypeVar("T")


@dataclass(eq=False)
class Visitor:
    reading: Reading = field(default_factory=Reading)
    dataset: Dataset | None = None
    cell_map: CellMap | None = None
    draft: Draft = field(default_factory=Draft)
    pending: Inputs | None = None  # Of the last run that was started.
    runs: list[Run] = field(default_factory=list)
    run: Run | None = None  # The one on show.
    view: View = field(default_factory=View)
    checks: CheckChoices = field(default_factory=CheckChoices)
    simulation: SimulationChoices = field(default_factory=SimulationChoices)
    gene_sets: tuple[str, GeneSets] | None = None  # For enrichment, with their name.
    jobs: dict[str, Job] = field(default_factory=dict)
    finished: dict[str, Job] = field(default_factory=dict)  # The last good one of each name.
    last_seen: float = field(default_factory=time.monotonic)
    _remembered: dict[str, tuple[object, Any]] = field(default_factory=dict)

    @cached_property
    def _scratch(self) -> tempfile.TemporaryDirectory[str]:
        return tempfile.TemporaryDirectory(prefix="fdrcore-", ignore_cleanup_errors=True)

    @property
    def scratch(self) -> Path:
        return Path(self._scratch.name)

    def load(self, dataset: Dataset) -> None:
        """Start afresh, unless the same files were read again. Earlier runs stay in the list."""
        if not (self.dataset and self.dataset.opened and dataset.opened) or (
            self.dataset.opened.dataset.paths != dataset.opened.dataset.paths
        ):
            if FIT in self.jobs:
                self.jobs.pop(FIT).cancel()
            self.run, self.view, self.checks = None, View(), CheckChoices()
            self.finished = {name: job for name, job in self.finished.items() if name == "simulate"}
            self._remembered = {}
        self.dataset, self.draft = dataset, Draft.of(dataset.suggested)

    def start(
        self, name: str, label: str, work: Callable[[Job], Any], inputs: object = None
    ) -> Job:
        if name in self.jobs:
            self.jobs[name].cancel()
        self.jobs[name] = Job(label, work, inputs)
        return self.jobs[name]

    def remember(self, name: str, inputs: object, compute: Callable[[], T]) -> T:
        """The last value of `compute`, while `inputs` stay equal. Streamlit's caches are shared
        by all visitors and hash only a sample of an array, so they will not do."""
        last = self._remembered.get(name)
        if last is None or last[0] != inputs:
            last = self._remembered[name] = (inputs, compute())
        return last[1]

    def close(self) -> None:
        for job in list(self.jobs.values()):
            job.cancel()
        if "_scratch" in vars(self):
            self._scratch.cleanup()


_visitors: dict[str, Visitor] = {}
_lock = threading.Lock()


def visitor() -> Visitor:
    """The visitor whose page is being drawn."""
    if (token := st.session_state.get("token")) is None:
        cookie = st.context.cookies.get(COOKIE)
        token = cookie if isinstance(cookie, str) and cookie else new_token()
        st.session_state.token = token
    return find(token)


def new_token() -> str:
    return secrets.token_urlsafe(32)


def find(token: str) -> Visitor:
    with _lock:
        found = _visitors.setdefault(token, Visitor())
        found.last_seen = time.monotonic()
    return found


def forget_idle() -> None:
    """Free the memory and uploads of visitors who left a shared server."""
    if launch.is_local():
        return
    with _lock:
        for token, known in list(_visitors.items()):
            working = any(job.running for job in list(known.jobs.values()))
            if not working and time.monotonic() - known.last_seen > IDLE_SECONDS:
                _visitors.pop(token).close()


def forget_all() -> None:
    with _lock:
        while _visitors:
            _visitors.popitem()[1].close()
