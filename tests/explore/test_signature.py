from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

import fdrcore
from fdrcore import InputError, Settings, analyze
from fdrcore.cli import main
from fdrcore.explore import prediction
from fdrcore.explore.weights import apply_weights, fit_weights
from tests.analysis.test_survival import EACH, patients
from tests.dashboard.helpers import experiment
from tests.experiments import experiment as counts

DIFFER = Settings("condition", question="marginal", n_splits=4)


@pytest.mark.parametrize(
    ("adata", "settings", "metric", "least"),
    [
        (experiment(), DIFFER, "AUC", 0.85),
        (experiment(), Settings("score", n_splits=4), "R²", 0.6),
        (patients(), EACH, "concordance", 0.7),
    ],
)
def test_a_real_list_predicts(adata, settings, metric, least):
    result = analyze(adata, settings).select()
    found = fdrcore.signature(result, adata, folds=3)
    assert found.metric == metric and least < found.value < 1 and 0 < found.error < 0.1
    assert list(found.weights["feature"][1:]) == result.names
    assert found.folds["rows"].sum() == adata.n_obs and "fdrcore fold" not in adata.obs


def test_noise_has_an_auc_of_a_half_though_its_list_fits_its_own_data():
    values, own = [], []
    for seed in range(8):
        adata = experiment(120, 400, signals=0, seed=seed)
        del adata.obs["donor"]
        result = analyze(adata, replace(DIFFER, method="bh")).select(0.99)
        found = fdrcore.signature(result, adata, folds=4)
        values.append(found.value)
        if result.names:
            own.append(roc_auc_score(adata.obs["condition"], fdrcore.score(found.weights, adata)))
    assert np.mean(own) > 0.8
    assert abs(np.mean(values) - 0.5) < 3 * np.std(values, ddof=1) / np.sqrt(8)


@pytest.mark.parametrize("nested", [False, True])
def test_whole_donors_are_held_out(nested, monkeypatch):
    adata, trained = experiment(), []
    if nested:
        adata.obs["donor"] = (np.arange(400) % 8).astype(str)

    def spy(part, settings, **running):
        trained.append(set(part.obs["donor"][part.obs["fdrcore fold"] == "in"]))
        return analyze(part, settings, **running)

    monkeypatch.setattr(prediction, "analyze", spy)
    found = fdrcore.signature(analyze(adata, DIFFER).select(), adata, folds=4)
    assert list(map(len, trained)) == [6] * 4 and not set.intersection(*trained)
    assert "whole donors" in found.summary and found.folds["value"].notna().all()


def test_the_weights_are_scikit_learns_ridge():
    rng = np.random.default_rng(0)
    X, y = rng.normal(2, 3, (200, 8)), rng.integers(2, size=200) * 1.0
    weights = fit_weights(X, list("abcdefgh"), y, "binomial", "value")
    scaled = (X - X.mean(axis=0)) / X.std(axis=0)
    theirs = LogisticRegression(C=0.5, tol=1e-8).fit(scaled, y)
    np.testing.assert_allclose(
        apply_weights(weights, X), theirs.decision_function(scaled), atol=1e-4
    )


def test_concordance_counts_the_pairs_whose_order_is_known():
    y = np.array([1.0, -1.0, 2.0, -3.0, 4.0])
    assert prediction.concordance(np.array([5.0, 1, 2, 2, 3]), y) == (4 + 0.5) / 6


def test_weights_are_written_and_score_other_data_naming_what_it_lacks(tmp_path, capsys):
    adata, other = experiment(), experiment(seed=1)
    for each in (adata, other):
        each.var_names = ["=G0", "NA", *each.var_names[2:]]
    adata.write_h5ad(tmp_path / "a.h5ad")
    other[:, ::-1][:, other.var_names[::-1] != "G5"].write_h5ad(tmp_path / "b.h5ad")
    weights, scores = tmp_path / "weights.csv", tmp_path / "scores.csv"
    flags = ["--response", "condition", "--question", "marginal", "--signature", str(weights)]
    assert main(["select", str(tmp_path / "a.h5ad"), *flags]) == 0
    assert "cross-validated AUC" in capsys.readouterr().out
    assert (
        main(["score", str(tmp_path / "b.h5ad"), "--weights", str(weights), "--out", str(scores)])
        == 0
    )
    assert "lacks 1 of" in (said := capsys.readouterr().err) and "'G5'" in said
    with pytest.warns(UserWarning, match="'G5'"):
        expected = fdrcore.score(weights, fdrcore.read(tmp_path / "b.h5ad"))
    np.testing.assert_allclose(pd.read_csv(scores)["score"], expected)
    assert roc_auc_score(other.obs["condition"], expected) > 0.85
    with pytest.raises(InputError, match="none of the signature's genes"):
        fdrcore.score(weights, other[:, 40:].copy())
    with pytest.raises(InputError, match="has no genes"):
        fdrcore.score(pd.read_csv(weights).head(1), other)
    with pytest.raises(InputError, match="not a signature's weights"):
        fdrcore.score(scores, other)
    weights.write_text(weights.read_text().replace("weights 1", "weights 2"))
    with pytest.raises(InputError, match="newer fdrcore"):
        fdrcore.score(weights, other)


def test_other_data_than_that_analysed_is_refused():
    with pytest.raises(InputError, match="not the data set that was analysed"):
        fdrcore.signature(analyze(experiment(), DIFFER).select(), experiment()[::-1].copy())


def test_a_file_that_stays_on_disk_gives_the_same_signature(tmp_path):
    counts().write_h5ad(tmp_path / "a.h5ad")
    held, on_disk = (
        fdrcore.signature(analyze(adata, DIFFER).select(), adata, folds=2)
        for adata in (fdrcore.read(tmp_path / "a.h5ad", backed=each) for each in (False, True))
    )
    pd.testing.assert_frame_equal(held.weights, on_disk.weights)
    assert held.value == pytest.approx(on_disk.value) and held.value > 0.6
