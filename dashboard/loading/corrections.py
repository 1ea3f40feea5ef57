"""A form that overrides the readers' guesses and reads the data again."""

from dataclasses import replace
from typing import Any

import streamlit as st

from dashboard import state, widgets
from dashboard.loading import opening
from dashboard.messages import CONTROLS
from dashboard.state import Opened, Request
from dashboard.text import plain
from fdrcore.findings import Finding
from fdrcore.io import DECIMAL_MARKS, DELIMITERS, ReadOptions, Report

_ORIENTATIONS = {"genes in rows": "genes-in-rows", "cells in rows": "cells-in-rows"}
_ENCODINGS = ("utf-8", "cp1252", "utf-16", "mac-roman", "cp1250", "cp1251", "shift-jis", "gb18030")


def for_failure() -> None:
    """Offered under an error that a correction can mend. Nothing is known of the file yet."""
    visitor = state.visitor()
    job, request = visitor.jobs.get(opening.JOB), visitor.reading.request
    if request and job and isinstance(job.error, Finding) and job.error.options:
        _show(request, None, f"Correct how {plain(request.paths[0].name)} is read")


def for_data(opened: Opened) -> None:
    _show(Request.of(opened.dataset), opened.dataset.report, "Correct how it was read")


def _show(request: Request, report: Report | None, title: str) -> None:
    visitor, name = state.visitor(), "correct" if report else "mend"
    # Keys follow the request, so that the form starts from each file's own corrections.
    form = _Form(request.options, f"{name}{hash(request) & 0xFFFFFFFF}")
    with st.expander(title, icon=":material/edit:", expanded=report is None):
        with st.form(f"form_{name}", border=False):
            _controls(form, report, has_metadata=request.obs is not None)
            submitted = st.form_submit_button("Read again", key=name)
        if submitted:
            with widgets.friendly_errors():
                opening.open_files(visitor, replace(request, options=form.options()))
                st.rerun()


class _Form:
    """Lays out controls three to a row, and collects their values as options."""

    def __init__(self, options: ReadOptions, key: str) -> None:
        self._values: dict[str, Any] = dict(vars(options))
        self._key = key
        self._places: list[Any] = []

    def options(self) -> ReadOptions:
        return ReadOptions(**{**self._values, "orientation": self._values["orientation"] or "auto"})

    def _ask(self, widget: str, name: str, **options: Any) -> Any:
        """Draw one of Streamlit's widgets for the option `name`, in the next free place."""
        self._places = self._places or list(st.columns(3, vertical_alignment="bottom"))
        draw = getattr(self._places.pop(0), widget)
        self._values[name] = draw(CONTROLS[name], key=f"{self._key}_{name}", **options)
        return self._values[name]

    def choice(self, name: str, choices: dict[str, Any], guess: Any, **more: Any) -> None:
        """The first option keeps the guess, and shows it."""
        now = None if self._values[name] == "auto" else self._values[name]
        if now is not None and now not in choices.values():
            choices = {**choices, now: now}
        words = {value: word for word, value in choices.items()}
        word = self._ask(
            "selectbox",
            name,
            options=["Automatic", *choices],
            index=0 if now is None else 1 + list(choices.values()).index(now),
            format_func=lambda word: (
                f"Automatic: {words.get(guess, guess)}"
                if word == "Automatic" and guess and now is None
                else word
            ),
            **more,
        )
        self._values[name] = None if word == "Automatic" else choices.get(word, word)

    def text(self, name: str, guess: str | None, explanation: str) -> None:
        now = self._values[name] or ""
        typed = self._ask("text_input", name, value=now, placeholder=guess, help=explanation)
        self._values[name] = typed or None

    def names(self, name: str, offered: list[str], explanation: str) -> None:
        now = list(self._values[name])
        self._ask(
            "multiselect",
            name,
            options=list(dict.fromkeys(now + offered)),
            default=now,
            accept_new_options=True,
            placeholder="Type a name",
            help=explanation,
        )

    def header_line(self, guess: int | None) -> None:
        self._ask(
            "number_input",
            "header_line",
            min_value=0,
            value=self._values["header_line"],
            placeholder="Automatic" if guess is None else f"Automatic: {guess}",
            help="The line that names the columns, counted from 1. Give 0 if there is none.",
        )

    def tick(self, name: str, explanation: str) -> None:
        self._ask("checkbox", name, value=self._values[name], help=explanation)


def _controls(form: _Form, report: Report | None, *, has_metadata: bool) -> None:
    unknown, found = report is None, report or Report()
    is_table = unknown or found.header_line is not None
    if unknown or found.orientation:
        form.choice("orientation", _ORIENTATIONS, found.orientation)
    if unknown or found.delimiter:
        form.choice("delimiter", DELIMITERS, found.delimiter, accept_new_options=True)
        form.choice("encoding", _same(_ENCODINGS), found.encoding, accept_new_options=True)
    if is_table:
        form.choice("decimal", DECIMAL_MARKS, found.decimal)
        form.header_line(found.header_line)
        form.text("name_column", found.name_column, "The column that names the rows.")
        form.names(
            "label_columns", [], "Numeric columns or rows that are not genes, such as a dose."
        )
        form.names(
            "gene_columns",
            found.numeric_labels,
            "Columns or rows that were taken for labels, but hold expression.",
        )
    for name, offered, guess in (
        ("sheet", found.sheets, found.sheet),
        ("assay", found.assays, found.assay),
        ("obs_key", found.obs_columns, found.obs_key),
    ):
        relevant = has_metadata if name == "obs_key" else unknown
        if relevant or len(offered) > 1:
            form.choice(name, _same(offered), guess, accept_new_options=True)
    form.text("split_names", None, "With _, the name ctrl_AAAC gives the label ctrl.")
    if is_table or has_metadata:
        form.tick("na_is_label", "Otherwise NA and nan mark a missing label.")


def _same(names: Any) -> dict[str, str]:
    return {name: name for name in names}
