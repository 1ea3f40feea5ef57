from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import fdrcore
from fdrcore import InputError
from fdrcore.glm import METHODS
from fdrcore.simulate import Donors, Scenario
from tests.glm.problems import FAMILIES

X, Y, TRUTH, _ = Scenario(n=600, p=40, n_signals=15, strength=14).draw(0)
REGIMES = ["moderate", "high"]


def quick(X=X, y=Y, **options):
    return fdrcore.fit(X, y, **{"n_splits": 6} | options)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize(("method", "regime"), [*((m, "auto") for m in METHODS), ("mds", "high")])
def test_each_method_finds_the_signals_and_adjusts_for_covariates(family, method, regime):
    design = Scenario(family=family, n=1500, p=41, n_signals=20, strength=16, correlation=0)
    features, y, truth, _ = design.draw(0)
    confounder = features[:, np.argmax(truth)].copy()
    proxy = np.argmin(truth)
    features[:, proxy] += confounder
    kept = np.arange(41) != np.argmax(truth)
    covariates = pd.DataFrame({"age": confounder, "batch": np.tile(list("abc"), 500)})
    options = {"family": family, "method": method, "regime": regime, "covariates": covariates}
    if METHODS[method].family not in (None, family):
        with pytest.raises(InputError, match=r"family only.*method="):
            quick(features[:, kept], y, **options)
        return
    selection = quick(features[:, kept], y, **options).select()
    assert selection.mask[truth[kept]].mean() > 0.8
    assert truth[kept][selection.order[:15]].all()
    assert selection.table["rank"][np.flatnonzero(np.flatnonzero(kept) == proxy)[0]] > 17


@pytest.mark.parametrize(
    "options",
    [
        {"regime": "moderate"},
        {"regime": "high"},
        {"regime": "high", "penalty": "cv"},
        {"method": "gm"},
    ],
)
def test_a_seed_gives_the_same_result_on_any_number_of_threads(options):
    one, three = (quick(n_jobs=jobs, **options).statistics for jobs in (1, 3))
    np.testing.assert_array_equal(one, three)
    assert not np.array_equal(one, quick(seed=1, **options).statistics)


@pytest.mark.parametrize("regime", REGIMES)
def test_column_order_units_and_container_do_not_matter(regime):
    rng = np.random.default_rng(0)
    order, names = rng.permutation(40), np.array([f"g{j}" for j in range(40)])
    expected = quick(pd.DataFrame(X, columns=names), regime=regime).select().names
    moved = (X * rng.uniform(1e-3, 1e3, 40) + rng.normal(0, 100, 40))[:, order]
    for container in (np.asfortranarray, sparse.csc_matrix):
        fitted = quick(container(moved), regime=regime, feature_names=names[order])
        assert fitted.select().names == expected
    assert len(expected) > 10


@pytest.mark.parametrize("regime", REGIMES)
def test_swapping_the_classes_flips_the_directions(regime):
    labelled = quick(y=np.where(Y, "stim", "ctrl"), regime=regime)
    assert "'stim' is the case" in " ".join(labelled.notes)
    flipped = quick(y=1 - Y, regime=regime)
    assert (np.sign(labelled.effects) == -np.sign(flipped.effects))[TRUTH].all()


def test_gaussian_effects_are_in_the_responses_units_per_sd():
    y = 1000 * X[:, 0] / X[:, 0].std() + np.random.default_rng(0).normal(0, 100, 600)
    assert quick(y=y).effects[0] == pytest.approx(1000, rel=0.02)


def test_exposure_is_not_mistaken_for_a_gene():
    rng = np.random.default_rng(0)
    exposure = np.exp(X[:, 0] / X[:, 0].std())
    y = rng.poisson(3 * exposure)
    assert "x0" in quick(y=y, family="poisson").select().names
    assert abs(quick(y=y, family="poisson", exposure=exposure).effects[0]) < 0.08


def test_the_selection_is_consistent_with_itself():
    fitted = quick()
    assert fitted.statistics.shape == (6, 2, 40)
    previous = np.zeros(40, bool)
    for q in (0.07, 0.1, 0.3):
        selection = fitted.select(q)
        table = selection.table
        assert list(table.columns[:2]) == ["feature", "selected"]
        assert (
            table.sort_values("rank")["feature"][: len(selection.names)].tolist() == selection.names
        )
        assert selection.mask.sum() == len(selection.names) >= previous.sum()
        assert str(len(selection.names)) in selection.summary
        previous = selection.mask


def test_auto_uses_the_pooled_test_only_where_mds_finds_nothing_among_cells():
    features, y, truth, _ = Scenario(n=600, p=40, n_signals=2, strength=20).draw(0)
    assert quick().select().rule == "mds"
    empty = quick(features, y, method="mds").select()
    assert not empty.names and empty.advice
    rescued = quick(features, y).select()
    assert rescued.rule == "pooled" and rescued.mask[truth].all()
    assert "not on a theorem" in rescued.verdict.basis()
    assert quick(features, y, replicates=np.arange(600) % 3).select().rule == "mds"


