"""Taking the result away. A file is made only when its button is clicked."""

import re
from functools import partial

import streamlit as st

from dashboard import runs, state, widgets
from dashboard.views.current import Shown
from fdrcore.analysis import BatchResult, Result
from fdrcore.export import FORMATS, annotated_h5ad, methods_paragraph, python_script, shell_command

MAIN_FORMATS = {"txt": "Gene list", "csv": "Full table"}


def buttons(shown: Shown) -> None:
    result = shown.result()
    for key, label in MAIN_FORMATS.items():
        _button(result, key, label, icon=":material/download:")
    with st.popover("More", key="more_downloads", on_change="rerun") as more:
        pass
    if not more.open:
        return
    with more, st.container(gap="xsmall"):
        for key in FORMATS:
            if key not in MAIN_FORMATS:
                _button(result, key, FORMATS[key].label, width="stretch")
        if shown.run.dataset is not None:
            st.download_button(
                "Annotated data set (.h5ad)",
                partial(annotated_h5ad, result, shown.run.dataset.adata),
                f"{_stem(result)}.h5ad",
                key="download_h5ad",
                on_click="ignore",
                width="stretch",
            )


def batch_buttons(batch: BatchResult) -> None:
    with st.container(horizontal=True):
        for file_format in FORMATS.values():
            if file_format.render_batch is not None:
                st.download_button(
                    file_format.label,
                    partial(file_format.render_batch, batch),
                    f"all_groups{file_format.suffix}",
                    file_format.mime,
                    icon=":material/download:",
                    on_click="ignore",
                )


def _button(result: Result, key: str, label: str, **look: str) -> None:
    file_format = FORMATS[key]
    st.download_button(
        label,
        partial(file_format.render, result),
        _stem(result) + file_format.suffix,
        file_format.mime,
        key=f"download_{key}",
        on_click="ignore",
        **look,  # type: ignore[arg-type]
    )


def _stem(result: Result) -> str:
    words = [*(label for _, kept in result.analysis.settings.subset for label in kept)]
    words.append(result.analysis.design.contrast)
    return re.sub(r"[^\w+]+", "_", " ".join(words)).strip("_")[:80] or "genes"


def reproduce(result: Result) -> None:
    st.markdown("**In Python**")
    st.code(python_script(result), "python", wrap_lines=True)
    st.markdown("**On the command line**")
    st.code(shell_command(result), "bash", wrap_lines=True)
    st.markdown("**For your methods section**")
    st.code(methods_paragraph(result), None, wrap_lines=True)


def reopen() -> None:
    upload = st.file_uploader(
        "Saved analysis (.fdrcore)",
        help="From More on this page, or from `fdrcore select`. It needs no data file or refit.",
    )
    if upload is not None and upload.file_id != st.session_state.get("reopened"):
        with widgets.friendly_errors():
            runs.open_saved(state.visitor(), upload)
            st.session_state.reopened = upload.file_id
            st.rerun()
