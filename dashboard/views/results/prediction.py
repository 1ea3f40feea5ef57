"""The list as a signature: how well it predicts, its weights, and scores for other data."""

from dataclasses import replace
from functools import partial

import pandas as pd
import streamlit as st

from dashboard import draft, state, widgets
from dashboard.jobs import Job
from dashboard.loading import uploads
from dashboard.messages import show_warnings
from dashboard.text import plain
from dashboard.views import current
from dashboard.views.current import Shown
from dashboard.views.results.downloads import File, button
from fdrcore.explore import Signature, scores_of, signature
from fdrcore.export import delimited, file_stem, score_table
from fdrcore.io import load

JOB = "signature"


def show(shown: Shown) -> None:
    visitor, result = state.visitor(), shown.result()
    adata, asked = draft.dataset(visitor).adata, shown.run.inputs
    assert asked is not None

    def work(job: Job) -> Signature:
        # A result names its gene sets for a script. Here they are still where they were uploaded.
        settings = replace(result.analysis.settings, gene_sets=asked.settings.gene_sets)
        again = replace(result, analysis=replace(result.analysis, settings=settings))
        return signature(again, adata, progress=job.progress)

    st.caption(
        "A list always fits the data that it was picked from. So the whole analysis is repeated "
        "five times, each without a fifth of the data, and then judged on that fifth. The "
        "signature is a weighted sum of the genes alone, without covariates."
    )
    inputs = shown, current.rule()
    found = widgets.on_demand(JOB, "Cross-validate", inputs, work, seconds=None)
    if found is None or visitor.finished[JOB].inputs != inputs:
        return
    st.markdown(plain(found.summary))
    if result.names:
        name = f"{file_stem(result.analysis)}-q{result.q:g}-weights.csv"
        button("weights", File("Weights", name, "text/csv", partial(delimited, found.weights)))
        _score_other_data(found.weights)


def _score_other_data(weights: pd.DataFrame) -> None:
    visitor = state.visitor()
    files = st.file_uploader(
        "Score another data set", accept_multiple_files=True, key="upload_scored"
    )
    if not files:
        return

    def compute() -> tuple[pd.Series, list[str]]:
        other = load(uploads.save(visitor, files), confine_to=[visitor.scratch])
        scores, warnings = scores_of(weights, other.adata)
        return scores, [*other.report.warnings, *warnings]

    with st.spinner("Scoring"):
        made_from = visitor.finished[JOB], [file.file_id for file in files]
        scores, warnings = visitor.remember("scores", made_from, compute)
    show_warnings(warnings)
    st.dataframe(scores, height=220, width=420)
    stem = uploads.safe_name(files[0].name).split(".")[0]
    button("scores", File("Scores", f"{stem}-scores.csv", "text/csv", partial(score_table, scores)))
