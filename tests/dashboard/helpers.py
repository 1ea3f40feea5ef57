import numpy as np
import pandas as pd
from anndata import AnnData

from dashboard import draft, runs, state
from dashboard.widgets import page_file
from fdrcore.analysis import Source


def visitor_of(app):
    if "token" not in app.session_state:
        app.session_state["token"] = state.new_token()
    return state.find(app.session_state["token"])


def show(app, page):
    """Draw a page once the visitor's jobs are over."""
    for job in list(visitor_of(app).jobs.values()):
        job.wait()
    if "routed" not in app.session_state:  # The router registers its pages on the first run.
        app.run().session_state["routed"] = True
    app.switch_page(page_file(page)).run()
    assert not app.exception
    return app


def experiment(cells=400, genes=60, signals=15, seed=0):
    """Log values from 8 donors and 2 cell types. The first genes respond to stimulation."""
    rng = np.random.default_rng(seed)
    index = np.arange(cells)
    stimulated = index % 2 == 1
    values = rng.normal(3, 0.6, (cells, genes))
    values[:, :signals] += 0.33 * stimulated[:, None]
    obs = pd.DataFrame(
        {
            "condition": pd.Categorical(np.where(stimulated, "stim", "ctrl")),
            "donor": pd.Categorical([f"D{i}" for i in index // 2 % 8]),
            "cell_type": pd.Categorical(np.where(index < cells // 2, "B", "T")),
            "score": values[:, :signals].sum(axis=1) + rng.normal(size=cells),
        },
        index=pd.Index([f"cell{i}" for i in index], dtype=object),
    )
    var = pd.DataFrame(index=pd.Index([f"G{j}" for j in range(genes)], dtype=object))
    return AnnData(values.clip(0).astype(np.float32), obs, var)


def load(app, adata=None, **settings):
    adata = experiment() if adata is None else adata
    suggested = {"n_splits": 10, "question": "conditional", "replicate": False, **settings}
    visitor = visitor_of(app)
    visitor.load(state.Dataset(adata, "cells.h5ad", Source("cells.h5ad"), suggested))
    return visitor


def fitted(app, adata=None, **settings):
    """Load and run without the pickers, as an example does, and show the result."""
    runs.start(load(app, adata, **settings))
    return show(app, "results")


def words(elements):
    """The text of elements as the user reads it."""
    text = " ".join(element.value for element in elements)
    return text.replace("\\", "").replace("\u2060", "")


def asked(visitor):
    return draft.settings(visitor, visitor.draft)


def answer(app):
    return runs.latest(visitor_of(app)).answer


def unfold(app, key):
    """Open a fold of Results, for one redraw."""
    app.session_state[key] = True
    return app.run()


def listed(app):
    table = app.dataframe[0].value
    return list(
        table["feature"][table["selected"] != "no"] if "selected" in table else table["feature"]
    )


def every_view(app):
    """Draw each plot of Results, and its folds."""
    for name in app.segmented_control("plot").options:
        app.segmented_control("plot").set_value(name).run()
        assert (list(app.exception), list(app.error)) == ([], []), name
    for key in ("made", "reproduce"):
        assert (list(unfold(app, key).exception), list(app.error)) == ([], []), key
