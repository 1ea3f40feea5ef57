"""What the sheet's other columns are is decided by the values, under any name."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.study import experiments as designs
from fdrcore import Settings
from fdrcore.analysis import outline
from fdrcore.explore import check_samples


def unchanged(rng, treated, logs=0, sd=0.2, **sheet):
    return designs.Drawn(designs.counts(rng, 0 * treated, logs, sd), treated, sheet, changed=0)


def factors(rng, n, count=4, size=0.15):
    return rng.normal(size=(n, count)) @ rng.normal(0, size, (count, designs.GENES))


def experiment_of(sample, **options):
    return outline(sample.adata(), Settings("arm", question="marginal", **options)).experiment


@pytest.mark.parametrize("name", ["mouse", "culture_source", "growth_group", "subtype", "x"])
def test_repeats_are_merged_under_any_name_and_with_a_warning(name):
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(6), 3)
    result = unchanged(
        rng, unit >= 3, designs.shared(rng, unit, 0.25), 0.1, **{name: unit}
    ).select()
    assert result.analysis.fit.n_samples == 6 and not result.names
    (warning,) = result.analysis.warnings
    assert f"'{name}'" in warning and "6 independent units" in warning


@pytest.mark.parametrize("name", ["mouse", "culture_source", "growth_group", "time", "x"])
def test_repeats_within_pairs_are_merged_under_any_name(name):
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(8), 3)
    logs = designs.shared(rng, unit, 0.25) + designs.shared(rng, unit % 4, 0.4)
    sample = unchanged(rng, unit >= 4, logs, 0.1, **{name: unit % 4})
    result = sample.select()
    assert result.analysis.fit.n_samples == 8 and not result.names
    (warning,) = result.analysis.warnings
    assert "4 independent units" in warning and f"covariates='{name}'" in warning
    if name == "time":
        assert not experiment_of(sample, covariates=name).by_donor


@pytest.mark.parametrize("name", ["mouse", "batch", "x"])
def test_a_name_does_not_make_units_of_samples_that_are_no_more_alike(name):
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(6), 3)
    result = designs.Drawn(designs.counts(rng, unit >= 3), unit >= 3, {name: unit}).select()
    assert result.analysis.fit.n_samples == 18 and result.is_promised


@pytest.mark.parametrize("labels", [("no", "yes"), (False, True), (0, 1)])
def test_a_flag_on_some_bad_samples_is_no_unit(labels):
    rng, treated = np.random.default_rng(0), np.arange(93) >= 47
    bad = np.isin(np.arange(93), [3, 9, 20, 50, 60, 70, 80])
    logs = designs.shared(rng, 1 * treated, 0.6) * bad[:, None]
    sample = unchanged(rng, treated, logs, flagged=np.array(labels)[1 * bad])
    assert not experiment_of(sample).by_donor


@pytest.mark.parametrize(("labels", "are_units"), [((1, 2), True), (("no", "yes"), False)])
def test_two_animals_in_each_group_are_units_but_yes_and_no_are_not(labels, are_units):
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(4), 4)
    logs = designs.shared(rng, unit, 0.3)
    sample = unchanged(rng, unit >= 2, logs, 0.1, tag=np.array(labels)[unit % 2])
    assert experiment_of(sample).by_donor == are_units


@pytest.mark.parametrize("seed", range(5))
def test_none_of_many_random_columns_becomes_the_units(seed):
    rng = np.random.default_rng(seed)
    sheet = {f"c{at}": rng.integers(rng.choice([2, 5, 30, 80, 2000]), size=100) for at in range(94)}
    logs = factors(rng, 100) * rng.lognormal(0, 0.4, (100, 1))
    assert not experiment_of(unchanged(rng, np.arange(100) >= 50, logs, **sheet)).by_donor


def with_column(values, seed=0):
    rng, treated = np.random.default_rng(seed), np.arange(16) >= 8
    codes = pd.factorize(values)[0] if values.dtype.kind == "U" else values / values.std() / 2
    logs = np.outer(codes, rng.normal(0, 0.15, designs.GENES))
    return designs.Drawn(designs.counts(rng, treated, logs), treated, {"extra": values})


SCORE = np.tile([6.1, 9.3, 7.2, 8.4, 6.8, 9.9, 7.7, 8.1], 2)


@pytest.mark.parametrize("values", [np.array(["a", "b"] * 8), SCORE])
def test_a_column_that_explains_much_is_adjusted_for(values):
    result = with_column(values).select()
    assert result.analysis.formula == "~ extra + arm" and result.is_promised
    assert with_column(values).select(replicate=False).analysis.formula == "~ arm"


@pytest.mark.parametrize(
    "values", [np.array([*"aaaaaabb", *"aabbbbbb"]), SCORE + 1.8 * (np.arange(16) >= 8)]
)
def test_one_that_also_follows_the_response_is_named_and_voids_the_promise(values):
    result = with_column(values).select()
    (warning,) = result.analysis.warnings
    assert warning.facts["adjust_for"] == "extra" and "covariates='extra'" in warning
    assert "not guaranteed, because 'extra' follows 'arm'" in result.summary
    assert with_column(values).select(covariates="extra").is_promised


def test_naming_the_units_that_would_be_found_changes_nothing():
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(12), 2)
    logs = designs.shared(rng, unit, 0.2) + designs.shared(rng, unit % 2, 0.3)
    values = designs.counts(rng, unit >= 6, logs, sd=0.05)
    sample = designs.Drawn(values, unit >= 6, {"tube": unit, "kit": unit % 2})
    found, named = sample.select(), sample.select(replicate="tube")
    assert found.names == named.names and named.analysis.formula == "~ kit + arm"


@pytest.mark.parametrize("paired", [False, True])
def test_samples_are_judged_before_they_are_merged_and_the_worst_comes_first(paired):
    rng, unit = np.random.default_rng(0), np.repeat(np.arange(8), 6)
    noise = np.zeros((48, 1))
    noise[[5, 30], 0] = 0.9, 1.8
    logs = designs.shared(rng, unit, 0.15) + noise * rng.normal(size=(48, designs.GENES))
    sample = unchanged(rng, unit >= 4, logs, 0.1, tube=unit % 4 if paired else unit)
    settings = Settings("arm", question="marginal", replicate="tube")
    assert check_samples(sample.adata(), settings)[0].facts["samples"] == ["S30", "S5"]
