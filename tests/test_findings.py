import pickle
import re
from pathlib import Path

import pytest

import fdrcore
from dashboard.messages import CONTROLS, said
from fdrcore.cli import main
from fdrcore.findings import Finding, Severity, flag_of, via
from tests.experiments import experiment
from tests.test_released_interface import arguments, flags


def test_one_warning_names_an_argument_a_flag_and_a_control(tmp_path, capsys):
    adata = experiment(200, 20)
    adata.obs["donor"] = [f"d {cell % 6}" for cell in range(200)]
    adata.write_h5ad(tmp_path / "x.h5ad")
    words = f"select {tmp_path}/x.h5ad --response condition --splits 2 --out {tmp_path}/x.fdrcore"
    assert main(words.split()) == 0
    assert "replicate column (--replicate donor)." in capsys.readouterr().err
    (warning,) = fdrcore.load(tmp_path / "x.fdrcore").analysis.warnings
    assert warning.endswith("replicate column (replicate='donor').")
    assert "“Replicates”" in said(warning)
    assert (warning.kind, warning.severity) == ("donors", Severity.DOUBT)
    assert warning.facts["column"] == "donor"


def test_a_refusal_keeps_its_options_on_the_way_back_from_a_cluster():
    with pytest.raises(fdrcore.InputError, match=r"\(seed=\.\.\.\)") as caught:
        fdrcore.Settings("condition", seed=-1)
    assert pickle.loads(pickle.dumps(caught.value)).finding.options == {"seed"}  # noqa: S301


@pytest.mark.parametrize("text", ['a"b\\', "{0} é\n", "(--case)"])
def test_users_text_stays_text(text):
    assert Finding(text + via("case", text)) == f"{text} (case={text!r})"


def test_every_option_in_a_message_exists_in_each_front_end():
    source = "".join(path.read_text() for path in Path(fdrcore.__file__).parent.rglob("*.py"))
    names = set(re.findall(r"via\(['\"](\w+)", source)) - {"scheduler"}  # The command's alone.
    python = " ".join(a for name in ("read", "Settings", "run_batch") for a in arguments(name))
    assert len(names) > 20
    assert names <= set(CONTROLS) & set(re.findall(r"\w+", python))
    assert set(map(flag_of, names)) <= set(flags("select"))
