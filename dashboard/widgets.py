"""Small building blocks that every page uses."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from inspect import signature
from typing import Any, NoReturn

import streamlit as st

from dashboard import state
from dashboard.jobs import Job
from dashboard.messages import said
from dashboard.text import duration, plain
from fdrcore import InputError
from fdrcore.examples import Resource

POLL_SECONDS, SLOW_POLL_SECONDS = 0.4, 1.0


def page_file(name: str) -> str:
    return f"../pages/{name}.py"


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


def kept(
    widget: Callable[..., Any],
    label: str,
    *,
    key: str,
    default: Any,
    store: dict[str, Any] | None = None,
    resets: tuple[str, ...] = (),
    **options: Any,
) -> Any:
    """A widget whose value lives in `store[key]`, so it survives page switches and reloads.

    The store is the visitor's `values` unless given. A value that is no longer among the
    widget's options gives way to the default. A change drops the entries named in `resets`.
    """
    values = state.visitor().values if store is None else store
    value = values.get(key, default)
    if "options" in options:
        choices = options["options"] = list(options["options"])
        if isinstance(default, list):
            value = [item for item in value or () if item in choices]
        elif value not in choices:
            value = default
    values[key] = value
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
        values[key] = st.session_state[key]
        for dependent in resets:
            values.pop(dependent, None)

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
    name: str, button: str, inputs: Any, work: Callable[[Job], Any], *, seconds: float | None
) -> Any:
    """A button that starts slow work. Returns the outcome, marked if `inputs` changed since."""
    visitor = state.visitor()
    running = name in visitor.jobs and visitor.jobs[name].running
    with st.container(horizontal=True, vertical_alignment="center"):
        if st.button(button, key=f"start_{name}", type="primary", disabled=running):
            visitor.values[f"{name}.inputs"] = inputs
            visitor.start(name, "Running", work)
            st.rerun()
        if seconds is not None:
            st.caption(f"Takes about {duration(seconds)}.")
    if watch(name) is not None:
        visitor.values[name] = (visitor.values[f"{name}.inputs"], visitor.jobs.pop(name).result)
    made_from, outcome = visitor.values.get(name, (inputs, None))
    if made_from != inputs:
        st.warning("**Out of date.** This was run with other settings.", icon=":material/history:")
    return outcome


def download_buttons(resources: Iterable[Resource]) -> list[Resource]:
    """Gives the one that was clicked, if any."""
    st.caption("Or download them once. These addresses are unverified; nothing of yours is sent.")
    with st.container(horizontal=True):
        return [
            each
            for each in resources
            if st.button(each.label, icon=":material/download:", help=plain(each.url))
        ]
