import runpy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData
from scipy import stats
from statsmodels.duration.hazard_regression import PHReg

import fdrcore
from fdrcore import InputError, Settings, analyze
from fdrcore.analysis import Source
from fdrcore.explore import gene_values, kaplan_meier, planted_check, shuffle_check
from fdrcore.export import FORMATS
from fdrcore.glm import FAMILIES

RISKY, PROTECTIVE = [f"G{at}" for at in range(6)], [f"G{at}" for at in range(6, 12)]
SURVIVAL = Settings("months", event="status", n_splits=8)
EACH = replace(SURVIVAL, question="marginal")


def patients(seed=0, n=400, genes=60):
    rng = np.random.default_rng(seed)
    X, age = rng.normal(8, 1, (n, genes)), rng.normal(60, 10, n)
    risk = 0.5 * (X[:, :6].sum(axis=1) - X[:, 6:12].sum(axis=1)) + 0.03 * (age - 60)
    y = FAMILIES["cox"]().draw(risk, rng)
    obs = {
        "months": np.round(20 * np.abs(y), 2),
        "status": np.where(y > 0, "dead", "alive"),
        "age": age,
    }
    return AnnData(
        X,
        pd.DataFrame(obs, [f"patient{at}" for at in range(n)]),
        pd.DataFrame(index=[f"G{at}" for at in range(genes)]),
    )


@pytest.mark.parametrize("question", ["marginal", "conditional", "programmes"])
def test_each_question_gives_hazard_ratios_and_every_file(question, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    patients().write_h5ad("cohort.h5ad")
    settings = replace(SURVIVAL, question=question, covariates="age")
    result = analyze(fdrcore.read("cohort.h5ad"), settings, source=Source("cohort.h5ad")).select()
    table = result.table.set_index("feature")
    assert len(set(result.names) & {*RISKY, *PROTECTIVE}) >= 10 >= len(result.names) - 5
    assert (table["hazard_ratio"][RISKY] > 1).all() and (
        table["hazard_ratio"][PROTECTIVE] < 1
    ).all()
    assert (
        "higher risk" in result.summary and "Surv(months, status) ~ age" in result.analysis.formula
    )
    for kind in FORMATS.values():
        assert fdrcore.write(result, f"out{kind.suffix}")[0].stat().st_size
    pd.testing.assert_frame_equal(fdrcore.load("out.fdrcore").table, result.table)
    assert runpy.run_path("out.py")["result"].names == result.names


def test_a_method_without_splits_gives_the_test_of_each_gene():
    alone, auto = (analyze(patients(), replace(EACH, method=each)) for each in ("bh", "auto"))
    assert alone.select().names == auto.select().names != []


def test_the_checks_keep_each_time_with_its_status():
    for settings in (EACH, replace(SURVIVAL, n_splits=4)):
        result = analyze(patients(), settings).select()
        assert np.count_nonzero(shuffle_check(result, runs=6).counts) <= 2
        planted = planted_check(result, runs=3, n_signals=12, strength=0.6)
        assert planted.power > 0.7 and planted.fdr < 0.25


def test_a_patients_cells_count_once():
    whole = patients(n=150)
    cells = whole[np.repeat(np.arange(150), 3)].to_memory(copy=True)
    cells.obs["patient"] = np.repeat(whole.obs_names, 3)
    cells.obs_names = np.arange(450).astype(str)
    by_patient = analyze(cells, replace(EACH, replicate="patient"))
    np.testing.assert_allclose(by_patient.fit.scores, analyze(whole, EACH).fit.scores, atol=1e-4)
    assert len(kaplan_meier(by_patient, gene_values(by_patient, "G0")["value"])) == 150
    assert "not guaranteed" in analyze(cells, EACH).select().summary
    cells.obs.loc["0", "months"] += 1
    with pytest.raises(InputError, match="'months' varies within a 'patient'"):
        analyze(cells, replace(EACH, replicate="patient"))


def test_the_curves_are_kaplan_and_meiers():
    analysis = analyze(patients(), EACH)
    curves = kaplan_meier(analysis, gene_values(analysis, "G0")["value"])
    for _, own in curves.groupby("half"):
        data = stats.CensoredData.right_censored(own["time"], own["event"] == 0)
        np.testing.assert_allclose(
            own["surviving"], stats.ecdf(data).sf.evaluate(own["time"]), atol=1e-9
        )
        assert len(own) == 200


@pytest.mark.parametrize(
    ("column", "value", "options", "message"),
    [
        ("months", -3.0, {}, "-3 in 'patient0'"),
        ("months", "12+", {}, "must be a number"),
        ("status", "unknown", {}, "not clear who had the event"),
        ("age", 50.0, {"covariates": "status"}, "cannot be a covariate"),
        ("age", 50.0, {"case": "1"}, "no groups to compare"),
        ("age", 50.0, {"min_fold_change": 2}, "do not apply to survival"),
        ("age", 50.0, {"event": None, "family": "cox"}, "who had the event"),
    ],
)
def test_bad_input_names_its_cause(column, value, options, message):
    adata = patients()
    adata.obs[column] = [value, *adata.obs[column][1:]]
    with pytest.raises(InputError, match=message):
        analyze(adata, replace(EACH, **options))


@pytest.mark.parametrize(
    "names", [("OS.time", "OS"), ("futime", "fustat"), ("OS_MONTHS", "OS_STATUS"), ("time", "cens")]
)
def test_time_and_status_columns_of_a_table_are_labels(names, tmp_path):
    adata = patients(n=40)
    labels = {names[0]: adata.obs["months"], names[1]: 1 * (adata.obs["status"] == "dead")}
    adata.to_df().assign(**labels).to_csv(tmp_path / "cohort.csv")
    assert set(fdrcore.read(tmp_path / "cohort.csv").obs) == set(names)


def test_chop_gives_the_genes_of_one_cox_model_each(shared_data):
    adata = fdrcore.read(shared_data / "real" / "chop.csv.gz")
    result = analyze(adata, Settings("survtime", event="status", question="marginal")).select()
    assert 27 <= len(result.names) <= 33 and result.analysis.design.experiment.row_noun == "sample"
    for gene in result.table.head(3).itertuples():
        values = stats.zscore(adata[:, gene.feature].X.astype(float))
        theirs = PHReg(adata.obs["survtime"], values, adata.obs["status"].astype(int)).fit()
        assert gene.hazard_ratio == pytest.approx(np.exp(theirs.params[0]), rel=1e-4)
