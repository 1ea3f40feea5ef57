import subprocess
import sys

import anndata
import numpy as np
import pandas as pd
import pytest

import fdrcore
from fdrcore.cli import main
from fdrcore.export import FORMATS
from tests.experiments import experiment, quick_analysis

QUICK = ["select", "data.h5ad", "--response", "condition", "--case", "stim", "--splits", "6"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    experiment().write_h5ad("data.h5ad")
    return tmp_path


def test_select_writes_every_format_with_the_librarys_genes(folder, capsys):
    keys = [*FORMATS, "h5ad"]
    assert main([*QUICK, *(f"--out=genes.{key}" for key in keys)]) == 0
    expected = quick_analysis().select()
    assert {path.name for path in folder.glob("genes.*")} == {f"genes.{key}" for key in keys}
    assert (folder / "genes.csv").read_text().startswith("feature,selected,")
    assert (folder / "genes.txt").read_text().split() == expected.names
    assert fdrcore.load("genes.fdrcore").names == expected.names
    assert list(anndata.read_h5ad("genes.h5ad").uns["fdrcore"]["names"]) == expected.names
    printed = capsys.readouterr()
    assert expected.summary in printed.out
    assert expected.analysis.scope in printed.out
    assert "scaled to 10,000" in printed.err


def test_warnings_from_reading_reach_the_report(folder):
    adata = experiment()
    adata.var_names = ["1-Mar", "2-Sep", *adata.var_names[2:]]
    adata.write_h5ad("data.h5ad")
    assert main([*QUICK, "--out", "report.html"]) == 0
    assert "Warning: Excel" in (folder / "report.html").read_text("utf-8")


def test_an_empty_selection_is_explained_and_is_no_failure(capsys):
    assert main([*QUICK, "--method", "mds", "-q", "0.01"]) == 0
    assert "Top-ranked, but not selected: G" in capsys.readouterr().out


def test_quiet_still_warns_about_donors(capsys):
    adata = experiment()
    adata.obs["donor"] = [f"d{cell % 6}" for cell in range(600)]
    adata.write_h5ad("nested.h5ad")
    assert (
        main(["select", "nested.h5ad", "--response", "condition", "--splits", "1", "--quiet"]) == 0
    )
    printed = capsys.readouterr()
    assert printed.out == ""
    assert printed.err.startswith("Warning: 'condition' is confounded")


def test_genes_can_be_listed_in_a_file(folder):
    (folder / "skip.txt").write_bytes(b"\xef\xbb\xbfG0\r\n\r\nG1\r\n")
    assert main([*QUICK, "--exclude-file", "skip.txt", "--exclude", "G2", "--out", "a.csv"]) == 0
    assert set(pd.read_csv("a.csv")["feature"]) == {f"G{gene}" for gene in range(3, 60)}


def test_batches_write_one_table():
    assert main([*QUICK, "--by", "cell_type", "--out", "types.csv"]) == 0
    assert pd.read_csv("types.csv")["batch"].value_counts().to_dict() == {"B": 60, "T": 60}
    each = ["--response", "donor", "--each-group", "--splits", "1", "--out", "each.csv"]
    assert main(["select", "data.h5ad", *each]) == 0
    assert pd.read_csv("each.csv")["batch"].nunique() == 6


def test_a_batch_on_a_dask_cluster_gives_the_same_table(folder):
    distributed = pytest.importorskip("distributed")
    batch = [*QUICK, "--by", "cell_type"]
    assert main([*batch, "--out", "local.csv"]) == 0
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert main([*batch, "--scheduler", cluster.scheduler_address, "--out", "dask.csv"]) == 0
        assert cluster.workers[0].state.executed_count == 2
    assert (folder / "dask.csv").read_text() == (folder / "local.csv").read_text()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--out", "missing/genes.csv"], "no folder"),
        (["--out", "genes.doc"], "End the name in"),
        (["--out", "./data.h5ad"], "overwrite an input"),
        (["--by", "donor", "--out", "a.h5ad"], "Cannot write a batch"),
        (["--each-group"], "leave out --case"),
        (["-q", "10"], "between 0 and 1"),
        (["--f", "u - v"], "non-negative"),
        (["--top-genes", "-5"], "(--top-genes)"),
        (["--exclude-file", "absent.txt"], "Cannot read the gene list"),
    ],
)
def test_mistakes_in_the_flags_are_caught_before_the_file_is_read(folder, capsys, flags, message):
    (folder / "data.h5ad").write_text("not even readable")
    assert main([*QUICK, *flags]) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in folder.iterdir()] == ["data.h5ad"]


def with_nan():
    adata = experiment()
    adata.X.data[0] = np.nan
    return adata


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: anndata.AnnData(experiment().X), "no column 'condition'"),
        (lambda: experiment()[1::2].copy(), "only one class"),
        (lambda: experiment(8), "too few cells"),
        (with_nan, "missing (NaN) in cell 'cell0'"),
    ],
)
def test_bad_data_exits_with_2_and_the_cause(capsys, make, message):
    make().write_h5ad("data.h5ad")
    assert main(QUICK) == 2
    assert message in capsys.readouterr().err.splitlines()[-1]


def test_an_unreadable_file_gets_a_message_alone(folder):
    (folder / "data.h5ad").write_bytes((folder / "data.h5ad").read_bytes()[:3000])
    done = subprocess.run([sys.executable, "-m", "fdrcore", *QUICK], capture_output=True, text=True)
    assert done.returncode == 2
    assert "data.h5ad" in done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize("command", ["app", "select", "inspect", "simulate"])
def test_every_command_has_help(capsys, command):
    with pytest.raises(SystemExit) as stop:
        main([command, "--help"])
    assert stop.value.code == 0
    assert f"usage: fdrcore {command}" in capsys.readouterr().out
