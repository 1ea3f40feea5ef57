import numpy as np
import pytest

from fdrcore import InputError
from fdrcore.analysis import analyze
from fdrcore.examples import EXAMPLES
from fdrcore.examples.simulated import experiment
from fdrcore.experiment import Settings
from tests.examples.geo import PAPER, mock_file, serve_geo
from tests.experiments import design_of


def test_pbmc_uses_raw_and_does_not_log_it_again(tmp_path, monkeypatch):
    monkeypatch.setenv("FDRCORE_CACHE", str(tmp_path))
    dataset = EXAMPLES["pbmc"].load()
    design = design_of(
        dataset.adata,
        Settings("bulk_labels", case="CD14+ Monocyte", layer=EXAMPLES["pbmc"].settings["layer"]),
    )
    assert (design.matrix, design.n_cells, design.experiment.y.sum()) == ("raw", 700, 129)
    assert design.X.max() == pytest.approx(dataset.adata.raw.X.max(), rel=0.1)
    assert list(tmp_path.iterdir()) == list(dataset.paths)


def test_the_simulation_lists_its_true_genes_and_they_are_found():
    example = EXAMPLES["simulated"]
    adata = example.load().adata
    assert tuple(adata.var_names[adata.var["true_gene"]]) == example.known_genes
    selected = analyze(adata, Settings(**example.settings)).select().names
    found = set(selected) & set(example.known_genes)
    assert len(found) >= 15
    assert len(found) >= 0.75 * len(selected)


def test_only_true_genes_matter_given_the_others():
    import statsmodels.api as sm

    adata = experiment(seed=1)
    design = design_of(adata, Settings("outcome", case="responder"))
    assert sorted(design.names) == list(adata.var_names)
    z = np.abs(
        sm.Logit(design.experiment.y, sm.add_constant(design.dense())).fit(disp=0).tvalues[1:]
    )
    is_true = adata.var["true_gene"][list(design.names)].to_numpy()
    # The mean of 180 squared null z is 1 (1.15 with p/n = 0.1), with a standard error of 0.12.
    assert np.mean(z[~is_true] ** 2) < 1.6
    assert np.median(z[is_true]) > 4


def test_the_papers_data_is_downloaded_once_and_set_up_as_in_the_paper(tmp_path, monkeypatch):
    body, steps = mock_file(), []
    with serve_geo(monkeypatch, tmp_path, body) as asked:
        assert PAPER.needs_download
        assert asked == []
        dataset = PAPER.load(lambda done, total: steps.append((done, total)))
        assert not PAPER.needs_download
        assert PAPER.load().paths == dataset.paths == tuple(tmp_path.iterdir())
    assert asked == ["/GSE141nnn/GSE141834/suppl/GSE141834_scRNAseq_rawCounts.txt.gz"]
    assert (len(body), len(body)) in steps
    analysis = analyze(dataset.adata, Settings(**PAPER.settings_for(dataset), n_splits=4))
    assert (analysis.design.n_cells, analysis.design.experiment.y.sum()) == (360, 300)
    assert (analysis.fit.regime, analysis.fit.method) == ("high", "mds")
    assert len(set(PAPER.known_genes)) == 31


def test_a_copy_with_fewer_time_points(tmp_path, monkeypatch):
    with serve_geo(monkeypatch, tmp_path, mock_file(["00", "18"])):
        assert PAPER.settings_for(PAPER.load())["case"] == ["Dex.18"]


@pytest.mark.parametrize(
    ("body", "response", "cause"),
    [
        (b"", {"status": 404}, "Not Found"),
        (mock_file()[:999], {"declared": 5000}, "closed after 999"),
        (mock_file()[:999], {}, "cut short"),
        (b"<html>Please log in</html>", {}, "web page"),
        (b"x", {"declared": 10**12}, "far more"),
    ],
    ids=["refused", "dropped", "truncated", "login page", "absurd size"],
)
def test_a_failed_download_leaves_nothing(tmp_path, monkeypatch, body, response, cause):
    with (
        serve_geo(monkeypatch, tmp_path, body, **response),
        pytest.raises(InputError, match=f"{cause}.*open your copy"),
    ):
        PAPER.load()
    assert list(tmp_path.iterdir()) == []


def test_a_cancelled_download_leaves_nothing(tmp_path, monkeypatch):
    def cancel(done, total):
        raise KeyboardInterrupt

    with serve_geo(monkeypatch, tmp_path, mock_file()), pytest.raises(KeyboardInterrupt):
        PAPER.load(cancel)
    assert list(tmp_path.iterdir()) == []
