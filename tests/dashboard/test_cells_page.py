import runpy

import numpy as np
from anndata import AnnData

from dashboard import runs
from dashboard.figures.gene import by_group
from fdrcore.examples.simulated import bulk_table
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
    app.button("find_markers").click().run()
    first = answer(show(app, "results"))
    for box in app.text_input[1:3]:
        box.set_value("rest")
    app.button("rename").click().run()
    analyses = answer(show(app, "results")).analyses
    assert list(first.analyses) == ["cluster 1", "cluster 2", "cluster 3"]
    assert {name: each.design.n_case for name, each in analyses.items()} == {
        "cluster 1": 195,
        "rest": np.sum(kind > 0),
    }
    assert analyses["rest"].settings.clustered and not app.warning
    (tmp_path / "a.fdrcore").write_bytes(FORMATS["fdrcore"].render(analyses["rest"].select()))
    assert load(tmp_path / "a.fdrcore").analysis.source.labels == visitor.dataset.source.labels[1:]
    app.text_input[0].set_value("rest")
    assert "one group" in words(app.button("rename").click().run().error)


def test_clusters_that_are_not_distinct_merge_in_one_click(app):
    kind, counts = three_types()
    cut = np.where(kind == 0, np.where(np.arange(450) % 2, "0a", "0b"), kind.astype(str))
    adata = AnnData(counts)
    adata.obs["leiden"] = cut
    helpers.fitted(app, adata, question="marginal")
    assert app.button("merge_0").label.replace("\\", "") == "Merge 0a + 0b"
    app.button("merge_0").click().run()
    merged = answer(show(app, "results")).select()
    assert (list(merged.results), merged.indistinct) == (["0a + 0b", "1", "2"], [])
    assert set(merged.results["0a + 0b"].names[:15]) == set(adata.var_names[:15])


def test_a_swapped_sample_is_shown_and_left_out_in_one_click(app, tmp_path, monkeypatch):
    counts, sheet, _ = bulk_table()
    adata = AnnData(counts.T, sheet[["treatment"]].copy())
    adata.obs.loc["S03", "treatment"] = "drug"
    adata.write_h5ad(tmp_path / "cells.h5ad")
    visitor = helpers.load(app, adata, question="marginal")
    show(show(app, "cells"), "cells")
    assert app.title[0].value == "Samples" and len(app.get("plotly_chart")) == 3
    assert "Possible swap: 'S03'" in words(app.warning)
    app.button("leave_out_0").click().run()
    assert "No sample looks wild or swapped" in words(app.success)
    runs.start(visitor)
    result = answer(show(app, "results")).select()
    assert list(result.analysis.design.cells.index) == list(sheet.index.drop("S03"))
    assert "without S03" in words(app.markdown)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "again.py").write_bytes(FORMATS["py"].render(result))
    assert runpy.run_path("again.py")["result"].names == result.names
    show(app, "cells").multiselect[0].set_value([]).run()
    assert "Possible swap" in words(app.warning) and list(adata.obs) == ["treatment"]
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
        visitor.cell_map.colour = colour
        assert len(show(app, "cells").get("plotly_chart")) == 2 and not app.error
        assert app.selectbox("colour").value == colour
    assert visitor.cell_map.clusters is None


def test_a_group_without_the_gene_is_a_line_at_zero():
    cells = (
        helpers.experiment()
        .obs.assign(value=np.arange(400) % 2 * np.arange(400.0))
        .rename(columns={"condition": "group"})
    )
    flat, spread = by_group(cells, ["ctrl", "stim"], "").data
    assert (flat.type, list(flat.y), spread.type) == ("box", [0], "violin")
