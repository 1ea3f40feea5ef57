"""Taking the result away. A file is made only when its button is clicked."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import streamlit as st

from dashboard import runs, state, widgets
from dashboard.views.current import Shown
from fdrcore.analysis import BatchResult, Result
from fdrcore.export import (
    BATCH_FORMATS,
    FORMATS,
    Format,
    annotated_h5ad,
    file_stem,
    methods_paragraph,
    python_script,
    shell_command,
)

MAIN_FORMATS = {"txt": "Gene list", "csv": "Full table", "html": "Report"}
MAIN_BATCH_FORMATS = {"csv": "Full table", "htm": "Report"}


def buttons(shown: Shown) -> None:
    result = shown.result()
    files = {key: (each, partial(each.render, result)) for key, each in FORMATS.items()}
    if shown.run.dataset is not None:
        render = partial(annotated_h5ad, adata=shown.run.dataset.adata)
        annotated = Format("Annotated data set (.h5ad)", ".h5ad", "application/x-hdf5", render)
        files["h5ad"] = annotated, partial(render, result)
    _buttons(files, MAIN_FORMATS, file_stem(result.analysis))


def batch_buttons(batch: BatchResult) -> None:
    files = {
        key: (each, partial(each.render_batch, batch))
        for key, each in BATCH_FORMATS.items()
        if each.render_batch
    }
    _buttons(files, MAIN_BATCH_FORMATS, file_stem(batch))


def _buttons(
    files: Mapping[str, tuple[Format, Callable[[], bytes]]], main: dict[str, str], stem: str
) -> None:
    def button(key: str, label: str, **look: Any) -> None:
        kind, render = files[key]
        st.download_button(
            label,
            render,
            stem + kind.suffix,
            kind.mime,
            key=f"download_{key}",
            on_click="ignore",
            **look,
        )

    for key, label in main.items():
        button(key, label, icon=":material/download:")
    more = st.popover("Other files", key="more_downloads", on_change="rerun")
    if more.open:
        with more, st.container(gap="xsmall"):
            for key, (kind, _) in files.items():
                if key not in main:
                    button(key, kind.label, width="stretch")


def reproduce(result: Result) -> None:
    st.markdown("**In Python**")
    st.code(python_script(result), "python", wrap_lines=True)
    st.markdown("**On the command line**")
    st.code(shell_command(result), "bash", wrap_lines=True)
    st.markdown("**For your methods section**")
    st.code(methods_paragraph(result), None, wrap_lines=True)


def reopen() -> None:
    upload = st.file_uploader(
        "Saved analysis (.fdrcore) or batch (.fdrbatch)",
        help="From Other files on this page, or from `fdrcore select`. It needs no data or refit.",
    )
    if upload is not None and upload.file_id != st.session_state.get("reopened"):
        with widgets.friendly_errors():
            runs.open_saved(state.visitor(), upload)
            st.session_state.reopened = upload.file_id
            st.rerun()