def test_separation_moves_auto_to_the_lasso_and_stops_a_forced_mle():
    features = X.copy()
    features[:, 5] = Y + np.random.default_rng(0).uniform(0, 0.5, 600)
    fitted = quick(features)
    assert fitted.regime == "high" and "separation" in fitted.notes[-1]
    assert fitted.select().names[0] == "x5"
    with pytest.raises(InputError, match=r"separation.*regime='high'"):
        quick(features, regime="moderate")


def test_a_forced_mle_reports_the_splits_that_it_lost():
    features = X.copy()
    features[:, 0] = 0  # A half is separated when the gene's cells there are all of one class.
    features[np.r_[np.flatnonzero(Y)[:4], np.flatnonzero(Y == 0)[:4]], 0] = 1
    fitted = quick(features, regime="moderate", n_splits=30)
    assert 0 < fitted.lost_splits == 30 - len(fitted.statistics)
    assert f"{fitted.lost_splits} of 30 splits" in fitted.warnings[-1]


@pytest.mark.parametrize("method", ["mds", "gm", "bh", "bh_debiased", "bh_ma", "knockoff"])
def test_untestable_genes_get_a_status_and_no_nan(method):
    features = X.copy()
    features[:, 0], features[:, 2] = 0.1, features[:, 1]
    table = quick(features, method=method, covariates=2 * features[:, 3]).select().table
    assert table["status"][:5].tolist() == [
        "constant",
        "duplicate of x2",
        "duplicate of x1",
        "explained by the covariates",
        "tested",
    ]
    assert not table["selected"][:4].any() and not table.isna().any(axis=None)


def awkward_outcomes(seed):
    """For each method, its table or its refusal."""
    rng = np.random.default_rng(seed)
    n, p = rng.integers(20, 90), rng.choice([1, 2, 5, 30, 120])
    features = rng.poisson(rng.choice([0.03, 0.3, 5]), (n, p)).astype(float)
    y = [rng.random(n) < 0.4, rng.normal(size=n), rng.poisson(2, n), features[:, 0]][seed % 4]
    covariates = rng.choice(list("abc"), n) if seed % 3 == 0 else None
    for method in METHODS:
        try:
            fitted = quick(features, y, method=method, covariates=covariates, n_splits=2)
        except InputError as error:
            yield method, error
        else:
            yield method, fitted.select().table


def test_awkward_small_data_gives_a_finite_result_or_a_message():
    answered = dict.fromkeys(METHODS, 0)
    for seed in range(40):
        for method, outcome in awkward_outcomes(seed):
            if isinstance(outcome, InputError):
                assert len(str(outcome)) > 30
            else:
                assert np.isfinite(outcome.select_dtypes(float)).all(axis=None), (seed, method)
                answered[method] += 1
    # The default refuses only a response that hardly varies. Some methods take just one family.
    assert answered["auto"] >= 30 and all(answered.values()), answered


