"""The Data page without a browser. Uploads are in tests/browser."""

import pandas as pd
import pytest

from dashboard import runs
from dashboard.loading import opening
from dashboard.loading.uploads import safe_name
from tests.dashboard.helpers import show, visitor_of, words
from tests.examples.geo import PAPER, mock_file, serve_geo
from tests.io.helpers import CELLS, CONDITION, annotated, counts, write_tenx


def open_path(app, path, box="data"):
    app.text_input(key=f"path_{box}").set_value(str(path))
    app.button(key=f"open_path_{box}").click().run()
    return show(app, "data")


def control(elements, label):
    return next(element for element in elements if element.label == label)


@pytest.fixture
def page(app):
    return show(app, "data")


def test_one_click_runs_an_example(page):
    page.button(key="run_simulated").click().run()
    visitor = visitor_of(show(show(page, "data"), "results"))
    assert len(visitor.dataset.known_genes) == 20
    assert runs.latest(visitor).answer.design.n_cells == 2000


def test_the_first_screen_names_the_product_and_the_bulk_example_says_that_it_is_simulated(page):
    assert page.title[0].value == "fdrcore" and "gene list" in words(page.markdown)
    page.button(key="run_simulated_bulk").click().run()
    visitor = visitor_of(show(show(page, "data"), "results"))
    names, truth = set(visitor.run.answer.select().names), set(visitor.dataset.known_genes)
    assert len(names & truth) >= max(150, 0.85 * len(names))
    assert "simulated_bulk" in words(page.markdown) and "donor, paired" in words(page.caption)


def test_what_was_understood_is_shown_and_the_matrix_can_be_changed(page, tmp_path):
    adata = annotated(layers={"counts": counts().to_numpy()})
    adata.X = counts().to_numpy() - 2.5
    adata.var_names = ["![](x)"] * 2 + list(adata.var_names[2:])
    adata.write_h5ad(tmp_path / "a.h5ad")
    open_path(page, tmp_path / "a.h5ad")
    assert "**12 cells** and **8 genes**" in words(page.markdown)
    assert r"\!\[\]\(x\)" in page.warning[0].value
    assert "'counts' is used" in words(page.caption)
    assert page.dataframe[0].value["Values (rows)"].tolist() == ["ctrl (6), stim (6)"]
    assert page.dataframe[1].value.iloc[0, 0] == counts().iloc[0, 0]
    page.selectbox(key="layer").set_value("X").run()
    page.selectbox(key="normalize").set_value("none").run()
    assert page.dataframe[1].value.iloc[0, 0] == counts().iloc[0, 0] - 2.5
    assert (visitor_of(page).draft.layer, visitor_of(page).draft.normalize) == ("X", "none")


def test_an_unclear_orientation_is_asked_before_anything_is_loaded(page, tmp_path):
    (tmp_path / "a.csv").write_text(",k1,k2\nr1,1,5\nr2,3,0\nr3,7,6\n")
    open_path(page, tmp_path / "a.csv")
    assert visitor_of(page).dataset is None
    page.button(key="genes-in-rows").click().run()
    dataset = visitor_of(show(page, "data")).dataset
    assert list(dataset.adata.obs_names) == ["k1", "k2"]
    assert dataset.source.options == {"orientation": "genes-in-rows"}


def test_a_refused_file_loses_nothing_and_can_be_corrected(page, tmp_path):
    annotated().write_h5ad(tmp_path / "a.h5ad")
    (tmp_path / "b.csv").write_text("gene;cell1;cell2\nCD3D;1,234;57\nLYZ;0;3\n")
    open_path(page, tmp_path / "a.h5ad")
    open_path(page, tmp_path / "b.csv")
    assert words(page.error).endswith("(see “Decimal mark”).")
    assert visitor_of(page).dataset.name == "a.h5ad"
    control(page.selectbox, "Decimal mark").set_value("point")
    page.button(key="mend").click().run()
    assert visitor_of(show(page, "data")).dataset.adata.X[0, 0] == 1234
    assert not page.error


def test_labels_from_a_table_or_from_another_file(page, tmp_path):
    counts().to_csv(tmp_path / "ctrl.csv")
    counts(1).to_csv(tmp_path / "stim.csv")
    pd.DataFrame({"arm": CONDITION}, index=CELLS).to_csv(tmp_path / "arms.csv")
    open_path(page, tmp_path / "ctrl.csv")
    assert "no labels" in words(page.info)
    open_path(page, tmp_path / "arms.csv", "labels")
    assert list(visitor_of(page).dataset.adata.obs["arm"]) == CONDITION
    page.button(key="remove_labels").click().run()
    open_path(show(page, "data"), tmp_path / "stim.csv", "more")
    assert visitor_of(page).dataset.adata.obs.to_dict("list") == {
        "file": ["ctrl"] * 12 + ["stim"] * 12
    }


def test_the_file_named_at_launch_opens_once(app, tmp_path, monkeypatch):
    annotated().write_h5ad(tmp_path / "a.h5ad")
    monkeypatch.setenv("FDRCORE_APP_FILE", str(tmp_path / "a.h5ad"))
    first = visitor_of(show(show(app, "data"), "data")).dataset
    assert first.name == "a.h5ad"
    assert visitor_of(show(app, "data")).dataset is first


def test_a_shared_server_has_no_path_box(app, monkeypatch):
    monkeypatch.setenv("FDRCORE_APP_HOST", "0.0.0.0")
    assert len(show(app, "data").text_input) == 0


def test_a_shared_server_stays_in_its_data_folder(app, tmp_path, monkeypatch):
    matrix, _, barcodes = write_tenx(tmp_path / "offered" / "sample", counts())
    annotated().write_h5ad(tmp_path / "private.h5ad")
    monkeypatch.setenv("FDRCORE_APP_HOST", "0.0.0.0")
    monkeypatch.setenv("FDRCORE_APP_DATA_FOLDER", str(tmp_path / "offered"))
    assert visitor_of(open_path(show(app, "data"), "sample")).dataset.name == "sample"
    barcodes.symlink_to(barcodes.rename(tmp_path / "private.tsv"))
    for path in ("../private.h5ad", tmp_path / "private.h5ad", "sample", matrix):
        assert "outside the data folder" in words(open_path(app, path).error)
    assert visitor_of(app).dataset.name == "sample"


def test_a_failed_download_and_then_the_users_own_copy(app, tmp_path, monkeypatch):
    with serve_geo(monkeypatch, tmp_path / "cache", b"", status=503) as asked:
        show(app, "data")
        assert asked == []
        app.button(key="run_gse141834").click().run()
        assert "open your copy" in words(show(app, "data").error)
    (copy := tmp_path / "GSE141834_scRNAseq_rawCounts.txt.gz").write_bytes(mock_file())
    visitor = visitor_of(open_path(app, copy))
    assert visitor.dataset.known_genes == PAPER.known_genes
    assert visitor.draft.reference == ["Dex.00"]
    assert opening.current(visitor).found["cells"] == 360


@pytest.mark.parametrize(
    ("given", "kept"),
    [("../../a.csv", "a.csv"), ("C:\\x\\a.csv", "a.csv"), ("..", "upload"), ("a\0b", "a_b")],
)
def test_an_upload_cannot_choose_its_folder(given, kept):
    assert safe_name(given) == kept
