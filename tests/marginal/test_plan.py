"""The forecast and the run read one plan."""

import numpy as np
import pytest
from scipy import sparse

import fdrcore
from fdrcore import InputError, Settings, analyze
from fdrcore.analysis import outline
from fdrcore.export.provenance import run_facts
from fdrcore.values import request
from tests.experiments import table_of
from tests.frozen.designs import DESIGNS, bulk, cells, differ

PLANS = {
    "bulk, wild": ("samples", "negative_binomial"),
    "bulk, lanes": ("donors", "negative_binomial"),
    "bulk, survival": ("survival", "cox"),
    "intensities, missing": ("samples", "gaussian"),
    "fractions": ("samples", "gaussian"),
    "few cells": ("samples", "negative_binomial"),
    "cells": ("pools", "poisson"),
    "cells, by an amount": ("cells", "poisson"),
    "cells, 0 and 1": ("pools", "binomial"),
    "donors, paired": ("donors", "negative_binomial"),
}


@pytest.mark.parametrize("name", PLANS)
def test_a_result_names_the_family_of_the_genes_own_models(name):
    data, settings = DESIGNS[name]
    result = analyze(data(), settings).select()
    fit, (engine, family) = result.analysis.fit, PLANS[name]
    assert (fit.plan.engine, fit.family, fit.regime) == (engine, family, "per_gene")
    assert run_facts(result)["family"] == f"auto ({family})"


def near_a_threshold(rng):
    """Values of any kind, at sizes on either side of where the engine or the rule changes."""
    n = int(rng.choice([7, 8, 24, 25, 59, 60, 130, 300, 301, 1001]))
    y = np.arange(n) < rng.choice([n // 2, min(24, n // 2), min(49, n // 2), min(50, n // 2)])
    means = rng.lognormal(0, 1, 220) * np.exp(np.outer(y, rng.random(220) < 0.2))
    kind = rng.choice(["cells", "cells, logged", "bulk", "logs", "gaps", "binary"])
    values = 1.0 * rng.poisson(means * (1 if kind.startswith(("cells", "binary")) else 200))
    if kind == "cells":
        values[rng.integers(n)] = 0
    elif kind == "binary":
        values = 1.0 * (values > 0)
    elif kind == "cells, logged":
        values = np.log1p(values * rng.uniform(1, 9, 220))
    elif kind != "bulk":
        values = np.log2(values + rng.random(values.shape))
        values[(kind == "gaps") & (rng.random(values.shape) < 0.05)] = np.nan
    settings = Settings(
        "condition",
        question="marginal",
        n_splits=4,
        method=str(rng.choice(["auto", "auto", "mds", "bh"])),
        replicate=[False, False, "mouse"][rng.integers(3)],
        hidden_factors=["auto", "auto", 0, 1][rng.integers(4)],
    )
    mice = np.arange(n) % rng.choice([3, 4, 30])
    return table_of(values, condition=np.where(y, "stim", "ctrl"), mouse=mice), settings


def test_the_run_takes_the_plan_that_was_forecast():
    seen = set()
    for seed in range(120):
        adata, settings = near_a_threshold(np.random.default_rng(seed))
        planned = outline(adata, settings)
        try:
            result = analyze(adata, settings).select()
        except InputError:
            continue
        fit, forecast = result.analysis.fit, planned.forecast()
        assert forecast.family == fit.family, seed
        assert forecast.rules == tuple(map(fit.declaration, fit.plan.rules(settings.method))), seed
        assert result.selection.applied in forecast.rules, seed
        assert len(planned.experiment.y) == result.analysis.design.n_cells, seed
        seen |= {fit.plan.engine, result.selection.rule}
    assert seen >= {"donors", "samples", "few_cells", "cells", "pools"}
    assert seen >= {"mds", "moderated_t", "z_test"}


def test_many_samples_are_not_forecast_to_get_mirrors():
    (rule,) = outline(bulk(72), differ(replicate=False)).forecast().rules
    assert rule.label == "Moderated t test"


def test_a_large_file_stored_by_column_is_forecast_from_some_of_its_genes(tmp_path, monkeypatch):
    monkeypatch.setattr(request, "_QUICK_ENTRIES", 0)
    monkeypatch.setattr(request, "_SAMPLED_GENES", 80)
    adata = cells(400)
    adata.X = sparse.csc_matrix(adata.X)
    adata.write_h5ad(tmp_path / "a.h5ad")
    on_disk, widths = fdrcore.read(tmp_path / "a.h5ad", backed=True), []
    take = type(on_disk.X).__getitem__

    def recorded(*key):
        widths.append((block := take(*key)).shape[1])
        return block

    monkeypatch.setattr(type(on_disk.X), "__getitem__", recorded)
    settings = differ(control_genes="G23*")
    assert outline(on_disk, settings).forecast() == outline(adata, settings).forecast()
    assert sum(widths) < 100
