"""Whatever the table, each question gives a sound result or a message."""

import numpy as np
import pytest

from fdrcore import InputError, Settings, analyze
from tests.experiments import table_of


def random_problem(seed):
    rng = np.random.default_rng(seed)
    n, p = rng.choice([2, 4, 7, 12, 30, 90, 350]), rng.choice([2, 9, 35, 220])
    values = rng.poisson(rng.lognormal(rng.choice([-2, 0, 4]), 1.5, p), (n, p)).astype(float)
    values[:, 0] = values[:, 1] if rng.random() < 0.3 else rng.integers(2) * 3
    values = [
        values,
        np.log2(1 + values * rng.uniform(0.5, 2, (n, p))),
        values * 1e6 + 0.37,
        values - 2.5,
        1.0 * (values > 0),
        values / (values + 3),
        np.where(rng.random((n, p)) < 0.3, np.nan, rng.normal(20, 1, (n, p))),
    ][rng.integers(7)]
    obs = {
        "dose": rng.normal(size=n).round(rng.integers(3)),
        "donor": rng.integers(rng.choice([2, 5, 12]), size=n)
        if seed % 2
        else np.arange(n) % rng.choice([4, 8]),
        "batch": rng.choice(["a", "b"], n),
    }
    options = {
        "replicate": "donor",
        "covariates": "batch",
        "clustered": True,
        "min_fold_change": 1.3,
        "method": "ds",
        "hidden_factors": 2,
        "control_genes": "G1",
    }
    chosen = {name: value for name, value in options.items() if rng.random() < 0.3}
    return table_of(values, **obs), "dose" if rng.random() < 0.3 else "condition", chosen


def random_factorial(seed):
    adata, response, options = random_problem(seed)
    rng, n = np.random.default_rng([seed, 1]), adata.n_obs
    options.pop("min_fold_change", None)
    adata.obs["time"] = np.array(["0h", "6h", "24h"])[np.arange(n) // 2 % 3]
    adata.obs["line"] = np.arange(n) // 6 % rng.choice([2, 3])
    if rng.random() < 0.6:
        return adata, rng.choice([response, "time"]), options | {"interaction": "line"}
    return adata, "time", options | ({"case": "6h"} if rng.random() < 0.3 else {})


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("question", "draw", "count"),
    [
        ("marginal", random_problem, 300),
        ("programmes", random_problem, 40),
        ("marginal", random_factorial, 300),
    ],
)
def test_a_result_is_finite_and_consistent(question, draw, count):
    answered = 0
    for seed in range(count):
        adata, response, options = draw(seed)
        try:
            result = analyze(
                adata, Settings(response, question=question, n_splits=3, **options), n_jobs=1
            ).select()
        except InputError:
            continue
        table, answered = result.table, answered + 1
        measured = table[table["status"] == "tested"] if np.isnan(adata.X).any() else table
        if (
            np.isnan(adata.X).any() and "shape" in table
        ):  # A group may lack a feature that the others test.
            measured = measured.drop(
                columns=measured.filter(regex="_(of|in)_|^(effect|log2_fold_change)$").columns
            )
        assert np.isfinite(measured.select_dtypes("number").to_numpy(float)).all(), seed
        assert list(table["feature"][table["selected"]]) == result.names and result.summary, seed
        assert (table["status"][table["selected"]] == "tested").all(), seed
    assert answered > count / 4
