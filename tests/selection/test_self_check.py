from dataclasses import replace

import numpy as np
import pytest

import fdrcore
from fdrcore.glm.methods.look_alikes import budget, draw_look_alikes
from fdrcore.selection.self_check import LookAlikes
from fdrcore.simulate import Scenario
from tests.glm.problems import problem_of

X, Y, TRUTH, _ = Scenario(n=600, p=60, n_signals=20, strength=14).draw(0)


def statistics(means, splits, seed):
    return means + np.random.default_rng(seed).normal(size=(splits, 2, len(means)))


def with_bias(bias):
    """Five strong and fifteen weak real features. Ten nulls of each look-alike are biased."""
    real = np.r_[np.full(5, 9.0), np.full(15, 4.0), np.zeros(40)]
    means = np.r_[np.full(10, 9.0), np.full(10, bias), np.zeros(40)]
    truth = np.tile(np.arange(60) < 10, (12, 1))
    look_alikes = LookAlikes(statistics(means, 48, 1), np.arange(48) // 4, truth)
    fitted = fdrcore.fit(X, Y, n_splits=1)
    return replace(fitted, statistics=statistics(real, 20, 0), look_alikes=look_alikes)


def test_a_list_stands_is_shortened_or_is_withheld_as_the_look_alikes_are_biased():
    sound, shortened, withheld = (with_bias(bias).select() for bias in (0.0, 4.0, 12.0))
    assert sound.mask[:20].sum() >= 17 and "self-check" in sound.verdict.basis()
    assert sorted(shortened.names[:5]) == [f"x{j}" for j in range(5)]
    assert len(shortened.names) < 10 and f"from {len(sound.names)} genes" in shortened.summary
    assert not withheld.names and "cannot single genes out" in withheld.summary
    assert withheld.advice and not withheld.table["selected"].any()
    np.testing.assert_array_equal(withheld.order, sound.order)


def test_the_check_follows_q_and_f():
    fitted = with_bias(4.0)
    assert fitted.select(0.1).self_check.after is not None
    assert fitted.select(0.9).self_check.after is None
    assert len({fitted.select(0.3, f).self_check.before.fdr for f in ("product", "sum")}) == 2


def test_whatever_is_selected_has_passed_and_is_never_longer_than_the_proposal():
    outcomes = set()
    for seed, bias in enumerate(np.linspace(0, 10, 15)):
        rng = np.random.default_rng(seed)
        fitted, q = with_bias(bias), rng.uniform(0.01, 0.5)
        fitted = replace(fitted, by_replicate=seed % 3 == 0)
        selection = fitted.select(q, rng.choice(["min", "sum", "product"]))
        check, size = selection.self_check, len(selection.names)
        assert size <= check.proposed
        assert not size or (check.after or check.before).fdr <= q + 1e-9
        np.testing.assert_array_equal(selection.mask, selection.scores >= selection.cutoff)
        outcomes.add("none" if not size else "stands" if check.passed else "shortened")
    assert outcomes == {"none", "stands", "shortened"}


def test_look_alikes_deal_out_the_real_signals_and_ignore_the_seed():
    one, other = (fdrcore.fit(X, Y, n_splits=6, seed=seed).look_alikes for seed in (0, 1))
    np.testing.assert_array_equal(one.statistics, other.statistics)
    assert one.truth.sum(axis=0).max() == 1
    assert one.truth.any(axis=0)[TRUTH].mean() > 0.7 > 0.3 > one.truth.any(axis=0)[~TRUTH].mean()


@pytest.mark.parametrize("n_splits", [18, 36, 50, 100, 1000])
def test_the_check_takes_no_more_splits_than_the_fit(n_splits):
    draws, each = budget(n_splits)
    assert 18 <= draws * each <= n_splits


def with_all_rows(found, bias=0.0):
    """The halves find 12 features, and all rows `found`."""
    fitted, rng = with_bias(0.0), np.random.default_rng(0)
    scores = rng.normal(size=(12, 60)) + np.r_[np.full(10, 9.0), np.full(10, bias), np.zeros(40)]
    return replace(
        fitted,
        statistics=statistics(9.0 * (np.arange(60) < 12), 20, 0),
        scores=6.0 * (np.arange(60) < found),
        look_alikes=replace(fitted.look_alikes, scores=0.8 * scores),
    )


def test_all_rows_decide_only_where_they_find_clearly_more_and_pass_their_own_check():
    longer = with_all_rows(25).select()
    assert (longer.rule, len(longer.names)) == ("all_rows", 25)
    assert "simulation" in longer.verdict.basis() and "at most 10%" in longer.summary
    assert with_all_rows(16).select().rule == with_all_rows(25, bias=12).select().rule == "mds"
    assert with_all_rows(17).select().rule == "all_rows"
    empty = replace(with_all_rows(25), statistics=statistics(np.zeros(60), 20, 0))
    assert not empty.select().names


def test_the_scores_of_all_rows_are_normal_for_nulls_and_win_power_back():
    design, nulls, found = Scenario(n=300, p=300, n_signals=30, strength=1, units="sd"), [], []
    for seed in range(4):
        values, y, truth, _ = design.draw(seed)
        fitted = fdrcore.fit(values, y, n_splits=12, seed=seed)
        nulls += list(fitted.scores[~truth])
        lists = fitted.select(), replace(fitted, method="mds").select()
        found.append([each.mask[truth].sum() for each in lists])
    assert 0.85 < np.std(nulls) < 1.07 and np.mean(np.abs(nulls) > 2.58) < 0.02
    assert np.diff(np.sum(found, axis=0)) < 0


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_look_alikes_vary_by_donor_if_the_response_does(family):
    rng, donors = np.random.default_rng(0), np.arange(600) // 50
    y = np.arange(12)[donors] % 2 + (family == "gaussian") * rng.normal(0, 0.5, 600)

    def share_between(replicates):
        problem = problem_of(X, y, family, replicates=replicates)
        drawn = np.array([each for each, _ in draw_look_alikes(problem, None, 6, 1)])
        return np.mean(drawn.reshape(6, 12, 50).mean(axis=2).var(axis=1) / drawn.var(axis=1))

    assert share_between(donors) > 0.25 > 0.06 > share_between(None)
