"""What a release offered stays. released_interface.txt only grows."""

import argparse
import ast
import inspect
import operator
from pathlib import Path

import pytest

import fdrcore
from fdrcore.cli import _parser
from tests.experiments import QUICK, experiment, quick_analysis

ROOT = Path(__file__).parents[1]
RELEASED = [
    line.split(" ")
    for line in Path(__file__).with_name("released_interface.txt").read_text().splitlines()
]


def arguments(name):
    """Each as name=default, after its position if it has one."""
    parameters = inspect.signature(operator.attrgetter(name)(fdrcore)).parameters.values()
    for at, each in enumerate(parameters):
        place = f"{at}:" if each.kind is each.POSITIONAL_OR_KEYWORD else ""
        yield place + each.name + ("" if each.default is each.empty else f"={each.default!r}")


def flags(command):
    (commands,) = (
        a for a in _parser([command])._actions if isinstance(a, argparse._SubParsersAction)
    )
    for action in commands.choices[command]._actions:
        for flag in action.option_strings or [action.dest]:
            yield from (flag, *(f"{flag}={choice}" for choice in action.choices or ()))


def attributes(name):
    analysis, result = quick_analysis(), quick_analysis().select()
    if name.startswith("Batch"):
        batch = fdrcore.run_batch(experiment(200, 20), QUICK, by="cell_type")
        return dir(batch if name == "Batch" else batch.select())
    known = {
        "fdrcore": fdrcore,
        "simulate": fdrcore.simulate,
        "Analysis": analysis,
        "Result": result,
    }
    known |= {"Fit": analysis.fit, "Selection": result.selection}
    if name in ("table", "PRESETS"):
        return list(result.table if name == "table" else fdrcore.simulate.PRESETS)
    return dir(known[name])


def routes(_):
    tree = ast.parse((ROOT / "dashboard" / "app.py").read_text())
    (pages,) = (node.value for node in tree.body if ast.unparse(node).startswith("PAGES ="))
    return [name for name in ast.literal_eval(pages) if (ROOT / "pages" / f"{name}.py").exists()]


@pytest.mark.parametrize("line", RELEASED, ids=lambda line: " ".join(line[:2]))
def test_it_is_still_offered(line):
    kind, name, *promised = line
    offered = {"arguments": arguments, "flags": flags, "attributes": attributes, "routes": routes}
    assert set(promised) <= set(offered[kind](name))
