import argparse
import os
import runpy
import shlex
import subprocess
import sys
from dataclasses import fields, replace
from pathlib import Path

import pandas as pd
import pytest

import fdrcore
from fdrcore.analysis import Source
from fdrcore.cli import select
from fdrcore.cli.settings_options import given_settings
from fdrcore.experiment import Settings
from fdrcore.export import FORMATS, python_script, shell_command
from tests.export.helpers import AWKWARD_CASE, AWKWARD_COLUMN, awkward_experiment

pytestmark = pytest.mark.filterwarnings("ignore:Excel seems")


@pytest.fixture
def result_from_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    adata = awkward_experiment()
    adata.to_df().T.to_csv("-it's data.csv", sep=";")
    adata.obs.to_csv("my labels.csv")
    options = {"orientation": "genes-in-rows", "delimiter": ";"}
    settings = Settings(
        AWKWARD_COLUMN,
        case=AWKWARD_CASE,
        subset={"donor": ["d0", "d1", "d2", "d3", "d4"]},
        covariates="cell_type",
        exclude="=1+1",
        top_genes=50,
        n_splits=4,
        seed=7,
    )
    source = Source("-it's data.csv", "my labels.csv", options)
    adata = fdrcore.read(source.paths[0], obs=source.obs, **options)
    result = fdrcore.analyze(adata, settings, source=source).select(0.25, "sqrt(u * v)")
    assert result.names
    return result


def assert_same_table(result):
    table = pd.read_csv("genes.csv")
    assert list(table["feature"][table["selected"]]) == result.names
    assert Path("genes.csv").read_bytes() == FORMATS["csv"].render(result)


def test_the_script_gives_the_same_genes(result_from_files):
    fdrcore.write(result_from_files, "again.py")
    runpy.run_path("again.py")
    assert_same_table(result_from_files)


@pytest.mark.skipif(os.name != "posix", reason="the command is for a POSIX shell")
def test_the_command_gives_the_same_genes_in_a_real_shell(result_from_files):
    command = f"{shlex.quote(sys.executable)} -m {shell_command(result_from_files)}"
    subprocess.run(command, shell=True, check=True, capture_output=True)
    assert_same_table(result_from_files)


def test_every_setting_survives_the_command_and_the_script(result):
    settings = Settings(
        "-y",
        case=["a=b", "-1"],
        reference="c d",
        layer="raw",
        normalize="log",
        subset={"=type": ["B=1", "T"], "site": "x"},
        covariates=["age", "sex"],
        replicate="donor",
        donor="patient",
        exposure="hours",
        size=2.5,
        question="marginal",
        clustered=False,
        min_fold_change=1.5,
        programme_correlation=0.4,
        gene_sets="my sets.gmt",
        top_genes=7,
        min_detected=0.3,
        include=["A", "B"],
        exclude="C",
        exclude_mitochondrial=True,
        exclude_ribosomal=True,
        feature_types="Antibody Capture",
        family="negative_binomial",
        regime="high",
        method="mds",
        n_splits=3,
        seed=9,
        penalty=0.5,
        precision="inverse",
        log_base=2.718281828459045,
        drop_missing=True,
        categorical="sex",
        numeric="age",
        control_genes=["ERCC-*", "-ACTB"],
        hidden_factors=0,
        interaction="-genotype",
        event="dead",
    )
    assert all(getattr(settings, field.name) != field.default for field in fields(Settings))
    changed = replace(result, analysis=replace(result.analysis, settings=settings))
    parser = argparse.ArgumentParser()
    select.add_arguments(parser)
    args = parser.parse_args(shlex.split(shell_command(changed))[2:])
    assert Settings(**given_settings(args)) == settings
    script = python_script(changed)
    assert all(f"{field.name}=" in script for field in fields(Settings)[1:])


def test_saying_no_to_replicates_survives_the_command(result):
    settings = Settings("y", replicate=False)
    changed = replace(result, analysis=replace(result.analysis, settings=settings))
    parser = argparse.ArgumentParser()
    select.add_arguments(parser)
    args = parser.parse_args(shlex.split(shell_command(changed))[2:])
    assert Settings(**given_settings(args)) == settings


def test_a_python_function_cannot_be_written_and_the_remedy_is_named(result):
    with pytest.raises(fdrcore.InputError, match="formula"):
        python_script(result.analysis.select(f=lambda u, v: u * v))
