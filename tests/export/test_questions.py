"""Every question goes through every way out."""

import runpy
import shlex
import zipfile
from dataclasses import replace
from pathlib import Path

import anndata
import matplotlib
import pandas as pd
import pytest
import scanpy

import fdrcore
from fdrcore.cli import main
from fdrcore.export import FORMATS, methods_paragraph, shell_command
from tests.experiments import QUICK, UP, experiment
from tests.prepare.test_clusters import cut, population
from tests.questions.test_marginal import MARGINAL, bulk
from tests.questions.test_programmes import PROGRAMMES, modules

CASES = {
    "marginal": (
        experiment,
        replace(MARGINAL, min_fold_change=1.1, top_genes=500),
        "Poisson model",
    ),
    "donors": (experiment, replace(MARGINAL, replicate="donor"), "merged by donor"),
    "bulk": (lambda: bulk(3), MARGINAL, "Smyth GK"),
    "programmes": (modules, PROGRAMMES, "average linkage"),
    "sets": (modules, replace(PROGRAMMES, gene_sets="sets.gmt"), "given beforehand"),
    "withheld": (
        lambda: cut(population()),
        fdrcore.Settings("leiden", question="marginal", clustered=True),
        "not shown to be distinct",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_each_format_is_written_and_the_list_comes_back(case, tmp_path, monkeypatch):
    make, settings, words = CASES[case]
    monkeypatch.chdir(tmp_path)
    Path("sets.gmt").write_text(
        "a/b\t\t" + "\t".join(f"G{j}" for j in range(10)) + "\nc\t\tG40\tG41"
    )
    (adata := make()).write_h5ad("your_data.h5ad")
    result = fdrcore.analyze(adata, settings).select()
    assert bool(result.names) == (case != "withheld") and words in methods_paragraph(result)
    for suffix in (*FORMATS, "h5ad"):
        fdrcore.write(result, f"out.{suffix}", adata=adata)
    again = fdrcore.load("out.fdrcore")
    pd.testing.assert_frame_equal(again.table, result.table, check_dtype=False)
    assert (again.summary, again.analysis.warnings) == (result.summary, result.analysis.warnings)
    annotated = anndata.read_h5ad("out.h5ad")
    assert set(annotated.var_names[annotated.var["fdrcore_selected"]]) == set(result.names)
    assert ("fdrcore_programmes" in annotated.obsm) == settings.needs.grouped
    assert runpy.run_path("out.py")["result"].names == result.names
    assert main(shlex.split(shell_command(result))[1:]) == 0
    assert list(pd.read_csv("genes.csv").query("selected")["feature"]) == result.names


def test_scanpy_reads_a_marginal_result_and_a_batch(tmp_path):
    matplotlib.use("agg")
    adata, key = experiment(), "fdrcore_rank_genes_groups"
    fdrcore.tl.select_genes(adata, "condition", question="marginal", clustered=False, n_splits=6)
    adata.write_h5ad(tmp_path / "x.h5ad")
    frame = scanpy.get.rank_genes_groups_df(anndata.read_h5ad(tmp_path / "x.h5ad"), "stim", key=key)
    assert set(frame["names"][:8]) == set(UP) and (frame["logfoldchanges"][-6:] < 0).all()
    fdrcore.tl.store_rank_genes_groups(
        adata, fdrcore.run_batch(adata, replace(MARGINAL, case=None)).select()
    )
    plot = scanpy.pl.rank_genes_groups_dotplot(adata, n_genes=3, dendrogram=False, return_fig=True)
    assert set(plot.var_names[3:]) <= set(UP)
    fdrcore.tl.select_genes(adata, "condition", n_splits=2)
    assert key not in adata.uns
    with pytest.raises(fdrcore.InputError, match="question='marginal'"):
        fdrcore.tl.store_rank_genes_groups(adata, fdrcore.analyze(adata, QUICK).select())


def test_a_batch_has_one_report_and_one_saved_file(tmp_path):
    adata = experiment()
    adata.obs["kind"] = ["<i>lonely"] + ["B", "T", "NK"] * 199 + ["B"] * 2
    adata.obs.loc[adata.obs["condition"] == "stim", "kind"] = "stim"
    batch = fdrcore.run_batch(adata, replace(MARGINAL, response="kind", case=None)).select(0.2)
    assert list(batch.summary["cells"].dropna()) == list(
        adata.obs["kind"].value_counts()[list(batch.results)]
    )
    (report,), (saved,) = (
        fdrcore.write(batch, tmp_path / f"all.{end}") for end in ("htm", "fdrbatch")
    )
    text = report.read_text()
    assert "&lt;i&gt;lonely was skipped" in text and all(
        each.summary in text for each in batch.results.values()
    )
    again = fdrcore.load(saved)
    pd.testing.assert_frame_equal(again.table, batch.table, check_dtype=False)
    assert again.skipped == batch.skipped
    assert sum("/X" in name for name in zipfile.ZipFile(saved).namelist()) == 1
