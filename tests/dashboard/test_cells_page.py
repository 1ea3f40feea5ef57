import numpy as np
from anndata import AnnData

from dashboard import draft, mapping, runs, tasks
from dashboard.figures.gene import by_group
from fdrcore.export import FORMATS, load
from tests.browser.test_journeys import three_types
from tests.dashboard import helpers
from tests.dashboard.helpers import answer, show, words


def test_clusters_are_found_merged_by_name_and_kept_in_the_saved_analysis(app, tmp_path):
    kind, counts = three_types()
    counts[:5, 10:] = 0
    adata = AnnData(counts)
    adata.obsm["X_tsne"] = np.random.default_rng(0).normal(size=(450, 2))
    visitor = helpers.load(app, adata, question="marginal")
    show(show(app, "cells"), "cells")
    assert "3 clusters**; 5 cells failed" in words(app.markdown)
    for box in app.text_input[1:3]:
        box.set_value("rest").run()
    assert list(adata.obs["clusters"].value_counts().items()) == [("rest", 250), ("cluster 1", 195)]
    draft.ask(visitor, tasks.GROUPS, "clusters", case=["rest"])
    runs.start(visitor)
    analysis = answer(show(app, "results"))
    assert analysis.settings.clustered and analysis.design.n_case == np.sum(kind > 0)
    (tmp_path / "a.fdrcore").write_bytes(FORMATS["fdrcore"].render(analysis.select()))
    assert load(tmp_path / "a.fdrcore").analysis.source.labels == visitor.dataset.source.labels
    show(app, "cells").text_input[0].set_value("B").run()
    assert "Out of date" in words(show(app, "results").warning)


def test_the_map_takes_every_kind_of_colour(app):
    adata = helpers.experiment()
    adata.X[:, :5] += adata.X[:, [5]] * 2
    adata.obsm["X_umap"] = np.random.default_rng(0).normal(size=(400, 2))
    visitor = helpers.visitor_of(helpers.fitted(app, adata, question="programmes"))
    show(show(app, "cells"), "cells")
    assert app.dataframe[0].value["Number"].sum() == 400
    programme = next(name for name in answer(app).design.programme_names if "/" in name)
    for colour in (
        ("gene", "G3"),
        ("quality", "Genes detected"),
        ("measurement", "score"),
        ("programme", programme),
    ):
        visitor.values["colour"] = colour
        assert len(show(app, "cells").get("plotly_chart")) == 2 and not app.error
        assert app.selectbox("colour").value == colour
    assert visitor.values[mapping.JOB].clusters is None


def test_a_group_without_the_gene_is_a_line_at_zero():
    cells = (
        helpers.experiment()
        .obs.assign(value=np.arange(400) % 2 * np.arange(400.0))
        .rename(columns={"condition": "group"})
    )
    flat, spread = by_group(cells, ["ctrl", "stim"], "").data
    assert (flat.type, list(flat.y), spread.type) == ("box", [0], "violin")