def with_value(values, value):
    changed = np.array(values, float)
    changed[(7,) * changed.ndim] = value
    return changed


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"X": with_value(X, np.nan)}, "'x7'.*NaN.*row 8"),
        ({"X": sparse.csr_array(with_value(X, np.inf))}, "'x7'.*infinite"),
        ({"X": X[:, 0]}, "cells by genes"),
        ({"X": X.T}, "one value for each"),
        ({"X": np.ones((600, 3))}, "No feature can be tested"),
        ({"X": pd.DataFrame({"a": X[:, 0], "b": "text"})}, "'b' of X is not numeric"),
        ({"X": X[:8], "y": Y[:8]}, "too few cells"),
        ({"y": with_value(Y, np.nan)}, "missing.*row 8"),
        ({"y": np.ones(600)}, "only one class"),
        ({"y": np.arange(600) < 2}, "too few cells: 2"),
        ({"y": np.tile(list("abc"), 200)}, "3 different values"),
        ({"y": X[:, 0], "family": "poisson"}, "needs counts"),
        ({"family": "normal"}, "Unknown family"),
        ({"n_splits": 0}, "n_splits"),
        ({"seed": -1}, "seed"),
        ({"penalty": "big"}, "penalty"),
        ({"family": "binomial", "exposure": np.ones(600)}, "exposure needs"),
        ({"family": "poisson", "exposure": np.zeros(600)}, "above 0"),
        ({"covariates": Y}, "covariates alone determine"),
        ({"covariates": np.arange(600).astype(str)}, "too many to adjust"),
        ({"replicates": Y}, "too few replicates"),
        ({"replicates": np.arange(600) % 6, "method": "pooled"}, "method='mds'"),
        ({"method": "gm", "regime": "high"}, "moderate regime only"),
        ({"X": X[:60], "y": Y[:60], "regime": "moderate"}, "regime='high'.*method='gm'"),
        ({"X": X[:60], "y": Y[:60], "precision": "inverse"}, "precision='nodewise'"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        quick(**options)


@pytest.mark.parametrize("options", [{"q": 10}, {"q": 0}, {"q": "a"}, {"offset": 2}, {"f": "u"}])
def test_bad_selection_is_refused(options):
    with pytest.raises(InputError):
        quick().select(**options)


def test_a_fit_that_cannot_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr("fdrcore.runtime.memory.available_memory", lambda: 10**9)
    with pytest.raises(InputError, match=r"GB of memory.*fewer genes"):
        quick(sparse.csr_array((600, 30_000)))


def test_progress_and_previews_arrive_and_can_cancel():
    calls, previews = [], []
    fitted = quick(n_splits=8, progress=lambda *call: calls.append(call), preview=previews.append)
    assert calls == [(done, 8) for done in range(9)]
    np.testing.assert_array_equal(previews[0].statistics, fitted.first_splits(5).statistics)

    def cancel(done, total):
        if done == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        quick(n_splits=5000, progress=cancel)


def test_auto_does_not_trust_a_minority_of_splits_and_mds_calls_its_list_tentative():
    fitted = quick()
    fitted.statistics[3:, 0] *= -1
    assert fitted.select().rule == "mds"
    fitted.statistics[2, 0] *= -1
    assert fitted.select().rule == "pooled"
    assert not replace(fitted, by_replicate=True).select().names
    assert "only 2 of 6 splits" in replace(fitted, method="mds").select().summary


@pytest.mark.parametrize(
    ("options", "offset", "reason"),
    [
        ({"method": "mds"}, 1, "no self-check"),
        ({"method": "bh"}, 1, "p-values"),
        ({}, 0, "offset 0"),
        ({"regime": "high", "precision": "weighted"}, 1, "precision 'weighted'"),
    ],
)
def test_only_the_checked_default_makes_the_promise(options, offset, reason):
    assert "on average at most 10%" in quick().select().summary
    verdict = quick(**options).select(offset=offset).summary
    assert "not guaranteed" in verdict and reason in verdict and "on average" not in verdict


@pytest.mark.parametrize("shape", [(400, 30), (80, 200)])
def test_combinations_of_other_columns_are_named_and_never_selected(shape):
    rng = np.random.default_rng(0)
    features = rng.normal(size=shape)
    features[:, :2] = np.eye(2)[rng.integers(2, size=shape[0])]
    features[:, 4] = (features[:, 2] + features[:, 3]).round(3)
    features[:, 5:8] = np.eye(3)[rng.integers(3, size=shape[0])]
    y = 3 * features[:, 0] + features[:, 2] + 2 * features[:, 9] + rng.normal(size=shape[0])
    fitted = quick(features, y)
    assert list(fitted.status) == ["redundant"] * 8 + ["tested"] * (shape[1] - 8)
    assert ", ".join(f"'x{j}'" for j in range(8)) in fitted.warnings[0]
    assert fitted.select().names[0] == "x9" and not fitted.select().mask[:8].any()


@pytest.mark.parametrize(("rows", "copies"), [(42, 1), (47, 1), (30, 4)])
def test_a_lack_of_rows_does_not_make_columns_redundant(rows, copies):
    assert quick(np.tile(X[:rows], (copies, 1)), np.tile(Y[:rows], copies)).tested.all()


@pytest.mark.parametrize("family", ["gaussian", "negative_binomial"])
def test_a_wild_response_is_named_and_a_long_tail_is_not(family):
    rng = np.random.default_rng(0)
    y = rng.poisson(rng.gamma(2, 12, 600)).astype(float)
    assert not quick(y=y, family=family).warnings
    y[[6, 70]] = 999_999
    assert "999999 in row 7, 999999 in row 71" in quick(y=y, family=family).warnings[0]
    named = pd.Series(y, index=[f"S{row}" for row in range(600)])
    assert "in 'S6'" in quick(y=named, family=family).warnings[0]


@pytest.mark.parametrize("paired", [False, True])
def test_with_enough_donors_a_short_list_is_reported_and_noise_gives_none(paired):
    def selected(seed, donors, signals):
        design = Donors(
            n_donors=donors,
            cells_per_donor=60,
            p=60,
            n_signals=signals,
            strength=1.5,
            paired=paired,
        )
        X, y, truth, replicates = design.draw(seed)
        return fdrcore.fit(X, y, replicates=replicates, n_splits=12).select().mask, truth

    mask, truth = selected(0, 12, 2)
    assert mask[truth].all() and mask.sum() <= 4
    assert not selected(0, 3 if paired else 6, 2)[0].any()
    assert sum(selected(seed, 12, 0)[0].any() for seed in range(10)) <= 3
