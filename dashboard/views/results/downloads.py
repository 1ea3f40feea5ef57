"""Taking the result away. A file is made only when its button is clicked."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import streamlit as st

from dashboard import runs, state, widgets
from dashboard.views import current
from dashboard.views.current import Shown
from dashboard.views.results.listing import Listing, listings
from fdrcore.analysis import BatchResult, Result
from fdrcore.export import (
    BATCH_FORMATS,
    FORMATS,
    annotated_h5ad,
    delimited,
    file_stem,
    html_report,
    methods_paragraph,
    name_list,
    python_script,
    shell_command,
)


class File(NamedTuple):
    label: str
    name: str
    mime: str
    render: Callable[[], bytes]


def buttons(shown: Shown, listing: Listing) -> None:
    """The first two hold what is on screen. The others say what they hold."""
    result = shown.result()
    stem = _stem(file_stem(result.analysis), result)

    def genes(label: str, part: Listing) -> File:
        tag = "selected" if part.tag in ("all_tested", "top_ranked") else part.tag
        label, name = f"{label} ({len(part.genes):,})", f"{stem}-{tag}.txt"
        return File(label, name, "text/plain", partial(name_list, part.genes))

    def rows(label: str, part: Listing) -> File:
        return File(label, f"{stem}-{part.tag}.csv", "text/csv", partial(delimited, part.rows))

    whole = {
        key: File(kind.label, stem + kind.suffix, kind.mime, partial(kind.render, result))
        for key, kind in FORMATS.items()
    }
    main = {"txt": genes("Gene list", listing), "csv": rows("Table", listing)}
    # Gene sets can arrive after this button is drawn, so they are looked up at the click.
    visitor = state.visitor()
    main["html"] = whole["html"]._replace(
        label="Report", render=lambda: html_report(result, _enrichment_sets(visitor)).encode()
    )
    parts = listings(result)
    more: dict[str, File] = {
        way: genes(f"Genes that go {way}", parts[way]) for way in ("up", "down") if way in parts
    }
    more["full"] = rows(whole["csv"].label, parts["all_tested"])
    more |= {key: file for key, file in whole.items() if key not in main}
    if isinstance(batch := current.selected(shown.run), BatchResult):
        more["fdrcore"] = more["fdrcore"]._replace(label="Saved analysis of this group")
        more["fdrbatch"] = _batch_files(batch)["fdrbatch"]
    if shown.run.dataset is not None:
        render = partial(annotated_h5ad, result, adata=shown.run.dataset.adata)
        more["h5ad"] = File(
            "Annotated data set (.h5ad)", f"{stem}.h5ad", "application/x-hdf5", render
        )
    _buttons(main, more)


def _enrichment_sets(visitor: state.Visitor) -> str | None:
    return visitor.gene_sets[0] if visitor.gene_sets else None


def batch_buttons(batch: BatchResult) -> None:
    files = _batch_files(batch)
    labels = {"csv": "Full table", "htm": "Report"}
    _buttons({key: files.pop(key)._replace(label=label) for key, label in labels.items()}, files)


def _batch_files(batch: BatchResult) -> dict[str, File]:
    stem = _stem(file_stem(batch), next(iter(batch.results.values())))
    return {
        key: File(kind.label, stem + kind.suffix, kind.mime, partial(kind.render_batch, batch))
        for key, kind in BATCH_FORMATS.items()
        if kind.render_batch
    }


def _stem(comparison: str, result: Result) -> str:
    fold = result.analysis.settings.min_fold_change
    return f"{comparison}-q{result.q:g}" + f"-over_{fold:g}_fold" * (fold > 1)


def button(key: str, file: File, icon: str | None = ":material/download:") -> None:
    st.download_button(
        file.label,
        file.render,
        file.name,
        file.mime,
        key=f"download_{key}",
        on_click="ignore",
        icon=icon,
        width="content" if icon else "stretch",
    )


def _buttons(main: Mapping[str, File], more: Mapping[str, File]) -> None:
    for key, file in main.items():
        button(key, file)
    others = st.popover("Other files", key="more_downloads", on_change="rerun")
    if others.open:
        with others, st.container(gap="xsmall"):
            for key, file in more.items():
                button(key, file, icon=None)


def reproduce(shown: Shown) -> None:
    result = shown.result()
    st.markdown("**In Python**")
    st.code(python_script(result), "python", wrap_lines=True)
    st.markdown("**On the command line**")
    st.code(shell_command(result), "bash", wrap_lines=True)
    st.markdown("**For your methods section**")
    st.code(methods_paragraph(result, _enrichment_sets(state.visitor())), None, wrap_lines=True)


def reopen() -> None:
    upload = st.file_uploader(
        "Or open a saved analysis (.fdrcore or .fdrbatch)",
        help="From Other files on this page, or from `fdrcore select`. It needs no data or refit.",
    )
    if upload is not None and upload.file_id != st.session_state.get("reopened"):
        with widgets.friendly_errors():
            runs.open_saved(state.visitor(), upload)
            st.session_state.reopened = upload.file_id
            st.rerun()
