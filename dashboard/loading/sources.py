"""Where data comes from: uploads, paths, the command line's file, and the examples."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import streamlit as st

from dashboard import launch, state, widgets
from dashboard.loading import opening, uploads
from dashboard.messages import CONTROLS, said
from dashboard.state import Opened, Request
from dashboard.text import plain
from fdrcore import InputError
from fdrcore.examples import EXAMPLES, SYMBOLS, Example, downloaded

# Most reads are over by then, without a progress bar flashing past.
_QUICK_SECONDS = 1.0


def follow_reading() -> None:
    """Show the progress or the failure of the last read, and move on once it has succeeded."""
    visitor = state.visitor()
    last = visitor.jobs.get(opening.JOB)
    if last is not None:
        last.wait(max(0, _QUICK_SECONDS - last.elapsed))
    if problem := visitor.reading.refusal or (last and last.error):
        st.error(said(problem), icon=":material/error:")
    elif job := widgets.watch(opening.JOB):
        if job.result is not None:  # The job stays until that page is drawn: a redraw can cut in.
            widgets.go(job.result)
        opening.finish(visitor)
        st.rerun()  # The title and the menu were drawn before the data was in.


def own_data(opened: Opened | None) -> None:
    visitor = state.visitor()
    st.subheader("Your data", anchor=False)
    _file_input(
        "data",
        "Expression data",
        "An .h5ad, zarr, 10x, loom or .rds file, or a CSV, TSV, text or Excel table; compressed "
        "or not. Several files are stacked, with the file as the label. Larger files open by path.",
        lambda paths: opening.open_files(visitor, Request(paths)),
        several=True,
    )
    st.caption(
        ".h5ad, 10x, Seurat, loom, zarr, CSV or Excel, or a saved analysis. Drop a count table and "
        "its sample sheet in together."
    )
    if opened is None or not opened.dataset.report.orientation_is_certain:
        return
    last = Request.of(opened.dataset)
    needs_labels = not opened.found["obs"] or last.obs is not None
    with st.expander("Labels from another table", icon=":material/label:", expanded=needs_labels):
        _file_input(
            "labels",
            CONTROLS["obs"],
            "One row for each cell, or for each sample or file. It is joined by name.",
            lambda paths: opening.amend(visitor, obs=paths[0]),
            several=False,
        )
        if last.obs is not None:
            st.button(
                f"Remove {plain(last.obs.name)}",
                key="remove_labels",
                on_click=lambda: opening.amend(
                    visitor, obs=None, options=replace(last.options, obs_key=None)
                ),
            )
    with st.expander("Gene symbols for ids", opened.found["named_by_ids"], icon=":material/abc:"):
        _file_input(
            "symbols",
            CONTROLS["symbols"],
            "A 10x features file, a GTF, or a table with ids and symbols in its first two columns.",
            lambda paths: opening.amend(visitor, options=replace(last.options, symbols=paths[0])),
            several=False,
        )
        for resource in widgets.download_buttons(SYMBOLS):
            options = replace(last.options, symbols=downloaded(resource.url))
            opening.open_files(visitor, replace(last, options=options), resource)
            st.rerun()
    with st.expander("Add another group's file", icon=":material/library_add:"):
        _file_input(
            "more",
            "Files to stack",
            "For example the treated sample, if the control is open.",
            lambda paths: opening.amend(visitor, paths=last.paths + paths),
            several=True,
        )


def example_cards() -> None:
    st.subheader("Or try an example", anchor=False)
    places = [place for _ in list(EXAMPLES)[::2] for place in st.columns(2, border=True)]
    for at, (example, place) in enumerate(zip(EXAMPLES.values(), places, strict=False)):
        with place:
            st.markdown(f"**{example.title}**  \n{example.description}")
            st.space("stretch")
            with st.container(horizontal=True, vertical_alignment="center"):
                _run_button(
                    example,
                    "Download and run" if example.needs_download else "Run",
                    primary=at == 0,
                )
                if not example.needs_download:
                    st.button(
                        "Look at the data first",
                        key=f"open_{example.name}",
                        type="tertiary",
                        on_click=partial(opening.open_example, state.visitor(), example, run=False),
                    )


def example_buttons() -> None:
    st.caption("Or run an example")
    with st.container(horizontal=True):
        for example in EXAMPLES.values():
            _run_button(example, example.title, help=example.description)


def _run_button(
    example: Example, label: str, *, primary: bool = False, help: str | None = None
) -> None:
    st.button(
        label,
        key=f"run_{example.name}",
        type="primary" if primary else "secondary",
        icon=":material/download:" if example.needs_download else ":material/play_arrow:",
        help=help,
        on_click=partial(opening.open_example, state.visitor(), example, run=True),
    )


def _file_input(
    name: str,
    label: str,
    explanation: str,
    use: Callable[[tuple[Path, ...]], None],
    *,
    several: bool,
) -> None:
    """An uploader, and a box for a path where the server allows one."""
    visitor = state.visitor()
    key = f"upload_{name}_{visitor.reading.uploads}"

    def attempt(paths: Callable[[], tuple[Path, ...]]) -> None:
        try:
            use(paths())
        except InputError as error:
            visitor.reading.refusal = error.finding

    def on_upload() -> None:
        if files := st.session_state[key]:
            attempt(lambda: uploads.save(visitor, files if several else [files]))

    st.file_uploader(
        label, accept_multiple_files=several, key=key, help=explanation, on_change=on_upload
    )
    if not launch.paths_allowed():
        return
    where = "in the server's data folder" if launch.data_folder() else "on this computer"
    with (
        st.form(f"form_{name}", border=False),
        st.container(horizontal=True, vertical_alignment="bottom"),
    ):
        st.text_input(f"Or a path {where}", key=f"path_{name}")
        st.form_submit_button(
            "Open",
            key=f"open_path_{name}",
            on_click=attempt,
            args=(lambda: (launch.resolve_path(st.session_state[f"path_{name}"]),),),
        )
