import argparse
import inspect
import json
import shlex
from dataclasses import fields

import pytest

import fdrcore
from fdrcore.cli import main
from fdrcore.cli.input_options import add_input_arguments
from fdrcore.export.reproduce import flags
from fdrcore.io import ReadOptions
from tests.io.helpers import CONDITION, counts


@pytest.fixture
def table(tmp_path):
    counts().assign(condition=CONDITION, dose=range(0, 24, 2)).to_csv(tmp_path / "a.csv")
    return str(tmp_path / "a.csv")


def test_json(table, capsys):
    assert main(["inspect", table, "--json", "--label-column", "LYZ"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["cells"], found["features"], found["values"]) == (12, 7, "counts")
    assert found["obs"]["condition"]["groups"] == {"ctrl": 6, "stim": 6}
    assert found["obs"]["dose"]["max"] == 22


def test_text(table, capsys):
    assert main(["inspect", table]) == 0
    text = capsys.readouterr().out
    for part in ("cells in rows", "12 cells, 8 features", "X: counts", "ctrl (6)", "ISG15"):
        assert part in text


def test_names_cannot_drive_the_terminal(tmp_path, capsys):
    counts().assign(condition="\x1b[2Jx").to_csv(tmp_path / "a.csv")
    main(["inspect", str(tmp_path / "a.csv")])
    assert r"\x1b[2Jx (12)" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--encoding=klingon", "not a text encoding"),
        ("--encoding=rot13", "not a text encoding"),
        ("--delimiter=ab", "one character"),
        ("--header-line=99", "ends before line 99"),
        ("--name-column=x", "no column 'x'"),
        ("--obs=absent.csv", "absent.csv: There is no such file"),
    ],
)
def test_bad_corrections(table, capsys, flag, message):
    assert main(["inspect", table, flag]) == 2
    assert message in capsys.readouterr().err


def test_every_correction_is_a_flag_and_an_argument_of_read():
    options = ReadOptions(
        orientation="genes-in-rows",
        delimiter="\t",
        decimal=",",
        encoding="cp1252",
        header_line=0,
        name_column="-x",
        label_columns=("a b", "c"),
        gene_columns=("y",),
        na_is_label=True,
        split_names="-",
        sheet="1",
        assay="ADT",
        obs_key="cell",
        backed=False,
        symbols="my genes.gtf",
    )
    names = [field.name for field in fields(ReadOptions)]
    assert list(options.changed()) == names == list(inspect.signature(fdrcore.read).parameters)[2:]
    parser = argparse.ArgumentParser()
    add_input_arguments(parser)
    args = parser.parse_args(["file", *shlex.split(" ".join(flags(options.changed())))])
    assert ReadOptions(**{name: getattr(args, name) for name in names}) == options
