"""The gene tables of `DESIGNS`, frozen. `python -m tests.frozen.test_tables` writes them anew.

Do that only for a change that is meant to move numbers, and read the difference.
"""

import json
from pathlib import Path

import pytest

from fdrcore import analyze
from tests.frozen.designs import DESIGNS

FROZEN = Path(__file__).with_name("tables.jsonl")


def outcome(name):
    """The list, and each column of the table for every twelfth gene."""
    data, settings = DESIGNS[name]
    result = analyze(data(), settings, n_jobs=1).select()
    some = result.table.sort_index().drop(columns="rank").iloc[::12]
    return {
        "design": name,
        "rule": result.selection.rule,
        "formula": result.analysis.formula,
        "names": sorted(result.names),
        "table": {
            title: [float(f"{it:.5g}") for it in column] if column.dtype.kind == "f" else [*column]
            for title, column in some.items()
        },
    }


@pytest.mark.parametrize("line", FROZEN.read_text().splitlines(), ids=DESIGNS)
def test_the_table_is_as_it_was_frozen(line):
    expected = json.loads(line)
    found = outcome(expected["design"])
    table, expected_table = found.pop("table"), expected.pop("table")
    assert found == expected and list(table) == list(expected_table)
    for title, column in expected_table.items():
        if isinstance(column[0], float):  # The joint model is fitted in single precision.
            column = pytest.approx(column, rel=1e-3, abs=1e-4, nan_ok=True)
        assert table[title] == column, title


if __name__ == "__main__":
    FROZEN.write_text("".join(json.dumps(outcome(name)) + "\n" for name in DESIGNS))
