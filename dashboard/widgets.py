"""Small building blocks that every page uses."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from inspect import signature
from typing import Any, NoReturn, TypeVar

import streamlit as st
from streamlit.runtime.scriptrunner import get_script_run_ctx

from dashboard import state
from dashboard.jobs import Job
from dashboard.messages import said
from dashboard.text import duration, plain
from fdrcore import InputError
from fdrcore.examples import Resource

POLL_SECONDS, SLOW_POLL_SECONDS = 0.4, 1.0
T = TypeVar("T")


def page_file(name: str) -> str:
    return f"../pages/{name}.py"


def forget_fragments() -> None:
    """Those of the page that was left. One that polls could draw into this page, and blank it.

    Streamlit forgets them only after a run that reaches the end of its script.
    """
    with suppress(AttributeError):  # Its storage is not public, and may move.
        get_script_run_ctx().fragment_storage.clear()  # type: ignore[union-attr]


def go(page: str) -> NoReturn:
    st.switch_page(page_file(page))


def link(page: str, label: str) -> None:
    st.page_link(page_file(page), label=label, icon=":material/arrow_forward:")


@contextmanager
def friendly_errors() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        st.error(said(error), icon=":material/error:")


class Kept:
    """Streamlit's widgets, with their values in `store`: `Kept(view).slider(label, field, ...)`.

    They then survive page switches and reloads. They are drawn in `place`, such as a column.
    """

    def __init__(self, store: object, place: object = st) -> None:
        self._store, self._place = store, place

    def __getattr__(self, widget: str) -> Callable[..., Any]:
        return partial(_kept, getattr(self._place, widget), self._store)


def _kept(
    widget: Callable[..., Any],
    store: object,
    label: str,
    name: str,
    *,
    key: str | None = None,
    default: Any = None,
    resets: tuple[str, ...] = (),
    **options: Any,
) -> Any:
    """A widget for the field `name`. `worded` gives options as a dictionary of their wordings.

    A field that is None, or no longer among the widget's options, takes the default. A change puts
    the fields named in `resets` back to their own defaults.
    """
    key, value = key or name, getattr(store, name)
    value = default if value is None else value
    if wordings := options.pop("worded", None):
        options |= {"options": wordings, "format_func": wordings.get}
    if "options" in options:
        choices = options["options"] = list(options["options"])
        if isinstance(value, list):
            value = [item for item in value if item in choices]
        elif value not in choices:
            value = default
    setattr(store, name, value)
    # Writing an unchanged value would pull a slider back from under the user's hand.
    # But a select box shows its old wording until its value is written again.
    wording = [*map(options["format_func"], options["options"])] if "format_func" in options else []
    wording.append(st.session_state.get("page"))  # On another page it is another widget.
    reworded = st.session_state.get(f"{key} wording", wording) != wording
    st.session_state[f"{key} wording"] = wording
    # One that can be cleared must keep an empty default, so it is told its value each time.
    clearable = None in (options.get("index", 0), options.get("value", 0))
    if reworded or clearable or key not in st.session_state or st.session_state[key] != value:
        st.session_state[key] = value
    options = _starting_at(value, widget, options) | options

    def keep() -> None:
        setattr(store, name, st.session_state[key])
        state.reset(store, *resets)

    return widget(label, key=key, on_change=keep, **options)


def _starting_at(value: Any, widget: Callable[..., Any], options: dict[str, Any]) -> dict[str, Any]:
    """A written value is sent once. A widget whose script loads later starts from its default."""
    accepted = signature(widget).parameters
    if "index" in accepted:
        return {"index": options["options"].index(value)} if value in options["options"] else {}
    return {"default" if "default" in accepted else "value": value}


def watch(name: str) -> Job | None:
    """Show how the visitor's job of this name is doing; return it once it has succeeded."""
    job = state.visitor().jobs.get(name)
    if job is None:
        return None
    status = job.status
    if status == "running":
        _poll(name, job)
    elif status == "failed":
        st.error(said(job.error), icon=":material/error:")
    elif status == "cancelled":
        st.info("Cancelled. All that was finished is kept.", icon=":material/cancel:")
    return job if status == "done" else None


def progress_bar(name: str, job: Job) -> None:
    """Progress and Cancel, for a polling fragment. Redraws the page when the job is over."""
    if not job.running:
        st.rerun()
    with st.container(horizontal=True, vertical_alignment="bottom"):
        left = job.seconds_left
        clock = (
            f"{duration(job.elapsed)} so far" if left is None else f"about {duration(left)} left"
        )
        st.progress(job.fraction, text=plain(f"{job.label} ({clock})"))
        st.button("Cancel", key=f"cancel_{name}", on_click=job.cancel)


_poll = st.fragment(progress_bar, run_every=POLL_SECONDS)


def on_demand(
    name: str, button: str, inputs: object, work: Callable[[Job], T], *, seconds: float | None
) -> T | None:
    """A button that starts slow work. Returns the outcome, marked if `inputs` changed since."""
    visitor = state.visitor()
    running = name in visitor.jobs and visitor.jobs[name].running
    with st.container(horizontal=True, vertical_alignment="center"):
        if st.button(button, key=f"start_{name}", type="primary", disabled=running):
            visitor.start(name, "Running", work, inputs)
            st.rerun()
        if seconds is not None:
            st.caption(f"Takes about {duration(seconds)}.")
    if watch(name) is not None:
        visitor.finished[name] = visitor.jobs.pop(name)
    if (last := visitor.finished.get(name)) is None:
        return None
    if last.inputs != inputs:
        st.warning("**Out of date.** This was run with other settings.", icon=":material/history:")
    return last.result


def download_buttons(resources: Iterable[Resource]) -> list[Resource]:
    """Gives the one that was clicked, if any."""
    st.caption("Or download them once. These addresses are unverified; nothing of yours is sent.")
    with st.container(horizontal=True):
        return [
            each
            for each in resources
            if st.button(each.label, icon=":material/download:", help=plain(each.url))
        ]
