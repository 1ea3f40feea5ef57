from dataclasses import replace

import numpy as np
import pytest

from fdrcore import InputError
from fdrcore.analysis import analyze, run_batch
from tests.experiments import QUICK, experiment


@pytest.fixture(scope="module")
def adata():
    adata = experiment(900)
    adata.obs["cell_type"] = ["rare"] * 4 + list(adata.obs["cell_type"][4:])
    return adata


@pytest.fixture(scope="module")
def batch(adata):
    return run_batch(adata, QUICK, by="cell_type")


def test_each_part_equals_its_own_run_and_a_small_part_is_skipped(adata, batch):
    alone = analyze(adata, replace(QUICK, subset={"cell_type": "T"}))
    assert batch.analyses["T"].settings == alone.settings
    np.testing.assert_array_equal(batch.analyses["T"].fit.statistics, alone.fit.statistics)
    assert "too few cells" in batch.skipped["rare"]


def test_the_summary_table_and_heat_map_agree(batch):
    selected = batch.select(0.2)
    sizes = {label: len(result.names) for label, result in selected.results.items()}
    assert selected.summary.dropna().set_index("batch")["selected"].to_dict() == sizes
    assert list(selected.summary["batch"]) == ["B", "T", "rare"]
    assert selected.table.groupby("batch")["selected"].sum().to_dict() == sizes
    effects, marks = selected.heatmap()
    assert marks.sum().to_dict() == sizes
    assert effects.loc["G0", "B"] == batch.analyses["B"].fit.effects[0]
    assert len(selected.heatmap(max_genes=5)[0]) == 5


def test_each_group_takes_its_turn_against_the_rest_or_the_reference(adata):
    settings = replace(QUICK, response="cell_type", case=None, n_splits=2)
    steps = []
    rest = run_batch(adata, settings, progress=lambda *step: steps.append(step)).analyses
    assert [each.design.experiment.contrast for each in rest.values()] == [
        "B against the rest",
        "T against the rest",
    ]
    assert rest["B"].design.X is rest["T"].design.X
    assert steps == sorted(steps)
    assert steps[-1] == (27, 27)
    pairs = run_batch(adata, replace(settings, reference="T")).analyses
    assert [each.design.experiment.contrast for each in pairs.values()] == ["B against T"]


@pytest.mark.parametrize(
    ("options", "by", "message"),
    [
        ({}, "condition", "is the response"),
        ({}, "celltype", "Did you mean 'cell_type'"),
        ({"case": "stin"}, "cell_type", "^No chosen cell has 'stin'"),
        ({"regime": "moderate"}, "donor", None),
    ],
)
def test_a_batch_that_cannot_work_says_why(options, by, message):
    with pytest.raises(InputError, match=message or "No part of the batch.*more cells than genes"):
        run_batch(experiment(), replace(QUICK, **options), by=by)
