"""A method or family that is only declared and registered must work in every front end."""

import subprocess
import sys

from fdrcore.cli import main
from fdrcore.glm import FAMILIES, METHODS
from fdrcore.glm.families import standard
from fdrcore.glm.methods import wald
from tests.experiments import experiment


def test_a_new_method_and_family_reach_the_command_and_the_report(monkeypatch, tmp_path):
    class Logit(standard.Binomial):
        model = "home-made logit"

    method = wald.BH._replace(label="Mine", procedure="my own test", references=("Me (2030).",))
    for module, registry, value in ((standard, FAMILIES, Logit), (wald, METHODS, method)):
        monkeypatch.setattr(module, "MINE", value, raising=False)
        monkeypatch.setitem(registry.places, "mine", f"{module.__name__.split('.')[-1]}.MINE")
    experiment().write_h5ad(tmp_path / "x.h5ad")
    words = f"select {tmp_path}/x.h5ad --response condition --method mine --family mine"
    assert main([*words.split(), "--out", f"{tmp_path}/x.html"]) == 0
    report = (tmp_path / "x.html").read_text()
    assert all(text in report for text in ("home-made logit", "by my own test", "Me (2030)."))


def test_the_choices_are_known_without_importing_the_statistics():
    code = "import sys, fdrcore.cli; fdrcore.cli._parser(['select']); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numpy", "numba", "pandas"} & set(loaded)
