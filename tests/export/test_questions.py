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
from tests.experiments import QUICK, UP, experiment, quick_analysis
from tests.frozen import designs
from tests.joint.test_programmes import PROGRAMMES, modules
from tests.marginal.test_marginal import MARGINAL, bulk
from tests.values.test_clusters import cut, population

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
    assert ("fdrcore_programmes" in annotated.obsm) == (settings.question == "programmes")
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


def test_scanpy_is_told_that_a_batch_compares_within_each_label():
    adata = experiment()
    batch = fdrcore.run_batch(adata, MARGINAL, by="cell_type").select()
    fdrcore.tl.store_rank_genes_groups(adata, batch)
    params = adata.uns["rank_genes_groups"]["params"]
    assert (params["groupby"], params["reference"]) == ("cell_type", "itself (stim against ctrl)")
    assert set(scanpy.get.rank_genes_groups_df(adata, "B")["names"][:4]) <= set(UP)


@pytest.mark.parametrize(
    ("case", "reference", "group", "against"),
    [
        (["a", "b"], None, "a + b", "rest"),
        (["a", "b"], ["c", "d"], "a + b", "c + d"),
        (None, ["c", "d"], "the rest", "c + d"),
    ],
)
def test_scanpy_finds_a_group_of_several_labels(case, reference, group, against, tmp_path):
    adata = experiment()
    adata.obs["dose"] = pd.Categorical(list("cadb") * 150)
    settings = replace(MARGINAL, response="dose", case=case, reference=reference)
    result = fdrcore.analyze(adata, settings).select()
    (path,) = fdrcore.write(result, tmp_path / "x.h5ad", adata=adata)
    fdrcore.tl.store_rank_genes_groups(adata, result, key_added="fdrcore_rank_genes_groups")
    for data in (adata, anndata.read_h5ad(path)):
        entry = data.uns["fdrcore_rank_genes_groups"]
        labels = data.obs[entry["params"]["groupby"]]
        assert (entry["names"].dtype.names, entry["params"]["reference"]) == ((group,), against)
        assert (labels == group).equals(data.obs["condition"] == "stim")
        assert against == "rest" or (labels == against).sum() == 300


@pytest.mark.parametrize(
    ("file", "words"),
    [
        ("h.all.v2024.1.Hs.symbols.gmt", ["MSigDB 2024.1.Hs", "Cell Systems"]),
        ("mh.all.v2024.1.Mm.symbols.gmt", ["MSigDB 2024.1.Mm", "Cell Systems", "Castanza"]),
        ("c2.cp.reactome.v7.5.1.entrez.gmt", ["MSigDB 7.5.1", "Bioinformatics 27"]),
        ("mine.gmt", []),
    ],
)
def test_gene_sets_are_named_and_those_of_msigdb_cited(file, words):
    analysis = quick_analysis()
    tested = replace(analysis, settings=replace(PROGRAMMES, gene_sets=f"private/{file}"))
    for text in (methods_paragraph(tested.select()), methods_paragraph(analysis.select(), file)):
        assert all(each in text for each in [file, *words]) and "private" not in text
        assert ("Liberzon" in text) == bool(words)
    ignored = replace(analysis, settings=replace(QUICK, gene_sets=file))
    assert file not in methods_paragraph(ignored.select())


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


def test_paired_samples_are_said_to_be_merged_only_where_some_were():
    paired = fdrcore.analyze(designs.bulk(8), designs.differ(replicate="donor")).select()
    assert "merged" not in methods_paragraph(paired) and "within each donor" in methods_paragraph(
        paired
    )
    lanes = fdrcore.analyze(designs.lanes(), designs.differ()).select()
    assert "merged by library" in methods_paragraph(lanes)
