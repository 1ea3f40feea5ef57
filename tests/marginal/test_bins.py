"""The model of several effects among cells, against statsmodels and against two groups."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import stats
from statsmodels.api import families

from fdrcore import Settings, analyze
from fdrcore.marginal.change import pair_of_vectors
from tests.experiments import table_of

N = 1800


def sheet(rng):
    batch = rng.choice(["x", "y", "z"], N)
    arm = np.where((batch == "x") & (rng.random(N) < 0.4), "c", rng.choice(["a", "b", "c"], N))
    return pd.DataFrame({"arm": arm, "batch": batch, "line": rng.choice(["WT", "KO"], N)})


@pytest.mark.parametrize("binary", [False, True])
def test_the_effects_equal_those_of_a_glm(binary):
    rng = np.random.default_rng(0)
    obs = sheet(rng)
    codes = obs.groupby(["arm", "line"]).ngroup(), obs.groupby("batch").ngroup()
    rates = np.exp(sum(rng.normal(0, 0.4, (6, 12))[each] for each in codes))
    values = rng.poisson(rates * (0.7 if binary else 2 + rng.random((N, 12))))
    values = 1.0 * (values > 0) if binary else values + rng.normal(size=values.shape)
    settings = Settings("arm", question="marginal", interaction="line", covariates="batch")
    table = analyze(table_of(values, **obs.to_dict("list")), settings).select().table.sort_index()
    formula = "value ~ batch + line + line:arm"
    family = families.Binomial() if binary else families.Gaussian()
    for gene in range(3):
        fit = smf.glm(formula, obs.assign(value=values[:, gene]), family=family).fit()
        for line, arm in (("WT", "b"), ("KO", "b"), ("KO", "c")):
            expected = fit.params[f"line[{line}]:arm[T.{arm}]"] / (np.log(2) if binary else 1)
            found = table.filter(like=f"_of_{arm}_in_{line}").iloc[gene, 0]
            assert found == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("covariates", ["batch", ["batch", "age"]])
def test_large_main_effects_and_unequal_depth_leave_the_statistics_null(covariates):
    rng = np.random.default_rng(1)
    obs = sheet(rng)
    logs = sum(
        rng.normal(0, 0.7, (3, 600))[obs.groupby(name).ngroup()]
        for name in ("arm", "batch", "line")
    )
    obs["age"] = rng.random(N) + 0.5 * ((obs["arm"] == "b") & (obs["line"] == "KO"))
    logs += np.outer(obs["age"], rng.normal(0, 0.7, 600)) * ("age" in covariates)
    depth = np.where((obs["arm"] == "c") & (obs["line"] == "KO"), 0.4, 1)[:, None]
    counts = rng.poisson(np.exp(logs) * depth * rng.gamma(4, 1 / 4, logs.shape))
    settings = Settings("arm", question="marginal", interaction="line", covariates=covariates)
    result = analyze(table_of(counts, **obs.to_dict("list")), settings).select()
    assert (
        stats.binomtest(int((result.table["p_value"] < 0.05).sum()), 600, 0.05, "greater").pvalue
        > 0.01
    )
    assert 0.3 < result.table["p_value"].median() < 0.7
    mirror = result.analysis.fit.mirror()
    assert np.mean(mirror > 0) == pytest.approx(0.5, abs=0.06) and len(result.names) <= 1


def test_the_pair_multiplies_to_the_inner_product_and_is_the_halves_own_for_one_effect():
    rng = np.random.default_rng(0)
    for count in (1, 4):
        first, second = rng.normal(size=(2, count, 200))
        products = (first * first).sum(0), (second * second).sum(0), (first * second).sum(0)
        pair = pair_of_vectors(*products)
        np.testing.assert_allclose(pair.prod(axis=0), products[2])
        if count == 1:
            np.testing.assert_allclose(pair * np.sign(first + second), [first[0], second[0]])
