"""Public data sets, read in place."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fdrcore
from fdrcore.analysis import analyze, outline
from fdrcore.analysis.result import fit_design
from fdrcore.cli import main
from fdrcore.experiment import Settings
from fdrcore.explore import shuffle_check
from tests.experiments import design_of, pseudobulk

INTERFERON_GENES = {"ISG15", "ISG20", "IFI6", "IFIT3"}


def selected_by_command(path, tmp_path, *flags):
    out = tmp_path / "genes.csv"
    assert main(["select", str(path), *flags, "--out", str(out)]) == 0
    return pd.read_csv(out)


def test_interferon_genes_are_selected_and_two_seeds_agree(shared_data, tmp_path):
    flags = "--response", "condition", "--case", "stim", "--seed"
    tables = [
        selected_by_command(shared_data / "real/kang_harmony.h5ad", tmp_path, *flags, seed)
        for seed in "01"
    ]
    first, second = (set(table["feature"][table["selected"]]) for table in tables)
    assert first & second >= INTERFERON_GENES
    assert len(first & second) / len(first | second) >= 0.8


def test_shuffled_interferon_labels_rarely_select_anything(shared_data):
    adata = fdrcore.read(shared_data / "real/kang_harmony.h5ad")
    result = analyze(adata, Settings("condition", case="stim", n_splits=8)).select()
    # At a true rate of 0.1, more than 3 of 10 happens once in 78 times.
    assert (shuffle_check(result, runs=10).counts > 0).sum() <= 3


def test_meaningless_donor_labels_select_next_to_nothing_with_replicates(shared_data):
    adata = fdrcore.read(shared_data / "real/kang_control_only.h5ad")
    donors = sorted(set(adata.obs["donor"]))
    settings = Settings("donor", case=donors[:2], replicate="donor", top_genes=300, n_splits=8)
    design, counts = design_of(adata, settings), []
    for pair in combinations(donors, 2):
        adata.obs["label"] = adata.obs["donor"].isin(pair)
        assert "confounded with 'donor'" in outline(adata, Settings("label")).warnings[0]
        y = adata.obs["label"].to_numpy(float)
        labelled = replace(design, experiment=replace(design.experiment, y=y))
        counts.append(len(fit_design(labelled, settings).fit.select().names))
    assert len(counts) == 10
    assert np.count_nonzero(counts) <= 1


def test_glioblastoma_evidence_follows_an_independent_pseudobulk(shared_data):
    adata = fdrcore.read(shared_data / "real/glioblastoma_panobinostat.h5ad")
    result = analyze(adata, Settings("condition", case="panobinostat", n_splits=2)).select()
    table = result.table.set_index("feature")
    bulk = pseudobulk(adata, ["condition", "patient_id"])[table.index]
    changes = bulk.loc["panobinostat"] - bulk.loc["ctrl"]
    assert result.analysis.design.experiment.donor_column == "patient_id"
    assert stats.spearmanr(table["pseudobulk_effect"], changes.mean()).statistic > 0.97
    # Moderation discounts a small change whose plain p-value rests on an unusually small spread.
    large = changes.mean().abs() > changes.std().median()
    clear = large & (stats.ttest_1samp(changes, 0).pvalue < 0.005)
    assert clear.sum() >= 10 and (table["pseudobulk_p"][clear] < 0.05).all()
    np.testing.assert_array_equal(table["donors_agreeing"], (changes * table["effect"] > 0).sum())


@pytest.mark.parametrize(
    ("name", "response", "column"),
    [
        ("riboflavin.csv", "y", "correlation"),
        ("mait_cytokine_log2tpm.h5ad", "condition", "log2_fold_change"),
    ],
)
def test_small_tables_of_log_values_give_a_handful_of_genes_or_none(
    shared_data, tmp_path, capsys, name, response, column
):
    flags = "--response", response
    table = selected_by_command(shared_data / "real" / name, tmp_path, *flags)
    assert len(table) == 500
    assert table["selected"].sum() <= 5
    assert response not in set(table["feature"])
    assert np.isfinite(table[column]).all()
    assert "They are used as they are" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("case", "arguments", "said", "selected"),
    [
        ("depth-differs", "cells.csv --response condition", "171.5 in 'ctrl' and 331.5", set()),
        ("bulk-10v10", "counts.csv --obs samples.csv --response condition", "bulk", set()),
        ("response-outlier", "cohort.csv --response bmi", "999 in 'S000'", set()),
        (
            "redundant-columns",
            "table.csv --response outcome",
            "'AAAX0', 'BDHX1', 'smoker_yes', 'smoker_no', 'both'",
            {"CGSX2", "DLBX3", "EPKX4", "FTTX5"},
        ),
    ],
)
def test_reported_cases(
    shared_data, tmp_path, monkeypatch, capsys, case, arguments, said, selected
):
    monkeypatch.chdir(shared_data / "cases" / case)
    file, *flags = arguments.split()
    table = selected_by_command(file, tmp_path, *flags)
    assert set(table["feature"][table["selected"]]) == selected
    assert said in capsys.readouterr().err
