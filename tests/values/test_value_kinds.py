"""Values that are not plain counts get the right logarithm and the right fold change."""

import numpy as np
import pandas as pd
import pytest
from anndata import AnnData

import fdrcore
from fdrcore import InputError, Settings
from fdrcore.export import FORMATS
from fdrcore.matrix.value_kinds import value_kind
from tests.experiments import design_of

RNG = np.random.default_rng(0)
CASE = np.arange(40) >= 20
CHANGE = np.outer(CASE, np.arange(300) < 3)  # Three features double.
LOG2 = RNG.normal(0, 1.5, 300) + RNG.normal(0, 0.1, (40, 300)) + CHANGE


def data(values):
    obs = pd.DataFrame({"group": np.where(CASE, "treated", "control")}, map(str, range(40)))
    return AnnData(values, obs=obs)


def shares(values):
    return values / values.sum(axis=1, keepdims=True)


@pytest.mark.parametrize(
    ("values", "options"),
    [
        (LOG2 + 8, {}),
        (LOG2 + 29, {}),
        (LOG2 + 8 - LOG2.mean(axis=1, keepdims=True), {}),  # Equal totals, as after quantiles.
        ((LOG2 + 20) * np.log10(2), {"log_base": 10}),
        ((LOG2 + 12) * np.log(2), {"log_base": np.e}),
        (LOG2, {"log_base": 2}),
        (np.rint(2 ** (LOG2 + 25)), {}),
        (shares(2**LOG2), {}),
        (100 * shares(2**LOG2), {}),
        (shares(2**LOG2)[:, :250], {}),
    ],
)
def test_a_doubling_is_a_log2_fold_change_of_one(values, options):
    table = (
        fdrcore.analyze(data(values), Settings("group", question="marginal", **options))
        .select()
        .table
    )
    changed = table.set_index("feature").loc[["0", "1", "2"]]
    assert changed["selected"].all()
    np.testing.assert_allclose(changed[["log2_fold_change", "effect"]], 1, atol=0.15)


@pytest.mark.parametrize("depth", [3, 300])
def test_estimated_counts_are_counts(depth):
    means = depth * np.outer(RNG.uniform(0.5, 2, 6), RNG.lognormal(0, 1.5, 2000))
    reads = RNG.negative_binomial(10, 10 / (10 + means))
    ambiguous = RNG.random(2000) < 0.6
    assert (
        value_kind(np.round(reads * RNG.uniform(1 - 0.3 * ambiguous, 1, reads.shape), 3))
        == "counts"
    )


@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        (2 ** (LOG2 + 10), {"log_base": 2}, "too much for logarithms"),
        (LOG2 + 8, {"log_base": 2, "normalize": "log"}, "logged already"),
        (LOG2 + 8, {"log_base": 1}, "above 1"),
    ],
)
def test_a_base_that_cannot_be_is_refused(values, options, cause):
    with pytest.raises(InputError, match=cause):
        design_of(data(values), Settings("group", **options))


def test_features_with_missing_values_go_in_one_step():
    values = LOG2 + 8
    values[[0, 5, 39], [7, 7, 9]] = np.nan
    with pytest.raises(InputError, match=r"the 2 features .*drop_missing=True"):
        design_of(data(values), Settings("group"))
    settings = Settings("group", drop_missing=True, question="marginal")
    result = fdrcore.analyze(data(values), settings).select()
    assert set(map(str, range(300))) - set(result.table["feature"]) == {"7", "9"}
    assert b"missing values (2) were dropped" in FORMATS["html"].render(result)


def test_zeros_among_intensities_are_pointed_out():
    values = np.rint(2 ** (LOG2 + 25))
    values[3, 4] = 0
    assert "not measured" in " ".join(design_of(data(values), Settings("group")).warnings)


def test_intensities_are_logged_however_few_are_complete():
    values = 2 ** (LOG2 + 20)
    values[0, 20:] = np.nan
    assert (
        design_of(data(values), Settings("group", drop_missing=True)).scale.normalization == "log"
    )
