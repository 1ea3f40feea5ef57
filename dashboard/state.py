"""One visitor's work. It lives on the server under a browser cookie, so a reload keeps it."""

from __future__ import annotations

import secrets
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import streamlit as st

from dashboard import launch
from dashboard.jobs import Job

if TYPE_CHECKING:
    from anndata import AnnData

    from fdrcore.analysis import Source

COOKIE = "fdrcore_visitor"
IDLE_SECONDS = 4 * 3600


@dataclass(frozen=True, eq=False)
class Dataset:
    adata: AnnData
    name: str
    source: Source
    suggested: dict[str, Any] = field(default_factory=dict)
    known_genes: tuple[str, ...] = ()
    known_label: str = ""
    description: Any = None
    key: object = field(default_factory=object)  # Stays when labels are added.

    @property
    def made_columns(self) -> set[str]:
        return {each.column for each in self.source.labels}


class Visitor:
    def __init__(self) -> None:
        self.dataset: Dataset | None = None
        self.settings: dict[str, Any] = {}
        self.values: dict[str, Any] = {}
        self.jobs: dict[str, Job] = {}
        self.last_seen = time.monotonic()
        self._remembered: dict[str, tuple[Any, Any]] = {}

    @cached_property
    def _scratch(self) -> tempfile.TemporaryDirectory[str]:
        return tempfile.TemporaryDirectory(prefix="fdrcore-", ignore_cleanup_errors=True)

    @property
    def scratch(self) -> Path:
        return Path(self._scratch.name)

    def load(self, dataset: Dataset) -> None:
        self.dataset = dataset
        self.settings = dict(dataset.suggested)

    def start(self, name: str, label: str, work: Callable[[Job], Any]) -> Job:
        if name in self.jobs:
            self.jobs[name].cancel()
        self.jobs[name] = Job(label, work)
        return self.jobs[name]

    def remember(self, name: str, inputs: Any, compute: Callable[[], Any]) -> Any:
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
    if "token" not in st.session_state:
        cookie = st.context.cookies.get(COOKIE)
        st.session_state.token = cookie if isinstance(cookie, str) and cookie else new_token()
    return find(st.session_state.token)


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
